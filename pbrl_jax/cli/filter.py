"""The options of `pbrl-jax filter`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pbrl_jax.cli.flags import NoCache, Plugins, as_whole_number, whole
from pbrl_jax.cli.plugins import load_plugins
from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.recording.command import AUDIO_TAPS, AUTO, TABLE_TAPS, FilterCommand, seconds_in

_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_READING, _STARTING = "Reading the files", "Where to start"


def filter_command(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE [FILE]",
            help="One file with both signals, or the input's and then the desired signal's: "
            "audio, a text table, a spreadsheet, Parquet, NPY, NPZ, MAT or HDF5. - is standard input.",
        ),
    ],
    inputs: Annotated[
        list[str] | None,
        Option(
            "--input",
            help="The input's column, channel or variable: a name, or a number from 1. May be repeated. "
            "By default, every channel of the input's own audio file.",
        ),
    ] = None,
    desired: Annotated[str | None, Option(help="The desired signal's column, channel or variable.")] = None,
    taps: Annotated[
        str | None,
        Option(
            metavar="N|TIME|auto",
            help="The filter's length: a count, a duration of audio such as 200ms, or auto to find it from the data. "
            f"By default {AUDIO_TAPS} for audio and {TABLE_TAPS} otherwise.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(help="NAME or NAME:option=value; see `pbrl-jax methods`. By default pbrl-auto, or fdkf for many taps."),
    ] = None,
    delay: Annotated[
        str, Option(metavar="N|auto", help="Samples by which the desired signal lags the input; negative if it leads.")
    ] = "0",
    intercept: Annotated[
        bool | None,
        Option(
            "--intercept/--no-intercept",
            help="Also fit a constant. By default, if the desired signal has a mean that the input does not explain.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("filtered"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace another run's results in that folder.")] = False,
    seed: Annotated[int, whole(help="For the methods that draw random numbers.")] = 0,
    float64: Annotated[bool, Option("--float64", help="Work in double precision.")] = False,
    no_cache: NoCache = False,
    plugins: Plugins = None,
    iq: Annotated[
        bool,
        Option("--iq", help="Each signal is complex, in two columns or channels: I, then Q.", rich_help_panel=_READING),
    ] = False,
    resample: Annotated[
        int | None, whole(metavar="HZ", help="Bring the audio to this sample rate.", rich_help_panel=_READING)
    ] = None,
    skip_invalid: Annotated[
        bool, Option("--skip-invalid", help="Pass over missing, NaN and infinite values.", rich_help_panel=_READING)
    ] = False,
    decimal: Annotated[
        str | None,
        Option(metavar="point|comma", help="A table's decimal mark, if it is in doubt.", rich_help_panel=_READING),
    ] = None,
    skip_lines: Annotated[
        int, whole(least=0, most=10**9, help="Lines to ignore at the top of a table.", rich_help_panel=_READING)
    ] = 0,
    sheet: Annotated[
        str | None, Option(help="A spreadsheet's sheet: a name, or a number from 1.", rich_help_panel=_READING)
    ] = None,
    weights: Annotated[
        Path | None, Option(metavar="FILE", help="Start from these weights.", rich_help_panel=_STARTING)
    ] = None,
    resume: Annotated[
        Path | None, Option(metavar="FILE", help="Carry on from a run's state.npz.", rich_help_panel=_STARTING)
    ] = None,
    freeze: Annotated[
        bool, Option("--freeze", help="Apply the starting weights without adapting.", rich_help_panel=_STARTING)
    ] = False,
) -> None:
    """Learn how a desired signal depends on an input, in your own files, and remove that part from it.

    The weights are the system's impulse response, and the error is the cleaned signal.

    The result is checked against plain least squares. If that predicts clearly better, a warning says what to try.

    pbrl-jax filter far.wav mic.wav --taps 200ms --out echo

    pbrl-jax filter table.csv --input u --desired y --taps 8 --out system
    """
    if len(files) > 2:
        raise InputError(
            f"Give one file or two, not {len(files)}: {', '.join(map(str, files[:4]))}. "
            "Quote a name that has spaces, and put --out before the folder for the results."
        )
    if decimal is not None and decimal.lower() not in _DECIMAL_MARKS:
        raise unknown_name("decimal mark", decimal, ["point", "comma"])
    request = FilterCommand(
        files=tuple(files),
        inputs=tuple(inputs or ()),
        desired=desired,
        method=method,
        taps=None if taps is None else _parse_taps(taps),
        delay=_parse_delay(delay),
        intercept=intercept,
        resample=resample,
        decimal=_DECIMAL_MARKS.get((decimal or "").lower()),
        skip_lines=skip_lines,
        skip_invalid=skip_invalid,
        weights=weights,
        resume=resume,
        freeze=freeze,
        seed=seed,
        float64=float64,
        iq=iq or None,
        sheet=sheet,
        plugins=tuple(plugins) if plugins else None,
    )
    from pbrl_jax.cli.filter_display import run_and_show
    from pbrl_jax.cli.machine import use_compilation_cache

    if not no_cache:
        use_compilation_cache()
    load_plugins(plugins)
    run_and_show(request, out, overwrite)


def _parse_taps(text: str) -> int | str:
    count, words = as_whole_number(text), text.strip().lower()
    if count is not None and count >= 1:
        return count
    if words == AUTO or seconds_in(words):
        return words
    raise InputError(f"--taps takes a whole number from 1, a duration such as 200ms, or the word auto, not {text!r}.")


def _parse_delay(text: str) -> int | None:
    if (delay := as_whole_number(text)) is None and text.strip().lower() != "auto":
        raise InputError(f"--delay takes a whole number of samples or the word auto, not {text!r}.")
    return delay
