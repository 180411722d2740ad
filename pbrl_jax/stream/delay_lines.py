"""The regressors of a piece, as a view of shape (..., samples, delay lines, taps of each), newest sample first."""

import numpy as np


def with_history(signals: np.ndarray, last_regressor: np.ndarray) -> np.ndarray:
    """Signals of shape (..., inputs, samples), each led by the taps - 1 samples before it."""
    lines = last_regressor.reshape(*signals.shape[:-1], -1)
    return np.ascontiguousarray(np.concatenate([lines[..., :-1][..., ::-1], signals], axis=-1))


def windows(signals: np.ndarray, taps: int) -> np.ndarray:
    """The regressors of what `with_history` gives."""
    (*channels, inputs, length), (*outer, line, sample) = signals.shape, signals.strides
    shape, strides = (*channels, length - taps + 1, inputs, taps), (*outer, sample, line, -sample)
    return np.ndarray(shape, signals.dtype, signals, (taps - 1) * sample, strides)  # far quicker than `as_strided`


def finite_windows(signals: np.ndarray, taps: int) -> np.ndarray:
    """Which of `windows` hold only finite numbers."""
    flaws = np.cumsum(np.insert(~np.isfinite(signals).all(axis=-2), 0, False, axis=-1), axis=-1)
    return flaws[..., taps:] == flaws[..., :-taps]


def are_delay_lines(regressors: np.ndarray, inputs: int, last_regressor: np.ndarray | None = None) -> bool:
    """Whether each of ready regressors, of shape (..., samples, weights), is the one before it moved on by a tap."""
    if last_regressor is not None:
        regressors = np.concatenate([last_regressor[..., None, :], regressors], axis=-2)
    lines = regressors.reshape(*regressors.shape[:-1], inputs, regressors.shape[-1] // inputs)
    return np.array_equal(lines[..., 1:, :, 1:], lines[..., :-1, :, :-1], equal_nan=True)
