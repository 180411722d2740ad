"""Whether plain least squares predicts clearly better than a filter did. Arrays go in, and a verdict comes out.

Both predict each sample from the earlier ones alone, and are compared on the second half. Three things make a smaller
error mean less than it seems, and each has its test. It may be chance. It may be within the fit's own uncertainty. Or
the fit may have predicted coloured noise or a wanted signal, as any short memory does.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from pbrl_jax.recording.least_squares import Fit, fits, orthonormal
from pbrl_jax.recording.whitening import through, whitener

_MEMORIES = (1000, 200, 50, 10)  # samples; one of these is within 1.5 dB of the best memory for any drift
_FEWEST = 16  # samples, of which half are compared
_ENOUGH_DB = 35.0  # the output over the prediction's error; a filter that reaches this needs no advice
_GLITCH = 50.0  # times the errors' 95th percentile; one such sample would ruin every plain fit, so none sees it
_SILENT = 1e-6  # of y's peak
_OUTLIER = 6.0  # median sizes, which are four standard deviations of a Gaussian
_NEIGHBOURS = 15  # samples behind a local median
_ORDER = 8  # of the whitening, at most
_COLOUR_LAGS = 64  # of an autocorrelation; noise with a pole at 0.95 has forgotten by then
_CONSTANT_EARNS_DB = 3.0  # over a filter that has none; the mean of an ECG gives less
_TINY = 1e-150  # keeps a ratio of silences finite
_ILL_CONDITIONED = 100.0  # the regressors' condition number from which the default ridge of `rls` shows

# These were set on random regression problems, to tell a filter that is 10 dB behind from one that is within 3 dB.
_SIGNIFICANT = 2.5  # standard errors
_BEHIND_DB = 7.0  # the estimate runs high, since it leaves out how a fit lags behind a changing system
_APART_DB = 4.0  # the two predictions differ by this much more than the fit's own uncertainty
_NOISE_EATEN_DB = 1.0  # a filter that follows coloured noise may be this far ahead of a fixed fit, and still be wrong
_WANTED_DB = 12.0  # what whitening takes from an error that is speech or a tone, and not noise
_SLOW_BEHIND_DB = 10.0  # a slow error may be noise, so it must be worse
_SLOW_GAIN_DB = 6.0  # more than the shortest memory takes from noise with a pole at 0.95
_WHITE_DB = 2.0  # what whitening takes from an error that counts as white
_LASTING = 0.45  # of the gain, which must lie in the means of the compared samples' quarters
_ONE_EPISODE = 0.8  # of the gain, which must lie in one eighth of them


@dataclass(frozen=True)
class Shortfall:
    """How a filter falls short of a fit that clearly beats it.

    Attributes:
        gain_db: the filter's error power over the fit's, with the outliers that both share clipped.
        behind_db: an estimate of the same ratio for the errors without the noise.
        forgetting: that of the fit; 1 if it is fixed.
        has_constant: whether the fit had a constant beside the regressors.
        compared: the samples on which this was seen.
        had_glitches: whether wild samples were kept from the fit.
        is_ill_conditioned: whether the columns are nearly collinear, or in very unlike units.
    """

    gain_db: float
    behind_db: float
    forgetting: float
    has_constant: bool
    compared: range
    had_glitches: bool = False
    is_ill_conditioned: bool = False

    @property
    def method(self) -> str:
        """The spec that comes nearest to the fit. It needs double precision if `is_ill_conditioned`."""
        ridge = ",regularization=1e-12" if self.is_ill_conditioned else ""
        return f"{'rlm' if self.had_glitches else 'rls'}:forgetting={self.forgetting:g}{ridge}"


def shortfall(
    regressors: ArrayLike, y: ArrayLike, prediction: ArrayLike, *, has_intercept: bool = True, may_change: bool = True
) -> Shortfall | None:
    """None unless least squares predicts `y` clearly better than `prediction` does.

    Args:
        regressors: of shape (N, weights), real or complex, with or without a column of ones.
        y: of shape (N,). A sample with a NaN in any array is left out, which also serves for frozen ones.
        prediction: the filter's, of shape (N,), each taken before its update.
        has_intercept: whether the filter had one. If not, a small mean is left to the wanted signal.
        may_change: False compares with fixed fits only.
    """
    regressors, y, prediction = (_in_double(values) for values in (regressors, y, prediction))
    rows = _usable_rows(regressors, y, prediction)
    if len(rows) < _FEWEST:
        return None
    glitches = _glitches(y[rows] - prediction[rows])
    rows = rows[~glitches]
    unit = np.abs([y[rows], prediction[rows]]).max() or 1.0  # so that no square overflows
    regressors, y, errors = regressors[rows], y[rows] / unit, (y[rows] - prediction[rows]) / unit
    if _is_good_enough(y, errors):
        return None
    columns, condition = orthonormal(regressors)
    memories = [memory for memory in _MEMORIES if may_change and columns.shape[1] / 2 < memory < len(y)]
    rivals = [fit for memory in (np.inf, *memories) for fit in fits(columns, y, memory)]
    late = np.arange(len(y)) >= len(y) // 2
    colour = _autocorrelation(columns[late])
    verdicts = ((fit, _Contest(fit, late, y, errors).verdict(colour)) for fit in rivals)
    least_db = -np.inf if has_intercept else _CONSTANT_EARNS_DB
    winners = [(fit, found) for fit, found in verdicts if found and (not fit.has_constant or found.gain_db > least_db)]
    if not winners:
        return None
    # The smallest error may owe something to the noise, so name the plainest fit that it does not clearly beat.
    closest = max(winners, key=lambda winner: winner[1].gain_db)[0]
    best = next(found for fit, found in winners if not _Contest(closest, late, y, fit.errors).verdict(colour))
    compared = range(rows[len(y) // 2], rows[-1] + 1)
    return replace(
        best, compared=compared, had_glitches=bool(glitches.any()), is_ill_conditioned=condition > _ILL_CONDITIONED
    )


def shortfall_against(fit: Fit, y: np.ndarray, errors: np.ndarray) -> Shortfall | None:
    """The same for a fit of many taps that was made on the first half, and a filter with these `errors`."""
    late = np.isfinite(fit.errors) & np.isfinite(errors) & (np.arange(len(y)) >= len(y) // 2)
    # Once made orthonormal, a long delay line is white.
    return _Contest(fit, late, y, errors).verdict(np.ones(1)) if late.sum() >= _FEWEST else None


class _Contest:
    """The filter's errors and one fit's, on the samples that are compared."""

    def __init__(self, fit: Fit, compared: np.ndarray, y: np.ndarray, errors: np.ndarray) -> None:
        self.fit, ours, theirs = fit, errors[compared], fit.errors[compared]
        self.span = range(int(compared.argmax()), len(compared))
        outliers = _shared_outliers(ours, theirs)
        unit = np.abs(ours - outliers).max() or 1.0  # so that no fourth power overflows
        self.ours, self.theirs = (ours - outliers) / unit, (theirs - outliers) / unit
        self.output_power = float(np.var((y[compared] - outliers) / unit))
        # The share of the fit's error power that is its own uncertainty, where the noise is white.
        self.own_share = max(float(np.mean(fit.leverage[compared] / (1 + fit.leverage[compared]))), _TINY)
        self.uncertainty = self.own_share * _power(self.theirs)
        self.gain_db = _db(_power(self.ours) / _power(self.theirs))

    def verdict(self, colour: np.ndarray) -> Shortfall | None:
        """`colour` is the regressors' autocorrelation."""
        is_fixed = self.fit.memory == np.inf
        if self.gain_db <= (-_NOISE_EATEN_DB if is_fixed else 0):
            return None
        white_ours, white_theirs = _whitened(self.ours, self.theirs)
        behind_db = self._behind_db(self.ours, self.theirs)
        if is_fixed:  # it cannot have followed the noise, so what it gains once whitened is real
            behind_db = max(behind_db, self._behind_db(white_ours, white_theirs))
        if _db(self.output_power / self.uncertainty) - behind_db > _ENOUGH_DB:
            return None
        predictable_db = _db(_power(self.theirs) / _power(white_theirs))
        wins_whitened = (
            behind_db > _BEHIND_DB
            and _standard_score(white_ours, white_theirs) > _SIGNIFICANT
            and self._apart_db(colour) > _APART_DB
            and (predictable_db < _WANTED_DB or self.fit.memory >= _MEMORIES[0])
        )
        if not (wins_whitened or self._wins_slowly(predictable_db)):
            return None
        return Shortfall(self.gain_db, behind_db, 1 - 1 / self.fit.memory, self.fit.has_constant, self.span)

    def _wins_slowly(self, predictable_db: float) -> bool:
        """Whitening also hides a level that the filter has missed. Unlike noise, that lasts, or comes only once."""
        return (
            self._behind_db(self.ours, self.theirs) > _SLOW_BEHIND_DB
            and (self.gain_db > _SLOW_GAIN_DB or predictable_db < _WHITE_DB)
            and _standard_score(self.ours, self.theirs) > _SIGNIFICANT
            and _lasts_or_comes_once(self.ours, self.theirs)
        )

    def _behind_db(self, ours: np.ndarray, theirs: np.ndarray) -> float:
        return _db(1 + (_power(ours) / _power(theirs) - 1) / self.own_share)

    def _apart_db(self, colour: np.ndarray) -> float:
        """Noise of the regressors' own colour makes a fit less certain, by Bartlett's factor."""
        products = (_autocorrelation(self.theirs[:, None])[: len(colour)] * colour.conj()).real
        factor = max(2 * np.sum(products * (1 - np.arange(len(colour)) / len(colour))) - 1, 1)
        return _db(_power(self.ours - self.theirs) / (factor * self.uncertainty))


def _standard_score(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Of the mean difference of the squared errors, in which the noise is clipped."""
    gap, middle = ours - theirs, (ours + theirs) / 2
    limit = _OUTLIER * np.median(np.abs(middle)) + np.abs(gap)
    gains, chance = ((gap.conj() * _clipped(errors, limit)).real for errors in (middle, theirs))
    return float(gains.sum() / np.sqrt(np.sum(chance**2) + _TINY))


def _lasts_or_comes_once(ours: np.ndarray, theirs: np.ndarray) -> bool:
    gains = np.abs(ours) ** 2 - np.abs(theirs) ** 2
    in_means = [sum(abs(part.sum()) ** 2 / len(part) for part in np.array_split(each, 4)) for each in (ours, theirs)]
    sums, span = np.r_[0, np.cumsum(gains)], len(gains) // 8
    in_one_span = np.max(sums[span:] - sums[:-span])
    return bool(in_means[0] - in_means[1] > _LASTING * sums[-1] or in_one_span > _ONE_EPISODE * sums[-1])


def _whitened(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each by its own predictor, so that neither gains by having predicted the noise."""
    first, second = whitener(ours, _ORDER), whitener(theirs, _ORDER)
    settled = max(len(first), len(second)) - 1
    return through(first, ours)[settled:], through(second, theirs)[settled:]


def _shared_outliers(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The excess of what both errors hold over its neighbours' size. A mistake of only one of them stays whole."""
    sizes = np.minimum(np.abs(ours), np.abs(theirs))
    shared = np.where(np.abs(ours) < np.abs(theirs), ours, theirs) * ((np.sign(ours) * theirs.conj()).real > 0)
    return shared - _clipped(shared, _OUTLIER * np.maximum(_local_median(sizes), np.median(sizes)))


def _usable_rows(regressors: np.ndarray, y: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    """Those with all their values, less those where nothing goes in and nothing comes out."""
    rows = np.flatnonzero(np.isfinite(regressors).all(axis=1) & np.isfinite(y) & np.isfinite(prediction))
    sizes = np.abs(y[rows])
    return rows[regressors[rows].any(axis=1) | (sizes > _SILENT * sizes.max(initial=0))]


def _glitches(errors: np.ndarray) -> np.ndarray:
    sizes = np.abs(errors)
    return sizes > _GLITCH * np.maximum(np.quantile(sizes, 0.95), _local_median(sizes))


def _is_good_enough(y: np.ndarray, errors: np.ndarray) -> bool:
    """Even with the noise counted against the filter, which saves making the fits."""
    late = slice(len(y) // 2, None)
    output_power = float(np.var(y[late])) if np.any(y[late] != y[-1]) else _power(y[late])
    return _db(output_power / _power(errors[late])) > _ENOUGH_DB


def _autocorrelation(columns: np.ndarray) -> np.ndarray:
    """Over all columns, at the first lags."""
    lags = min(_COLOUR_LAGS, len(columns))
    spectrum = np.sum(np.abs(fft.fft(columns.T, fft.next_fast_len(len(columns) + lags))) ** 2, axis=0)
    return fft.ifft(spectrum)[:lags] / (spectrum.mean() + _TINY)


def _local_median(sizes: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(sizes, min(_NEIGHBOURS, len(sizes)), mode="mirror")


def _clipped(values: np.ndarray, limit: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.minimum(np.abs(values), limit)


def _in_double(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, complex if np.iscomplexobj(values) else float)


def _power(values: np.ndarray) -> float:
    return float(np.mean(np.abs(values) ** 2)) + _TINY


def _db(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, _TINY)))
