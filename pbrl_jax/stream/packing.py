"""A piece of a stream, padded into the engine's buffers. Channels may come first in every array."""

import numpy as np
from numpy.typing import DTypeLike

from pbrl_jax.engine.samples import Samples

MOST_SAMPLES = 2048  # in one call
MOST_SIGNAL_SAMPLES = 8192


def most_rows(taps: int) -> int:
    """How many ready regressors fit in one call, and how many rows of history."""
    return min(16_384 // taps + 16, MOST_SAMPLES)


def as_regressors(
    x: np.ndarray, y: np.ndarray, active: np.ndarray, taps: int, since_record: int, record_every: int
) -> Samples:
    """`x` holds regressors, or a signal led by its taps - 1 earlier samples."""
    count, rows = y.shape[-1], most_rows(taps)
    if x.ndim > y.ndim:
        flat, start, stride = x.reshape(*y.shape[:-1], -1), 0, taps
    else:
        flat, start, stride = x[..., ::-1], count - 1, -1
    shared = active[0] if y.ndim == 2 and (active == active[0]).all() else active
    return Samples(
        x=_padded(flat, rows * taps + taps, x.dtype),
        y=_padded(y, MOST_SAMPLES, x.dtype),
        active=_padded(shared, MOST_SAMPLES, np.int32),
        plan=np.array([count, start, stride, since_record, record_every], np.int32),
        rows=rows,
    )


def as_signals(x: np.ndarray, y: np.ndarray, active: np.ndarray, wants_history: bool) -> Samples:
    """`x` has the axes (inputs, samples)."""
    x, padded_y, active = (_padded(values, MOST_SIGNAL_SAMPLES, values.dtype) for values in (x, y, active))
    plan = np.array([y.shape[-1], 0, 1, 0, 1], np.int32)
    return Samples(x=x, y=padded_y, active=active, plan=plan, rows=int(wants_history))


def _padded(values: np.ndarray, size: int, dtype: DTypeLike) -> np.ndarray:
    buffer = np.zeros((*values.shape[:-1], size), dtype)
    buffer[..., : values.shape[-1]] = values
    return buffer
