"""Warnings of what is cheap to see in a finished call of `run`: both kinds say that an intercept is missing."""

import warnings

import numpy as np

from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.stream.request import Request

PARTS = 8  # of the second half, in each of which a level must show
# Over fewer samples a slow wanted signal passes for a level. A stream has one first block, but many later ones.
_FEWEST_AT_FIRST, _FEWEST_LATER = 500, 10_000
_MOST_IN_A_PART = 8192  # samples, which bounds the cost
_STEADY = 8.0  # the level over its typical change from part to part
_NEGLIGIBLE = 0.02  # of y's standard deviation, which is 34 dB down
_ROUNDING = 1e-5  # of y's size: single precision may leave this much
_FEWEST_FOR_A_RANGE = 16
# A column's range over its size. Below the first it is a constant; below the second float32 keeps under 500 values.
_LOST_RANGE = (1e-13, 3e-5)
_GLANCE = 64  # rows that clear most columns of suspicion


class InterceptWarning(UserWarning):
    """The data call for an intercept. The command says so in its own words."""


def warn_of_missing_intercept(request: Request, error: np.ndarray, adapted: np.ndarray) -> None:
    is_first, samples = request.state.samples == 0, error.shape[-1]
    if request.state._has_intercept or not (is_first or samples >= _FEWEST_LATER):
        return
    x = request.x[..., None] if request.is_signal else request.x
    for channel in np.ndindex(error.shape[:-1]):
        where = f" of channel {channel[0]}" if channel else ""
        if lost := lost_columns(x[channel]):
            name = "x" if request.is_signal else f"Column {lost[0]} of x"
            return _warn(
                f"{name}{where} varies so little beside its mean that float32 loses the variation. "
                "Pass intercept=True, or subtract the mean."
            )
        if samples >= _FEWEST_AT_FIRST and (level := _level_left(request.y[channel], error[channel], adapted[channel])):
            return _warn(
                f"A level of {level:.3g} is left in the error{where}. Unless it is wanted, pass intercept=True."
            )


def lost_columns(x: np.ndarray) -> list[int]:
    """The columns of x, of shape (samples, columns), whose variation the working precision rounds away."""
    if len(x) < _FEWEST_FOR_A_RANGE or real_dtype() != np.float32:
        return []
    least, most = _LOST_RANGE
    suspects = np.flatnonzero(_relative_range(x[:: max(len(x) // _GLANCE, 1)]) < most)
    return [int(column) for column in suspects if least < _relative_range(x[:, column]) < most]


def steady_level(means: np.ndarray, deviations: np.ndarray, y_mean: complex, y_deviation: float) -> complex:
    """The error's level, from its mean and standard deviation in each part; 0 unless it outweighs all else there."""
    level = middle(means)
    floor = max(_NEGLIGIBLE * y_deviation, _ROUNDING * abs(y_mean))
    change = np.quantile(np.abs(means - level), 0.75)
    return level if abs(level) > max(np.median(deviations), _STEADY * change, floor) else 0.0


def middle(values: np.ndarray) -> complex:
    """The median, of each part if they are complex."""
    median = float(np.median(values.real))
    return complex(median, np.median(values.imag)) if np.iscomplexobj(values) else median


def _level_left(y: np.ndarray, error: np.ndarray, adapted: np.ndarray) -> complex:
    late = slice(max(len(y) // 2, len(y) - PARTS * _MOST_IN_A_PART), None)
    y, error = (values[late][adapted[late]].astype(np.result_type(values, float)) for values in (y, error))
    if 2 * len(y) < _FEWEST_AT_FIRST:
        return 0.0
    parts = error[len(y) % PARTS :].reshape(PARTS, -1)
    with np.errstate(over="ignore", invalid="ignore"):  # an outlier may be too large to square
        return steady_level(parts.mean(axis=1), parts.std(axis=1), y.mean(), y.std())


def _relative_range(x: np.ndarray) -> np.ndarray:
    """Along the first axis, with NaN left out."""
    x = x.astype(np.result_type(x, float), copy=False)
    high, low = np.fmax.reduce(x), np.fmin.reduce(x)
    with np.errstate(all="ignore"):
        return np.fmax.reduce(np.abs(x - low)) / np.abs(high)


def _warn(message: str) -> None:
    warnings.warn(message, InterceptWarning, stacklevel=5)
