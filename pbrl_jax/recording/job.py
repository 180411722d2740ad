"""Filtering a recording: check it, stream it through the filter, and write the results."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import jax
import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import settings
from pbrl_jax.filters.registry import make
from pbrl_jax.io.signals.writers import Write, csv_writer, wav_writer, write_weights
from pbrl_jax.io.sources.source import block_rows
from pbrl_jax.io.storage.states import save_state
from pbrl_jax.recording import advice
from pbrl_jax.recording.command import AUTO, FilterCommand
from pbrl_jax.recording.destination import Destination
from pbrl_jax.recording.final_weights import apply_weights
from pbrl_jax.recording.outcome import Outcome
from pbrl_jax.recording.pair import Pair, open_pair
from pbrl_jax.recording.prescan import Prescan, prescan
from pbrl_jax.recording.self_check import SelfCheck
from pbrl_jax.recording.start import starting_state, with_intercept
from pbrl_jax.recording.summary import Summary
from pbrl_jax.recording.taps import default_taps, found_taps, stated_taps
from pbrl_jax.stream import run
from pbrl_jax.stream.hints import InterceptWarning

# Samples between reports of progress. The frequency-domain filters are fast enough for short ones to cost time.
_BLOCK, _LONG_BLOCK = 4096, 2**17
_BYTES_PER_WEIGHT = 64  # the longest row of weights.csv


class Listener(Protocol):
    def begin(self, stage: str, samples: int | None) -> None: ...
    def advance(self, samples: int) -> None: ...
    def warn(self, message: str) -> None: ...


def filter_recording(
    request: FilterCommand, folder: Path, overwrite: bool, listener: Listener, draw: Callable[[Outcome, Path], None]
) -> Outcome:
    """Do what `request` asks. `draw(outcome, path)` makes the report, if it can.

    On any other failure `folder` stays as it was.
    """
    if request.method:
        make(request.method)  # a misspelt method should not wait for a long file to be read
    with jax.enable_x64() if request.float64 else contextlib.nullcontext(), _warnings_to(listener):
        listener.begin("Reading", None)
        request = request.with_pipes_read()
        destination = Destination(folder, request, overwrite)
        start, found = _prepared(request, open_pair(request), listener)
        check = SelfCheck(request, start)
        with destination.staging() as stage:
            # Writing these twice takes their room on the disk now, so that none is missing once the work is done.
            weights, saved = stage.path("weights.csv"), stage.path("state.npz")
            weights.write_bytes(bytes(_BYTES_PER_WEIGHT * (start.state.taps + 1)))
            save_state(saved, start.state)
            outcome = _filter_blocks(request, start, stage.path, check, listener)
            write_weights(weights, outcome.weights)
            saved.unlink()
            save_state(saved, outcome.state)
            with stage.optional_path("report.png") as report:
                draw(outcome, report)
            stage.outcome = _describe_outcome(outcome)
        listener.begin("Comparing with least squares", None)
        findings = check.findings(outcome)
    for message in advice.after_filtering(request, outcome, findings, has_jump=found.jump is not None):
        listener.warn(message)
    return outcome


def signal_file(name: str, pair: Pair) -> str:
    return f"{name}.wav" if pair.rate else f"{name}.csv"


def _prepared(request: FilterCommand, pair: Pair, listener: Listener) -> tuple[Outcome, Prescan]:
    """All that is settled before the first sample is filtered, and what a first pass found."""
    if abs(request.delay or 0) >= pair.length:
        raise InputError(f"--delay {request.delay} is as long as the recording, which has {pair.length:,} samples.")
    taps = stated_taps(request.taps, pair)
    if request.taps == AUTO and not (request.weights or request.resume):
        found = _scanned(request, pair, listener)
        delay = _delay(request, found, default_taps(pair))
        state = starting_state(request, pair, _automatic_taps(pair, found, delay, listener))
    else:
        state = starting_state(request, pair, taps)  # first, so that a mistake does not wait for the pass
        found = _scanned(request, pair, listener)
        delay = _delay(request, found, state.taps // pair.inputs)
    for message in advice.before_filtering(pair, found, state.taps // pair.inputs, delay, request.delay is None):
        listener.warn(message)
    state = with_intercept(request, pair, state, delay, found.centre)
    return Outcome(pair, delay, state, Summary(pair.length, found.centre)), found


def _scanned(request: FilterCommand, pair: Pair, listener: Listener) -> Prescan:
    listener.begin("Checking", pair.length)
    return prescan(pair, request.skip_invalid, listener.advance)


def _delay(request: FilterCommand, found: Prescan, taps: int) -> int:
    return found.best_delay(taps) if request.delay is None else request.delay


def _automatic_taps(pair: Pair, found: Prescan, delay: int, listener: Listener) -> int | None:
    listener.begin("Choosing the taps", None)
    if (taps := found_taps(pair, found, delay)) is None:
        listener.warn(f"No fixed response predicts the desired signal, so --taps auto takes {default_taps(pair)}.")
    return taps


def _filter_blocks(
    request: FilterCommand, start: Outcome, path: Callable[[str], Path], check: SelfCheck, listener: Listener
) -> Outcome:
    pair, state, summary = start.pair, start.state, start.summary
    block = _LONG_BLOCK if state.method._traits.signals else _BLOCK
    listener.begin("Filtering", pair.length)
    with _writer("error", pair, path) as write_error, _writer("prediction", pair, path) as write_prediction:
        for x, y in pair.blocks(min(block, block_rows(pair.inputs)), start.delay):
            signals = x[:, 0] if pair.inputs == 1 else x
            result = run(
                state.method, signals, y, state=state, inputs=pair.inputs, adapt=not request.freeze, invalid="skip"
            )
            state = result.state
            write_error(result.error)
            write_prediction(result.prediction)
            summary.add(x[:, 0], y, result.error, result.exponent)
            check.add(x, y, result.error)
            listener.advance(len(y))
    outcome = dataclasses.replace(start, state=state)
    listener.begin("Checking the weights", pair.length)
    fixed = apply_weights(pair, start.delay, outcome.weights, summary.centre, listener.advance)
    return dataclasses.replace(outcome, final_weights_db=fixed.power_removed_from(0.5))


def _writer(name: str, pair: Pair, path: Callable[[str], Path]) -> contextlib.AbstractContextManager[Write]:
    scratch, is_complex = path(signal_file(name, pair)), pair.dtype is complex
    return (
        wav_writer(scratch, pair.rate, pair.length, is_complex) if pair.rate else csv_writer(scratch, name, is_complex)
    )


def _describe_outcome(outcome: Outcome) -> dict[str, object]:
    pair = outcome.pair
    return {
        "method": outcome.method,
        "options": {setting.name: setting.value for setting in settings(outcome.state.method)},
        "inputs": pair.x.names,
        "desired": pair.y.names[0],
        "samples": pair.length,
        "rate": pair.rate,
        "taps": outcome.weights.shape[1],
        "delay": outcome.delay,
        "intercept": _as_json(outcome.state.intercept) if outcome.state._has_intercept else None,
        "precision": outcome.weights.dtype.name,
        "power_removed_db": outcome.summary.power_removed_from(0),
        "power_removed_second_half_db": outcome.summary.power_removed_from(0.5),
        "level_left": _as_json(outcome.summary.level_left()),
        "final_weights_second_half_db": outcome.final_weights_db,
    }


def _as_json(number: complex | np.ndarray) -> float | list[float]:
    return [float(number.real), float(number.imag)] if np.iscomplexobj(number) else float(number.real)


@contextlib.contextmanager
def _warnings_to(listener: Listener) -> Iterator[None]:
    """Pass on each of the libraries' warnings once, as a line, with its cure in the command's terms."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = " ".join(str(message).split()).replace('call jax.config.update("jax_enable_x64", True)', "add --float64")
        if text not in seen:
            seen.add(text)
            listener.warn(text)

    with warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("ignore", InterceptWarning)  # `advice` judges the whole recording, and not each block
        yield
