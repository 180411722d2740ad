"""Bringing signals into the range that the working precision can filter."""

import warnings

import numpy as np

from pbrl_jax.core.numerics import real_dtype

# A filter must be able to add up squares of x. An outlier in y is never squared before it has been bounded.
_LIMITS = {np.dtype(np.float32): {"x": 1e15, "y": 1e30}, np.dtype(np.float64): {"x": 1e150, "y": 1e300}}
_FAINTEST = 1e-12
_ENOUGH_TO_JUDGE = 64


def saturated(name: str, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """As `dtype`: what is not finite becomes 0, and what is too large for the working precision becomes merely huge."""
    limit = _LIMITS[real_dtype()][name]
    if float(np.abs(values).max()) <= limit:
        return values.astype(dtype)
    finite = np.where(np.isfinite(values), values, 0)
    real, imaginary = (part.astype(np.float64).clip(-limit, limit) for part in (finite.real, finite.imag))
    return (real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype)


def warn_of_level(name: str, values: np.ndarray, at_start: bool) -> None:
    """Saturation suits an outlier, but not a whole signal in extreme units."""
    if values.size < _ENOUGH_TO_JUDGE:
        return
    sizes, limit = np.abs(values), np.float64(_LIMITS[real_dtype()][name])
    largest = float(sizes.max())
    if not largest <= limit and 2 * np.count_nonzero((sizes > limit) & np.isfinite(sizes)) > sizes.size:
        warnings.warn(f"Most of {name} exceeds {limit:g} and was saturated there. Scale it down.", stacklevel=4)
    elif at_start and 0 < largest < _FAINTEST:
        warnings.warn(f"All of {name} is below {_FAINTEST:g}, which counts as silence. Scale it up.", stacklevel=4)
