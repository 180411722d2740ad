"""Least squares for a fixed response of any length, with a constant, by conjugate gradients and FFTs."""

import numpy as np
from scipy import fft

from pbrl_jax.recording.excerpt import Excerpt
from pbrl_jax.stream.delay_lines import finite_windows
from pbrl_jax.stream.hints import middle

_MOST_STEPS = 30  # enough for speech, which is the slowest
_SETTLED = 2e-3  # a step that takes a smaller share of the error's energy is the last
_EXACT = 1e-8  # of y's energy: an error below it is as good as none
_WILD = 3.0  # times the 90th percentile of the sizes, past which a sample counts less
_SPECTRAL_FLOOR = 1e-6  # of an input's mean power, below which a band is not worth bringing up


class _Convolution:
    """The product of weights with the regressors of x, which is led by its history, and that product's adjoint."""

    def __init__(self, x: np.ndarray, taps: int) -> None:
        self._forward, self._inverse = (fft.fft, fft.ifft) if np.iscomplexobj(x) else (fft.rfft, fft.irfft)
        self._taps, self._length, self._size = taps, len(x), fft.next_fast_len(len(x), real=True)
        self._spectra = self._forward(x.T, self._size)
        # The spectrum at the resolution of the taps, from the autocorrelation under a triangular window.
        lags = np.r_[0:taps, -taps:0]
        windowed = self._inverse(np.abs(self._spectra) ** 2, self._size)[:, lags] * (1 - np.abs(lags) / taps)
        power = np.abs(self._forward(windowed))
        self._power = np.where(power.any(axis=1)[:, None], power + _SPECTRAL_FLOOR * power.mean(axis=1)[:, None], 1)

    def times(self, weights: np.ndarray) -> np.ndarray:
        spectrum = np.sum(self._spectra * self._forward(weights, self._size), axis=0)
        return self._inverse(spectrum, self._size)[self._taps - 1 : self._length]

    def adjoint(self, errors: np.ndarray) -> np.ndarray:
        spectrum = self._forward(np.pad(errors, (self._taps - 1, 0)), self._size)
        return self._inverse(self._spectra.conj() * spectrum, self._size)[:, : self._taps]

    def uncoloured(self, gradient: np.ndarray) -> np.ndarray:
        """Nearly the product with the inverse of the regressors' covariance, so that few steps are needed."""
        return self._inverse(self._forward(gradient, 2 * self._taps) / self._power, 2 * self._taps)[:, : self._taps]


def fixed_errors(excerpt: Excerpt, taps: int, is_taught: np.ndarray) -> np.ndarray:
    """The errors at every sample of a fit to those where `is_taught`; NaN where a value is missing."""
    x = excerpt.with_history(taps)
    valid = finite_windows(x.T, taps) & np.isfinite(excerpt.y)
    taught = valid & is_taught
    if not taught.any():
        return np.full(len(valid), np.nan)
    x = np.where(np.isfinite(x), x - x[taps - 1 :][taught].mean(axis=0), 0)
    peaks = np.abs(x).max(axis=0)
    convolution = _Convolution(x / np.where(peaks > 0, peaks, 1), taps)
    errors = np.where(valid, excerpt.y - middle(excerpt.y[taught]), 0)
    # The first pass can only judge a sample by y. The second knows its error.
    floor = _EXACT * np.sum(_trust(errors, taught) * np.abs(errors) ** 2)
    for _ in range(2):
        errors = _descended(convolution, errors, _trust(errors, taught), floor)
    return np.where(valid, errors, np.nan)


def _trust(errors: np.ndarray, taught: np.ndarray) -> np.ndarray:
    """Each sample's weight in the fit."""
    sizes = np.abs(errors)
    limit = _WILD * np.quantile(sizes[taught], 0.9)
    return taught * np.square(limit / np.maximum(sizes, limit)) if limit > 0 else 1.0 * taught


def _descended(convolution: _Convolution, errors: np.ndarray, trust: np.ndarray, floor: float) -> np.ndarray:
    """What is left of `errors` once the weights and the constant have taken all that they can."""
    shares = trust / trust.sum()
    errors, direction, last_slope = errors - np.sum(shares * errors), np.zeros(()), np.inf
    for _ in range(_MOST_STEPS):
        gradient = convolution.adjoint(trust * errors)
        scaled = convolution.uncoloured(gradient)
        slope = np.sum(gradient.conj() * scaled).real
        direction, last_slope = scaled + slope / last_slope * direction, slope
        change = convolution.times(direction)
        change -= np.sum(shares * change)
        curvature = np.sum(trust * np.abs(change) ** 2)
        if not (slope > 0 and curvature > 0):
            break
        errors = errors - slope / curvature * change
        energy = np.sum(trust * np.abs(errors) ** 2)
        if energy < floor or slope * (slope / curvature) < _SETTLED * energy:
            break
    return errors
