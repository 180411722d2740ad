"""Taking the colour out of a signal with its own linear predictor."""

import numpy as np

_NOISE_FLOOR = 1e-4  # of the power: whitening any deeper would bring up rounding, and nothing of the signal


def whitener(signal: np.ndarray, most: int) -> np.ndarray:
    """The filter (1, a1, a2, ...) that leaves the least of `signal`, of the order up to `most` that BIC prefers."""
    most = min(most, len(signal) // 8)  # a coefficient needs several samples
    lagged = np.lib.stride_tricks.sliding_window_view(signal, most + 1)[:, ::-1].copy()
    gram = lagged.conj().T @ lagged
    gram += (_NOISE_FLOOR * gram[0, 0].real + np.finfo(float).tiny) * np.eye(most + 1)
    # With the present sample last, the Cholesky factor's last row holds what each further lag explains.
    order = np.r_[1 : most + 1, 0]
    explained = np.abs(np.linalg.cholesky(gram[np.ix_(order, order)])[-1]) ** 2
    left = np.cumsum(explained[::-1])[::-1]
    best = int(np.argmin(len(lagged) * np.log(left) + np.log(len(lagged)) * np.arange(most + 1)))
    return np.r_[1, -np.linalg.solve(gram[1 : best + 1, 1 : best + 1], gram[1 : best + 1, 0])]


def through(coefficients: np.ndarray, signal: np.ndarray) -> np.ndarray:
    return np.convolve(signal, coefficients)[: len(signal)]
