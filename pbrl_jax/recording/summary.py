"""Running statistics of a filtered recording, in a fixed number of intervals of time."""

import numpy as np

from pbrl_jax.stream.hints import PARTS, middle, steady_level

MAX_INTERVALS = 1000
MAX_REMOVED_DB = 200.0
SIGNALS = ("input", "desired", "error")
_SILENT = 1e-8  # of a loud interval's power


class Summary:
    """`low` and `high` have a row for each of `SIGNALS`, and every array has a column for each interval.

    Powers are taken about a mean: the desired signal's over the whole recording, and the error's over the second half,
    when the filter has settled. `centre` is a level near the desired signal's mean. Of complex signals, `low` and
    `high` bound both parts.
    """

    def __init__(self, length: int, centre: complex = 0.0) -> None:
        self.length, self.centre = length, centre
        self.interval = -(-length // MAX_INTERVALS)
        count = -(-length // self.interval)
        self.low, self.high = np.full((2, len(SIGNALS), count), np.nan)
        self.has_exponent = False
        self._done = 0
        self._count = np.zeros(count)
        # Of the desired signal and of the error, each less a level near its own so that no digits cancel.
        self._sums, self._squares, self._shifts = (
            np.zeros((2, count), type(centre)),
            np.zeros((2, count)),
            np.full(2, np.nan, type(centre)),
        )
        self._adapted, self._exponent = np.zeros((2, count))
        self._heard, self._log_ratio = np.zeros((2, count))

    def add(self, x: np.ndarray, y: np.ndarray, error: np.ndarray, exponent: np.ndarray | None) -> None:
        """Take in the next block. Samples whose error is not finite are left out."""
        intervals = (self._done + np.arange(len(y))) // self.interval
        starts = np.flatnonzero(np.diff(intervals, prepend=-1))
        touched, valid = intervals[starts], np.isfinite(error)
        self._done += len(y)

        def accumulate(total: np.ndarray, values: np.ndarray) -> None:
            total[touched] += np.add.reduceat(np.where(valid, values, 0.0), starts)

        signals = np.stack([x, y, error])
        signals[~np.isfinite(signals)] = np.nan
        for part in (signals.real, signals.imag)[: 1 + np.iscomplexobj(signals)]:
            self.low[:, touched] = np.fmin(self.low[:, touched], np.fmin.reduceat(part, starts, axis=1))
            self.high[:, touched] = np.fmax(self.high[:, touched], np.fmax.reduceat(part, starts, axis=1))
        if np.isnan(self._shifts[0]) and valid.any():
            self._shifts[:] = self.centre, middle(error[valid])
        accumulate(self._count, valid)
        for row, values in enumerate((y, error)):
            accumulate(self._sums[row], values - self._shifts[row])
            accumulate(self._squares[row], np.abs(values - self._shifts[row]) ** 2)
        heard = (y != 0) & (y != self.centre)
        accumulate(self._heard, heard)
        accumulate(self._log_ratio, np.where(heard, _ratio_db(np.abs(y - self.centre) ** 2, np.abs(error) ** 2), 0.0))
        if exponent is not None:
            self.has_exponent = True
            accumulate(self._adapted, np.isfinite(exponent))
            accumulate(self._exponent, np.nan_to_num(exponent))

    def centres(self, merged: int = 1) -> np.ndarray:
        """The middle sample of each group of `merged` intervals."""
        starts = np.arange(0, self.length, self.interval * merged)
        return (starts + np.minimum(starts + self.interval * merged, self.length) - 1) / 2

    def power_removed(self, merged: int) -> np.ndarray:
        """The desired signal's power over the error's, in dB, for each group of `merged` intervals."""
        desired, error = (_grouped(energy * self._sounding(), merged) for energy in self._energies())
        return np.where(desired > 0, _ratio_db(desired, error), np.nan)

    def typical_removed(self, merged: int) -> np.ndarray:
        """The mean over samples of the same ratio in dB, which a few outliers do not dominate."""
        return _mean(*(_grouped(total * self._sounding(), merged) for total in (self._log_ratio, self._heard)))

    def mean_exponent(self, merged: int) -> np.ndarray:
        return _mean(_grouped(self._exponent, merged), _grouped(self._adapted, merged))

    def power_removed_from(self, fraction: float) -> float:
        """`power_removed` from this fraction of the recording to its end. Silence is left out."""
        return float(_ratio_db(*self._energies()[:, self._sounding_from(fraction)].sum(axis=1)))

    def typical_removed_from(self, fraction: float) -> float:
        kept = self._sounding_from(fraction)
        return float(self._log_ratio[kept].sum() / max(self._heard[kept].sum(), 1))

    def level_left(self) -> complex:
        """The error's mean in the second half, which the powers leave out; 0 unless it is steady and far from zero."""
        late = self._sounding_from(0.5)
        late = late[self._count[late] > 0]
        if len(late) < 2 * PARTS:
            return 0.0
        parts = np.array_split(late, PARTS)
        count, sums, squares = (
            np.stack([total[..., part].sum(axis=-1) for part in parts], axis=-1)
            for total in (self._count, self._sums, self._squares)
        )
        deviations = np.sqrt(np.maximum(squares / count - np.abs(sums / count) ** 2, 0))
        means = sums / count + self._shifts[:, None]
        return steady_level(means[1], deviations[1], middle(means[0]), np.median(deviations[0]))

    def _energies(self) -> np.ndarray:
        """Of the desired signal and of the error in each interval, about their means."""
        spans = self._sounding_from(0), self._sounding_from(0.5)
        means = np.array(
            [[sums[span].sum() / max(self._count[span].sum(), 1)] for sums, span in zip(self._sums, spans, strict=True)]
        )
        return np.maximum(self._squares - 2 * (means.conj() * self._sums).real + np.abs(means) ** 2 * self._count, 0)

    def _sounding(self) -> np.ndarray:
        """The intervals in which the desired signal is not next to zero."""
        powers = np.nan_to_num(np.fmax(np.abs(self.low[1]), np.abs(self.high[1]))) ** 2
        return powers > _SILENT * np.quantile(powers, 0.9)

    def _sounding_from(self, fraction: float) -> np.ndarray:
        intervals = np.flatnonzero(self._sounding())
        return intervals[int(fraction * len(intervals)) :]


def _ratio_db(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    tiny = np.finfo(float).tiny
    with np.errstate(invalid="ignore"):
        return np.clip(10 * (np.log10(above + tiny) - np.log10(below + tiny)), -MAX_REMOVED_DB, MAX_REMOVED_DB)


def _grouped(values: np.ndarray, merged: int) -> np.ndarray:
    return np.add.reduceat(values, np.arange(0, len(values), merged))


def _mean(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)
