"""The origin of a stream with an intercept: what the host takes from x and y, in float64, before they are rounded.

It is the first row that the filter learns from. The next two rows move it if they show that it was an outlier.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from pbrl_jax.core.records import record

FIRST_ROWS = 3  # the fewest that can outvote an outlier
# An origin may be this many times farther from the data than they are from each other. That costs 7 of float32's 24
# bits at worst, and spares nearly every stream a second move.
_ASTRAY = 100.0


@record
class Origin:
    """Channels may come first in every array."""

    x: np.ndarray  # (taps,)
    y: np.ndarray
    first_rows: np.ndarray  # (FIRST_ROWS, taps + 1), each with its y last
    count: np.ndarray  # of those that have come

    # A stream asks for these at every piece.

    @functools.cached_property
    def is_settled(self) -> bool:
        return min(self.count.flat) == FIRST_ROWS

    @functools.cached_property
    def taps_alike(self) -> int:
        """The length of the longest delay lines whose taps would each have one origin."""
        return math.gcd(self.x.shape[-1], *(np.nonzero(self.x[..., 1:] != self.x[..., :-1])[-1] + 1).tolist())


def new_origin(delay_line: np.ndarray, count: int = 0) -> Origin:
    """At zero."""
    *channels, taps = delay_line.shape
    return Origin(
        x=np.zeros_like(delay_line),
        y=np.zeros(channels, delay_line.dtype),
        first_rows=np.zeros((*channels, FIRST_ROWS, taps + 1), delay_line.dtype),
        count=np.full(channels, count),
    )


def next_origin(origin: Origin, row_at: Callable[[int], np.ndarray], usable: np.ndarray) -> tuple[Origin, int]:
    """The origin for the coming samples, and how many of them it serves. It can move only before the first."""
    length, sample = usable.shape[-1], 0
    while not origin.is_settled and sample < length:
        waiting = usable & (origin.count < FIRST_ROWS)[..., None]
        coming = waiting.reshape(-1, length)[:, sample:].any(axis=0)
        if not coming.any():
            break
        sample += int(coming.argmax())
        after = _with_row(origin, row_at(sample), waiting[..., sample])
        if sample and has_moved(origin, after).any():
            return origin, sample
        origin, sample = after, sample + 1
    return origin, length


def begins(before: Origin, after: Origin) -> np.ndarray:
    """For each channel, whether its first row has come."""
    return (before.count == 0) & (after.count > 0)


def has_moved(before: Origin, after: Origin) -> np.ndarray:
    return begins(before, after) | (before.y != after.y) | (before.x != after.x).any(axis=-1)


def median_by_size(values: np.ndarray) -> np.ndarray:
    """The lower one along the last axis, which stays as an axis of one."""
    rows = values.reshape(-1, values.shape[-1])
    places = np.abs(rows).argsort(kind="stable")[:, (rows.shape[1] - 1) // 2]
    return rows[np.arange(len(rows)), places].reshape(*values.shape[:-1], 1)


def _with_row(origin: Origin, row: np.ndarray, is_taken: np.ndarray) -> Origin:
    rows, point = origin.first_rows.copy(), np.concatenate([origin.x, origin.y[..., None]], axis=-1)
    for channel in np.flatnonzero(is_taken) if is_taken.ndim else [()]:
        count = origin.count[channel]
        rows[channel][count] = row[channel]
        point[channel] = _unless_astray(point[channel], rows[channel][: count + 1]) if count else row[channel]
    return Origin(x=point[..., :-1], y=point[..., -1], first_rows=rows, count=np.asarray(origin.count + is_taken))


def _unless_astray(point: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of two values the smaller is trusted, and of three the middle one."""
    trusted = median_by_size(rows.T)[:, 0]
    spread = np.minimum(np.abs(trusted), np.sort(np.abs(rows - trusted), axis=0)[1])
    return np.where(np.abs(point - trusted) > _ASTRAY * spread, trusted, point)
