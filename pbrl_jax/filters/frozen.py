"""The output of any filter at a sample where it does not adapt."""

import contextlib

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.filters.base import Filter, State


def frozen_output(f: Filter[State], state: State, x: Array) -> Array:
    """`f.predict`, but a user's subclass may have an output of its own and no `predict`. Its `step` then tells."""
    if has_own_predict(f, state, x):
        return jnp.asarray(f.predict(state, x), x.dtype)
    linear = Filter.predict(f, state, x)
    if type(f)._update.__module__.startswith("pbrl_jax."):
        return linear

    def by_step(state: State, x: Array, y: Array) -> Array:
        return jnp.asarray(f.step(state, x, y)[1].prediction, x.dtype)

    # The compiler drops the update, which nothing reads. It would keep a print or a log, which must not happen twice.
    return linear if jax.make_jaxpr(by_step)(state, x, linear).effects else by_step(state, x, linear)


def has_own_predict(f: Filter[State], state: State, x: Array) -> bool:
    """A subclass may also use that name for an option, or for a helper with other arguments."""
    if getattr(f.predict, "__func__", None) is not Filter.predict:
        with contextlib.suppress(TypeError, AttributeError):
            return jax.eval_shape(f.predict, state, x).shape == ()
    return False
