"""The loop of the methods that take signals a block at a time, and never form a regressor."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.engine.samples import Outputs, Samples
from pbrl_jax.filters.base import State
from pbrl_jax.filters.frequency.block_filter import Block, BlockFilter, BlockState, Signals
from pbrl_jax.filters.frequency.partitions import padded

# It gives the new state, the predictions, and so many rows of the weights after 0, 1, ... ends of a block.
Loop = Callable[[BlockFilter, BlockState, Signals, int], tuple[BlockState, Array, Array]]


def over_signals(f: Any, states: State, samples: Samples, loop: Loop) -> tuple[State, Outputs]:
    """Channels are taken one after another. There is a history only if the samples ask for any rows."""
    room = samples.y.shape[-1]

    def recording(inner: BlockFilter, state: BlockState, signals: Signals) -> tuple[BlockState, Array, Any]:
        block = inner.block_length(len(state.weights))
        row = (state.clock + jnp.arange(1, room + 1, dtype=jnp.int32)) // block
        with jax.default_matmul_precision("highest"):
            state, prediction, history = loop(inner, state, signals, room // block + 2 if samples.rows else 1)
        return state, prediction, (history, row) if samples.rows else (None, None)

    def one_channel(state: State, x: Array, y: Array, active: Array) -> tuple[State, Outputs]:
        signals = Signals(x=x, y=y, heard=active.astype(y.real.dtype), count=jnp.asarray(samples.plan[0]))
        state, prediction, (history, row) = f._take_signals(state, signals, recording)
        return state, Outputs(prediction=prediction, exponent=None, history=history, row=row)

    active = jnp.broadcast_to(1 if samples.active is None else samples.active, samples.y.shape)
    arguments: Any = (states, samples.x, samples.y, active)
    return one_channel(*arguments) if samples.y.ndim == 1 else jax.lax.map(lambda each: one_channel(*each), arguments)


def over_delay_lines(f: BlockFilter, states: Any, samples: Samples, loop: Loop) -> tuple[Any, Outputs]:
    """A study's regressors, as the signals that they are made of. The filter has no numbers, and so one variant."""
    runs, taps = len(samples.y), states.weights.shape[-1]
    regressors = samples.x.reshape(runs, -1, taps)
    # The first regressor may hold earlier samples.
    states = jax.vmap(f.remember)(jax.tree.map(lambda leaf: leaf[:, 0], states), jnp.asarray(regressors[:, 0]))
    x = jnp.swapaxes(regressors[..., :: taps // f.inputs], 1, 2)
    states, outputs = over_signals(f, states, dataclasses.replace(samples, x=x), loop)
    assert outputs.history is not None and outputs.row is not None
    history = outputs.history[:, outputs.row[0, samples.stretch - 1 :: samples.stretch]]
    outputs = Outputs(prediction=outputs.prediction, exponent=jnp.full(samples.y.shape, jnp.nan), history=history)
    return jax.tree.map(lambda leaf: leaf[:, None], (states, outputs))


def in_jax(f: BlockFilter, state: BlockState, piece: Signals, rows: int) -> tuple[BlockState, Array, Array]:
    cut = f.partitions(state.weights)
    size, first, last = cut.block, state.clock, state.clock + piece.count
    x, y, heard = (padded(values, size, size) for values in (piece.x, piece.y, piece.heard))

    def one_block(i: Array, carry: tuple[BlockState, Array, Array]) -> tuple[BlockState, Array, Array]:
        state, prediction, history = carry
        start, end = (i + 1) * size - first, jnp.minimum(last - i * size, size)
        is_new = (state.clock <= jnp.arange(size)) & (jnp.arange(size) < end)

        def entered(values: Array, old: Array) -> Array:
            return jnp.where(is_new, jax.lax.dynamic_slice_in_dim(values, start, size, axis=-1), old)

        signals = state.block.signals
        signals = jnp.hstack([signals[:, :-size], entered(x, signals[:, -size:])])
        block = Block(signals=signals, desired=entered(y, state.block.desired), heard=entered(heard, state.block.heard))
        prediction = jax.lax.dynamic_update_slice(prediction, cut.convolve(state.weights, signals), (start,))
        state = f.end_block(dataclasses.replace(state, clock=end, block=block))
        return state, prediction, history.at[jnp.where(end == size, i + 1, rows)].set(state.weights, mode="drop")

    history = jnp.zeros((rows, len(state.weights)), y.dtype).at[0].set(state.weights)
    blocks = (last + size - 1) // size
    state, prediction, history = jax.lax.fori_loop(jnp.int32(0), blocks, one_block, (state, jnp.zeros_like(y), history))
    return state, prediction[size:-size], history
