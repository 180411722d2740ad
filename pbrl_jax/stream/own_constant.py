"""A stream's calls to a method that fits its own constant, for one channel or several."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.compiling import stream_jit
from pbrl_jax.filters.base import Filter, FilterState


def is_fitted_by(f: Filter, dtype: np.dtype) -> bool:
    return f._for_data(dtype.kind == "c")._traits.fits_constant


@stream_jit
def switched_on(f: Filter, state: FilterState) -> FilterState:
    """With a constant that starts from zero."""
    return _for_each_channel(_from_zero, f, state)


@stream_jit
def moved(f: Filter, state: FilterState, dx: np.ndarray, dy: np.ndarray, begins: np.ndarray) -> FilterState:
    """For data that now arrive less dx and dy. A channel that `begins` starts again from a zero constant."""
    return _for_each_channel(_moved, f, state, dx, dy, begins)


@stream_jit
def value(f: Filter, state: FilterState) -> Array:
    return _for_each_channel(lambda f, one: f._constant(one), f, state)


def _from_zero(f: Filter, state: FilterState) -> FilterState:
    return _typed_like(state, f._with_constant(state, jnp.zeros((), state.weights.dtype)))


def _moved(f: Filter, state: FilterState, dx: Array, dy: Array, begins: Array) -> FilterState:
    # A channel keeps its bits when only its neighbours move.
    state = select(jnp.any(dx != 0) | (dy != 0), _typed_like(state, f._shifted(state, dx, dy)), state)
    return select(begins, _from_zero(f, state), state)


def _typed_like(old: FilterState, new: FilterState) -> FilterState:
    """A weakly typed leaf would make the stream compile again."""
    return jax.tree.map(lambda before, after: jnp.asarray(after).astype(before.dtype), old, new)


def _for_each_channel(function: Callable[..., Any], f: Filter, state: FilterState, *arguments: np.ndarray) -> Any:
    one = functools.partial(function, f)
    with jax.default_matmul_precision("highest"):
        return (one if state.weights.ndim == 1 else jax.vmap(one))(state, *arguments)
