"""Finding a file's time stamps, putting a log with its newest row first into time order, and noting gaps."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from pbrl_jax.io.sources.source import Column, Source, is_time_axis
from pbrl_jax.io.sources.spool import Spool

TIME_NAME = re.compile(r"(time|timestamp|datetime|date|zeit)\b.*", re.IGNORECASE)
# These may be a signal's name too, so their values must agree.
_LIKELY_NAME = re.compile(
    r"(t|ts|s|ms|sec|secs|seconds|elapsed|epoch|unix|utc|time\w*|temps|tiempo|tempo|datum|时间|時間|時刻|время)([\W_].*)?",
    re.IGNORECASE,
)
_MOST = 0.9  # of the steps must agree on a direction
_GAP = 1.75  # usual steps. One lost row makes 2, and jitter or rounding seldom more than 1.5.
NO_STAMPS, AXIS, LIKELY_TIME, TIME = range(4)


def rank_as_stamps(name: str, values: np.ndarray, may_fall: bool) -> int:
    """How surely a column that starts with `values` holds time stamps. With no name to go by, it needs `may_fall`."""
    if np.iscomplexobj(values) or np.isfinite(values).sum() < 2:
        return NO_STAMPS
    if TIME_NAME.fullmatch(name):
        return TIME
    if _LIKELY_NAME.fullmatch(name) and (_rises_evenly(values) or _rises_evenly(-values)):
        return LIKELY_TIME
    return AXIS if _rises_evenly(values) or (may_fall and _rises_evenly(-values)) else NO_STAMPS


def stamp_column(columns: Sequence[Column], chosen: Sequence[int]) -> int | None:
    """The likeliest column of stamps, apart from those that the user takes as signals."""
    others = [index for index, column in enumerate(columns) if column.stamp_rank and index not in chosen]
    return max(others, key=lambda index: columns[index].stamp_rank, default=None)


def in_time_order(source: Source, stamps: Source, period: float = 0.0) -> Source:
    """`source`, reversed if its `stamps` fall. Stamps that wrap do so at `period`."""
    forward = backward = 0
    for _, steps in _steps(stamps, period):
        forward, backward = forward + int(np.sum(steps > 0)), backward + int(np.sum(steps < 0))
    is_reversed = backward > forward and backward >= min(_MOST * (forward + backward), forward + backward - 1)
    notes = [f"{stamps.label} falls, so the rows are read from the last to the first, in time order."] * is_reversed
    notes += _irregularities(stamps, period, -1 if is_reversed else 1)
    source = dataclasses.replace(source, notes=(*source.notes, *notes))
    return _reversed(source) if is_reversed else source


def _rises_evenly(values: np.ndarray) -> bool:
    """Unlike `is_time_axis`, this allows gaps, and takes no signal that merely rises for a clock."""
    steps = np.diff(values[np.isfinite(values)])
    moves = steps[steps != 0]
    if len(moves) < 3 or (usual := np.median(moves)) <= 0:
        return False
    is_even = np.sum(np.abs(moves - usual) < 0.25 * usual) > _MOST * len(steps)
    return bool(is_even and moves.min() > 0) or is_time_axis(values)


def _steps(stamps: Source, period: float) -> Iterator[tuple[int, np.ndarray]]:
    """For each block, its first row's index and the step that led to each of its rows."""
    start, last = 0, np.nan
    for block in stamps.blocks():
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(block[:, 0], prepend=last)
            steps = (steps + period / 2) % period - period / 2 if period else steps
        yield start, steps
        start, last = start + len(block), block[-1, 0]


def _irregularities(stamps: Source, period: float, direction: int) -> list[str]:
    usual, counts, firsts = np.inf, {"a gap": 0, "a step back": 0}, dict[str, int]()
    for start, steps in _steps(stamps, period):
        steps = direction * steps
        if np.isinf(usual) and len(moves := steps[(steps > 0) & (steps < 1e300)]):
            usual = moves[moves <= 2.5 * np.median(moves)].mean()
        for flaw, places in zip(counts, (steps > _GAP * usual, steps < 0), strict=True):
            if places.any():
                counts[flaw] += int(places.sum())
                firsts.setdefault(flaw, start + int(places.argmax()))
    return [
        f"{stamps.label} has {flaw} at {stamps.locate(index)}"
        + (f", and {counts[flaw] - 1:,} more" if counts[flaw] > 1 else "")
        + ". The rows are taken as evenly spaced, which misleads a filter of several taps there."
        for flaw, index in firsts.items()
    ]


def _reversed(source: Source) -> Source:
    spool = Spool(source.blocks(), len(source.names), complex if source.is_complex else float)
    return dataclasses.replace(
        source, blocks=spool.blocks_backward, locate=lambda index: source.locate(source.length - 1 - index)
    )
