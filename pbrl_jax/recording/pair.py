"""The input and the desired signal of a recording, chosen from one file or two and lined up."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals.audio import AudioFile, resample
from pbrl_jax.io.signals.files import one_column, open_file
from pbrl_jax.io.sources.input_file import input_file
from pbrl_jax.io.sources.source import MAX_COLUMNS, SignalFile, Source, paired, part_of, reblock
from pbrl_jax.io.tables.columns import default_pair, find_columns, only_signal, signal_columns, span_length
from pbrl_jax.io.tables.table import TableFile, TableOptions
from pbrl_jax.recording.command import FilterCommand


@dataclass(frozen=True)
class Pair:
    x: Source
    y: Source

    @property
    def length(self) -> int:
        return min(self.x.length, self.y.length)

    @property
    def inputs(self) -> int:
        return len(self.x.names)

    @property
    def dtype(self) -> type:
        return complex if self.x.is_complex or self.y.is_complex else float

    @property
    def rate(self) -> int | None:
        """The outputs are audio if the desired signal is."""
        return self.y.rate

    @property
    def clock(self) -> int | None:
        """The samples in a second, if either signal says."""
        return self.y.rate or self.x.rate

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(self.x.notes + self.y.notes))
        if self.x.length != self.y.length:
            notes.append(
                f"The input has {self.x.length:,} samples and the desired signal has {self.y.length:,}. "
                f"Both are trimmed to the shorter, the first {self.length:,}."
            )
        return notes

    def blocks(self, size: int, delay: int = 0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of x (samples, inputs), made later by `delay` samples, and of y (samples,)."""
        xs = reblock(_delayed(self.x, delay), size, self.length, self.inputs, self.dtype)
        ys = reblock(self.y.blocks(), size, self.length, 1, self.dtype)
        return ((x, y[:, 0]) for x, y in zip(xs, ys, strict=True))


def open_pair(request: FilterCommand) -> Pair:
    """The pair in one file with both signals, or in the input's file and the desired signal's."""
    _check_inputs(max(map(span_length, request.inputs), default=0))  # at once, since so wide a table is slow to open
    paths = [input_file(path) for path in request.files]
    options = TableOptions(request.decimal, request.skip_lines, request.sheet)
    first = open_file(paths[0], options)
    last = first if len(paths) == 1 or paths[1].stored.samefile(paths[0]) else open_file(paths[1], options)
    x_columns = list(dict.fromkeys(index for choice in request.inputs for index in find_columns(first, choice)))
    y_columns = [] if request.desired is None else find_columns(last, request.desired)
    if request.iq:
        x_columns, y_columns = _iq_columns(first, last, x_columns, y_columns)
    elif len(paths) == 1:
        x_columns, y_columns = _with_default_columns(first, x_columns, y_columns)
    else:
        x_columns, y_columns = x_columns or _default_inputs(first, last), y_columns or only_signal(last, "--desired")
    if last is first and set(y_columns) <= set(x_columns) and not request.delay:
        raise InputError(
            f"{first.read(y_columns).label} is both the input and the desired signal. Name two signals, "
            "or add --delay 1 to predict one from its own past."
        )
    _check_inputs(len(x_columns))
    if len(y_columns) > 1 and not request.iq:
        one_column(last, y_columns)
    if first is last and isinstance(first, TableFile):  # one pass serves both
        both, count = first.read([*x_columns, *y_columns]), len(x_columns)
        x, y = part_of(both, slice(count)), part_of(both, slice(count, None))
    else:
        x, y = first.read(x_columns), last.read(y_columns)
    x, y = _noting_axes(x, first, x_columns), _noting_axes(y, last, y_columns)
    pair = _at_one_rate(Pair(x, y), request.resample)
    if request.iq and pair.dtype is complex:
        raise InputError("These signals are complex already. Leave out --iq.")
    return Pair(paired(pair.x), paired(pair.y)) if request.iq else pair


def _default_inputs(first: SignalFile, last: SignalFile) -> list[int]:
    """Every channel of an audio file of its own is an input, as each loudspeaker of a stereo pair has its echo."""
    if isinstance(first, AudioFile) and first is not last:
        return list(range(len(first.columns)))
    return only_signal(first, "--input")


def _check_inputs(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{count:,} inputs are more than the limit of {MAX_COLUMNS:,}.")


def _iq_columns(first: SignalFile, last: SignalFile, x: list[int], y: list[int]) -> tuple[list[int], list[int]]:
    """With no choice made, one file holds the input's I and Q and then the desired signal's, and two files two each."""
    if first is last and not x and not y and first.is_regular and len(signals := signal_columns(first)) == 4:
        return signals[:2], signals[2:]
    x = x or [index for index in signal_columns(first) if first is not last or index not in y]
    y = y or [index for index in signal_columns(last) if first is not last or index not in x]
    if not x or len(x) % 2 or len(y) != 2:
        raise InputError(
            f"--iq needs two {last.noun}s for each signal, I and then Q, and found {len(x)} for the input and "
            f"{len(y)} for the desired signal. Name them: --input xi,xq --desired yi,yq."
        )
    return x, y


def _with_default_columns(file: SignalFile, x_columns: list[int], y_columns: list[int]) -> tuple[list[int], list[int]]:
    if not x_columns and not y_columns:
        return default_pair(file)
    x_columns = x_columns or only_signal(file, "--input", taken=y_columns)
    return x_columns, y_columns or only_signal(file, "--desired", taken=x_columns)


def _noting_axes(source: Source, file: SignalFile, chosen: list[int]) -> Source:
    """Counting from 1 and forgetting the time column is an easy slip."""
    if len(chosen) > 1 or file.columns[chosen[0]].is_signal:
        return source
    note = f"{source.label} looks like a time axis, a label or a setting, not a signal. Check that it is the right one."
    return dataclasses.replace(source, notes=(*source.notes, note))


def _at_one_rate(pair: Pair, rate: int | None) -> Pair:
    x, y = pair.x, pair.y
    if rate is not None:
        return dataclasses.replace(pair, x=resample(x, rate), y=resample(y, rate))
    if x.rate and y.rate and x.rate != y.rate:
        raise InputError(
            f"{x.path} is at {x.rate} Hz but {y.path} is at {y.rate} Hz. Add --resample {y.rate} to bring both to "
            "one rate."
        )
    return pair


def _delayed(source: Source, delay: int) -> Iterator[np.ndarray]:
    silence = np.broadcast_to(0.0, (max(delay, 0), len(source.names)))
    early = max(-delay, 0)
    for block in itertools.chain([silence], source.blocks()):
        if len(block) > early:
            yield block[early:]
        early = max(early - len(block), 0)
