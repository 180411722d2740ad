"""What `pbrl-jax filter` shows: progress, warnings, and the results in plain words."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pbrl_jax.cli.figures import expendable
from pbrl_jax.io.tables.text import printable
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.default_method import MOST_TAPS_FOR_AUTO
from pbrl_jax.recording.job import filter_recording, signal_file
from pbrl_jax.recording.outcome import Outcome

_MAX_WEIGHTS_SHOWN = 8
_OUTLIER_GAP_DB = 3


def run_and_show(request: FilterCommand, folder: Path, overwrite: bool) -> None:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        outcome = filter_recording(request, folder, overwrite, _Display(progress), _draw)
    for line in _description(outcome, folder, was_chosen=not (request.method or request.resume)):
        _show(Console(), line)


def _draw(outcome: Outcome, path: Path) -> None:
    with expendable(path.with_name("report.png")):
        from pbrl_jax.plots import report, style

        style.save(report.report_figure(outcome), path)


class _Display:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("", total=None)

    def begin(self, stage: str, samples: int | None) -> None:
        self._progress.reset(self._task, description=stage, total=samples)

    def advance(self, samples: int) -> None:
        self._progress.advance(self._task, samples)

    def warn(self, message: str) -> None:
        _show(self._progress.console, f"Warning: {message}", "yellow")


def _show(console: Console, line: str, style: str | None = None) -> None:
    encodable = printable(line).encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(encodable, style=style, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _description(outcome: Outcome, folder: Path, was_chosen: bool) -> Iterator[str]:
    pair, summary, (inputs, taps) = outcome.pair, outcome.summary, outcome.weights.shape
    duration = f" ({pair.length / pair.rate:.1f} s at {pair.rate} Hz)" if pair.rate else ""
    each = f" for each of {inputs} inputs" if inputs > 1 else ""
    power, typical = summary.power_removed_from(0.5), summary.typical_removed_from(0.5)
    robust = f" ({typical:.1f} dB from the typical sample)" if typical > power + _OUTLIER_GAP_DB else ""
    span = f" ({1000 * taps / pair.clock:.3g} ms)" if pair.clock and taps < pair.clock else ""
    yield f"Input    {pair.x.label}"
    yield f"Desired  {pair.y.label}"
    yield f"Samples  {pair.length:,}{duration}"
    yield f"Filter   {outcome.method}, {taps} tap{'s' if taps > 1 else ''}{span}{each}, delay {outcome.delay}"
    if was_chosen and taps > MOST_TAPS_FOR_AUTO:
        yield f"         {outcome.method} was chosen for these taps and this length; --method takes another"
    yield f"Removed  {summary.power_removed_from(0):.1f} dB of the power; in the second half, {power:.1f} dB{robust}"
    yield f"         The last weights alone remove {outcome.final_weights_db:.1f} dB from the second half"
    if level := summary.level_left():
        yield f"         These figures are about the mean, and a level of {level:.3g} is left in the error"
    if outcome.state._has_intercept:
        yield f"Offset   {outcome.state.intercept:.6g}, a constant that was fitted too and is in the prediction"
    if outcome.weights.size <= _MAX_WEIGHTS_SHOWN:
        yield f"Weights  {'  '.join(f'{weight:.4g}' for weight in outcome.weights.flat)}"
    yield ""
    meanings = {
        signal_file("error", pair): "the cleaned signal: the desired signal, less all that the input explains",
        signal_file("prediction", pair): "the part that the input explains: the echo, or the system's clean output",
        "weights.csv": f"the impulse response that was learned, from lag {outcome.delay}",
        "report.png": "the signals, the power removed and the filter's response",
    }
    for name, meaning in meanings.items():
        if (folder.expanduser() / name).exists():
            yield f"{folder / name}{' ' * (16 - len(name))}{meaning}"
