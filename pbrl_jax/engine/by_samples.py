"""The loops in JAX that run any method that takes regressors: by its `step` in a stream, by its `block` in a study."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import KeyPath

from pbrl_jax.core.types import PyTree
from pbrl_jax.engine.samples import Outputs, Samples, Truth
from pbrl_jax.filters.base import Filter, State
from pbrl_jax.filters.frozen import frozen_output


def one_by_one(f: Filter[State], state: State, samples: Samples) -> tuple[State, Outputs]:
    active = samples.active
    assert active is not None
    if samples.y.ndim == 2:
        # A mask that the channels share spares a select over the whole state at each sample.
        axes = dataclasses.replace(samples, x=0, y=0, active=0 if active.ndim == 2 else None, plan=None)  # type: ignore[arg-type]
        return jax.vmap(functools.partial(one_by_one, f), in_axes=(0, axes))(state, samples)
    taps, dtype = len(state.weights), state.weights.dtype
    count, start, stride, since_record, record_every = samples.plan

    def sample(i: Array, carry: tuple[State, Outputs]) -> tuple[State, Outputs]:
        state, outputs = carry
        x = jax.lax.dynamic_slice(samples.x, (start + i * stride,), (taps,))
        state, prediction, exponent = _step_if(active[i], f, state, x, samples.y[i])
        # A row is overwritten until its last sample has passed.
        places = Outputs(prediction=i, exponent=i, history=(since_record + i) // record_every)
        new = Outputs(prediction=prediction, exponent=exponent, history=state.weights)
        return state, jax.tree.map(functools.partial(jax.lax.dynamic_update_index_in_dim, axis=0), outputs, new, places)

    empty = jnp.zeros(len(samples.y), dtype)
    outputs = Outputs(prediction=empty, exponent=empty.real, history=jnp.zeros((samples.rows, taps), dtype))
    return jax.lax.fori_loop(jnp.int32(0), count, sample, (state, outputs))


def by_stretches(f: Any, states: State, samples: Samples) -> tuple[State, PyTree]:
    score, (*lanes, taps) = samples.score, states.weights.shape
    assert score is not None and samples.truth is not None
    shape = (lanes[0], samples.rows, samples.stretch)
    data = (samples.x.reshape(*shape, taps), samples.y.reshape(shape), samples.truth)

    def one_stretch(f: Any, state: State, xs: Array, ys: Array, truth: Truth) -> tuple[State, PyTree]:
        state, info = f.block(state, xs, ys, *[truth.clean] * f._traits.sees_clean)
        exponent = jnp.full(1, jnp.nan) if info.exponent is None else info.exponent
        return state, score(ys, truth, Outputs(prediction=info.prediction, exponent=exponent, history=state.weights))

    # Clocks agree between runs. Unbatched, they keep ring writes as slices and `lax.cond` as a real branch.
    axes = jax.tree.map_with_path(lambda path, _: None if _is_clock(path) else 0, states)
    if has_variants(f):
        per_run = jax.vmap(one_stretch, (variant_axes(f), axes, None, None, None), (axes, 0))
        drop: tuple[slice, slice | int] = (slice(None), slice(None))
    else:
        per_run, drop = one_stretch, (slice(None), 0)
    per_tile = jax.vmap(per_run, (None, axes, 0, 0, 0), (axes, 0))

    def body(index: Array, carry: tuple[State, PyTree]) -> tuple[State, PyTree]:
        inner, point = per_tile(f, carry[0], *jax.tree.map(lambda array: array[:, index], data))
        return inner, jax.tree.map(lambda curve, new: _entered(curve, index, new), carry[1], point)

    inner = jax.tree.map_with_path(lambda path, leaf: leaf[0, 0] if _is_clock(path) else leaf[drop], states)
    _, ys, truth = jax.tree.map(lambda array: array[0, 0], data)
    point = jax.eval_shape(score, ys, truth, Outputs(prediction=ys, exponent=ys.real, history=truth.system))
    scores = jax.tree.map(lambda leaf: jnp.zeros((*lanes, samples.rows, *leaf.shape), leaf.dtype), point)
    inner, scores = jax.lax.fori_loop(0, samples.plan[0] // samples.stretch, body, (inner, scores))
    return jax.tree.map(_with_shape_of, inner, states), scores


def has_variants(f: PyTree) -> bool:
    return any(jnp.ndim(leaf) for leaf in jax.tree.leaves(f))


def variant_axes(f: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: 0 if jnp.ndim(leaf) else None, f)


def _step_if(active: Array, f: Filter[State], state: State, x: Array, y: Array) -> tuple[State, Array, Array]:
    """A loop of one turn or none: `cond` and `where` would copy the whole state."""
    no_exponent = jnp.full((), jnp.nan, y.real.dtype)

    def step(_: Array, carry: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, info = f.step(carry[0], x, y)
        exponent = no_exponent if info.exponent is None else info.exponent
        return state, info.prediction.astype(y.dtype), jnp.asarray(exponent, y.real.dtype)

    return jax.lax.fori_loop(jnp.int32(0), active, step, (state, frozen_output(f, state, x), no_exponent))


def _entered(curve: Array, index: Array, point: Array) -> Array:
    return curve.at[:, :, index].set(point.reshape(*curve.shape[:2], *curve.shape[3:]))


def _with_shape_of(leaf: Array, model: Array) -> Array:
    return leaf.reshape(model.shape) if leaf.size == model.size else jnp.broadcast_to(leaf, model.shape)


def _is_clock(path: KeyPath) -> bool:
    return getattr(path[-1], "name", "") == "clock"
