"""A bounded part of a recording, chosen and kept as the blocks go by."""

from dataclasses import dataclass

import numpy as np

_MOST_VALUES = 2**21  # of the inputs, which bounds the memory


@dataclass(frozen=True)
class Excerpt:
    start: int  # the index of its first sample
    x: np.ndarray  # (samples, inputs)
    y: np.ndarray
    error: np.ndarray  # the filter's
    follows_silence: bool  # whether the input before it counts as zero; otherwise that is unknown

    def with_history(self, taps: int) -> np.ndarray:
        """x, led by the taps - 1 samples before it, which are NaN where unknown."""
        return np.pad(self.x, ((taps - 1, 0), (0, 0)), constant_values=0 if self.follows_silence else np.nan)


class ExcerptKeeper:
    """Keeps a short recording whole. Of a long one, it keeps the late excerpt that has the most to be gained.

    The candidates overlap by half, and the last one ends with the recording. Each is judged on its own second half,
    where the checks compare, by the size of the error and of the input. So a silence is never chosen.
    """

    def __init__(self, rows: int, length: int, inputs: int, is_resumed: bool = False) -> None:
        self._rows = min(rows, length, _MOST_VALUES // inputs)
        self._is_resumed = is_resumed
        self._ends = iter(reversed(range(length, max(length // 2, self._rows - 1), -max(self._rows // 2, 1))))
        self._end = next(self._ends)
        self._held: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._first = self._done = 0  # the bounds of what is held
        self._stake = -1.0
        self.excerpt: Excerpt

    def add(self, x: np.ndarray, y: np.ndarray, error: np.ndarray) -> None:
        self._held.append((x, y, error))
        self._done += len(y)
        while self._end and self._end <= self._done:
            self._consider(self._end - self._rows)
            self._end = next(self._ends, 0)
        while self._held and self._first + len(self._held[0][1]) <= self._end - self._rows:
            self._first += len(self._held.pop(0)[1])

    def _consider(self, start: int) -> None:
        joined = (np.concatenate(blocks) if len(blocks) > 1 else blocks[0] for blocks in zip(*self._held, strict=True))
        x, y, error = (values[start - self._first :] for values in joined)
        self._held, self._first = [(x, y, error)], start
        x, y, error = (np.where(np.isfinite(each[: self._rows]), each[: self._rows], np.nan) for each in (x, y, error))
        late = slice(self._rows // 2, None)
        stake = _size(error[late]) * _size(np.diff(x[late], axis=0))
        if stake > self._stake:
            self._stake = stake
            follows_silence = start == 0 and not self._is_resumed and not _is_at_an_operating_point(x)
            self.excerpt = Excerpt(start, x, y, error, follows_silence)


def _is_at_an_operating_point(x: np.ndarray) -> bool:
    """Whether an input starts farther from zero than it ever moves, so that it can hardly have been zero before."""
    return bool(np.any(np.abs(x[0]) > np.fmax.reduce(np.abs(x - x[0]))))


def _size(values: np.ndarray) -> float:
    """A mean of square roots, which a few outliers do not sway."""
    return float(np.sqrt(np.abs(values[np.isfinite(values)])).sum())
