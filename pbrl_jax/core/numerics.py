"""Small arithmetic that must be safe or fast."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import Chebyshev, Polynomial

# One floor for both precisions, so that an exact zero means the same in each.
TINY = 1e-30

_COSINE = Chebyshev.interpolate(lambda square: np.cos(2 * np.pi * np.sqrt(square)), 6, domain=[0, 0.25])
_COSINE_COEFFICIENTS = [float(c) for c in _COSINE.convert(kind=Polynomial).coef[::-1]]


def real_dtype() -> np.dtype:
    """float32, or float64 once JAX has been switched to it."""
    return np.dtype(np.float64 if jax.config.jax_enable_x64 else np.float32)  # type: ignore[attr-defined]


def log10_square(value: ArrayLike) -> Array:
    """log10(value^2), finite at zero and where the square would overflow."""
    return (2 / np.log(10)).item() * jnp.log(jnp.maximum(jnp.abs(value), TINY))


def cos_turns(turns: Array) -> Array:
    """cos(2 pi turns). In float32 a polynomial, good to 1e-6, since XLA's cosine is not vectorized on a CPU."""
    if turns.dtype != jnp.float32:
        return jnp.cos(2 * np.pi * turns)
    square = jnp.square(turns - jnp.round(turns))
    result = jnp.full_like(square, _COSINE_COEFFICIENTS[0])
    for coefficient in _COSINE_COEFFICIENTS[1:]:
        result = result * square + coefficient
    return result


def stored(value: Array, divisor: ArrayLike = 1) -> Array:
    """`value / divisor`, which XLA computes once and stores, instead of again in each kernel that uses it.

    On a CPU it does so only for a costly operation such as a division. It would turn a division by a constant or a
    broadcast into a product, so the divisor is made to depend on `value`.
    """
    return value / jnp.where(jnp.isnan(value), value, divisor)


def new_clock() -> Array:
    """A step counter. A state field named `clock` must depend on no data: simulations share it between runs."""
    return jnp.zeros((), jnp.int32)


def tick(clock: Array) -> Array:
    """The next count. An endless stream falls back to 2^30 instead of overflowing into negative time."""
    return later(clock, 1)


def later(clock: Array, steps: Array | int) -> Array:
    """The count after `steps` ticks."""
    return jnp.where(clock > 2**31 - 1 - steps, clock - 2**30, clock) + steps


def greedy(values: Array) -> Array:
    """The index of the lowest value along the last axis."""
    return jnp.argmin(values, axis=-1).astype(jnp.int32)


def unless_forced(action: Array, forced: ArrayLike) -> Array:
    return jnp.where(jnp.asarray(forced) >= 0, forced, action).astype(jnp.int32)
