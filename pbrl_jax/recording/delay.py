"""Finding how much later the desired signal follows the input, by generalized cross-correlation."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

BLOCK = 2**17  # lags of up to half a block, either way, are searched
_SMOOTHING_BINS = 256
_PEAK_SIGMAS = 7.0
_ONSET_SIGMAS = 4.0
_ONSET_SHARE = 0.1


@dataclass(frozen=True)
class Alignment:
    """How strongly the two signals are related at each lag. A positive lag means that the input comes first."""

    lags: np.ndarray
    signed: np.ndarray  # the correlation, with both signals whitened: sharp, and good for finding the peak
    response: np.ndarray  # magnitude, with only the input's colour removed: a rough impulse response

    @functools.cached_property
    def correlation(self) -> np.ndarray:
        return np.abs(self.signed)

    @property
    def peak(self) -> int:
        return int(self.lags[np.argmax(self.correlation)])

    def is_covered(self, delay: int, taps: int) -> bool:
        """Whether the taps hold the peak, or one nearly as high, as a periodic input has."""
        inside = self.correlation[(self.lags >= delay) & (self.lags < delay + taps)]
        return bool(inside.max(initial=0) >= 0.7 * self.correlation.max())

    def best_delay(self, taps: int) -> int:
        """The delay that puts the start of the response near the first tap; 0 if it is near enough already."""
        near = (self.lags >= self.peak - taps // 2) & (self.lags <= self.peak)
        floor = max(_ONSET_SHARE * self.response[near].max(), _ONSET_SIGMAS * _robust_sigma(self.response))
        onset = int(self.lags[near & (self.response >= floor)].min(initial=self.peak))
        return 0 if onset <= taps // 8 and self.is_covered(0, taps) else onset - taps // 16


class DelayEstimator:
    """Sums the spectra of blocks of one input and the desired signal."""

    def __init__(self, length: int, is_complex: bool = False) -> None:
        self._forward, self._inverse = (fft.fft, fft.ifft) if is_complex else (fft.rfft, fft.irfft)
        self._block = min(length, BLOCK)
        self._size = fft.next_fast_len(2 * self._block, real=True)
        self._cross = np.zeros(self._size if is_complex else self._size // 2 + 1, complex)
        self._x_power, self._y_power = np.zeros((2, len(self._cross)))

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        x_spectrum, y_spectrum = (self._forward(clipped_and_faded(signal), self._size) for signal in (x, y))
        self._cross += y_spectrum * x_spectrum.conj()
        self._x_power += np.abs(x_spectrum) ** 2
        self._y_power += np.abs(y_spectrum) ** 2

    def alignment(self) -> Alignment | None:
        """None if no lag stands out from chance."""
        if self._block < 32 or not (self._x_power.any() and self._y_power.any()):
            return None
        x_power, y_power = _smoothed(self._x_power), _smoothed(self._y_power)
        lags = np.arange(-(self._block // 2), self._block // 2 + 1)
        signed = self._inverse(self._cross / np.sqrt(x_power * y_power), self._size)[lags]
        correlation = np.abs(signed)
        response = np.abs(self._inverse(self._cross / (x_power + 1e-3 * x_power.mean()), self._size)[lags])
        # Bursts in the two signals raise the correlation wherever they overlap, so judge a peak by its surroundings.
        peak, reach = int(np.argmax(correlation)), max(256, len(lags) // 64)
        chance = max(
            _robust_sigma(correlation), _robust_sigma(correlation[max(peak - reach, 0) : peak]) if peak else 0.0
        )
        return Alignment(lags, signed, response) if correlation[peak] > _PEAK_SIGMAS * chance else None


def clipped_and_faded(signal: np.ndarray) -> np.ndarray:
    """`signal` centred, with its outliers clipped, and faded at the ends, whose steps would correlate at lag 0."""
    if np.iscomplexobj(signal):
        return clipped_and_faded(signal.real) + 1j * clipped_and_faded(signal.imag)
    finite = np.isfinite(signal)
    if not finite.any():
        return np.zeros_like(signal)
    centred = np.where(finite, signal - np.median(signal[finite]), 0.0)
    if not centred.any():
        return centred
    limit = 3 * np.quantile(np.abs(centred[centred != 0]), 0.8)
    edge = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1]) + 1
    return np.clip(centred, -limit, limit) * np.sin(np.pi / 2 * np.minimum(edge / min(len(signal) / 20, 256), 1)) ** 2


def _smoothed(power: np.ndarray) -> np.ndarray:
    width = max(len(power) // _SMOOTHING_BINS, 16)
    return np.maximum(ndimage.uniform_filter1d(power, width, mode="mirror"), 1e-6 * power.mean())


def _robust_sigma(magnitudes: np.ndarray) -> float:
    """The standard deviation of Gaussian values with these magnitudes, unmoved by a few peaks."""
    return float(np.median(magnitudes)) / 0.6745
