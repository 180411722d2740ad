"""What the frequency-domain filters share: they gather a block of samples, then learn from it.

Each sample is predicted with the weights of the last whole block, so the output is not delayed.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Generic, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.branching import select, unless_idle
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import new_clock
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import MAX_TAPS, Filter, Info
from pbrl_jax.filters.frequency.partitions import Partitions, padded
from pbrl_jax.filters.traits import Traits

Memory = TypeVar("Memory")
Result = TypeVar("Result")

# 8 ms at 16 kHz. Half of it is worse under double talk, and twice is worse in a room that outlasts the taps.
_USUAL_BLOCK, _MOST_TAPS_FOR_USUAL = 128, 2048
_MOST_PARTITIONS = 32  # longer filters take longer blocks, which bounds the cost of a sample
_LONGEST_BLOCK = 4096


@record
class Block:
    signals: Array  # (inputs, samples): the last blocks of each input, oldest first, ending in this one
    desired: Array
    heard: Array  # 1 at the samples to learn from, and 0 at those that were frozen or skipped


@record
class BlockState(Generic[Memory]):
    weights: Array
    clock: Array  # the samples of `block` that have come
    block: Block
    memory: Memory


@record
class Signals:
    """Buffers of a fixed size, of which the first `count` samples are new."""

    x: Array  # (inputs, samples)
    y: Array
    heard: Array
    count: Array


# The engine's loop over blocks. It gives the new state, the predictions, and whatever else it records.
BlockLoop = Callable[["BlockFilter", BlockState, Signals], tuple[BlockState, Array, Result]]


@configurable
class BlockFilter(Filter[BlockState[Memory]]):
    block_size: int | None = option(
        None,
        "the samples between updates; by default 128, and more above 2,048 taps",
        kind=int,
        at_least=2,
        at_most=_LONGEST_BLOCK,
    )
    inputs: int = option(
        1, "the delay lines that make up a regressor; `run` and `simulate` set it", at_least=1, at_most=MAX_TAPS
    )

    @property
    def _traits(self) -> Traits:
        return Traits(signals=self.inputs)

    def _with_inputs(self, inputs: int) -> Self:
        # One that has been told stays as it is.
        return dataclasses.replace(self, inputs=inputs) if self.inputs == 1 < inputs else self

    def _take_signals(
        self, state: BlockState[Memory], signals: Signals, loop: BlockLoop[Result]
    ) -> tuple[BlockState[Memory], Array, Result]:
        """Where a wrapper comes between the engine's loop and the signals."""
        return loop(self, state, signals)

    def with_weights(self, state: BlockState[Memory], weights: ArrayLike) -> BlockState[Memory]:
        """The memory begins anew, since what it holds against the old weights would outvote the new ones."""
        moved = super().with_weights(state, weights)
        fresh = self._new_memory(self.partitions(moved.weights), moved.weights)
        return dataclasses.replace(moved, memory=select(jnp.all(moved.weights == state.weights), state.memory, fresh))

    def block_length(self, weights: int) -> int:
        """The samples between updates, for this many weights over all inputs."""
        taps = weights // self.inputs
        least = _USUAL_BLOCK if taps <= _MOST_TAPS_FOR_USUAL else 2 * _USUAL_BLOCK
        return self.block_size or max(least, 1 << ((taps - 1) // _MOST_PARTITIONS).bit_length())

    def partitions(self, weights: Array) -> Partitions:
        count = weights.shape[-1]
        if count % self.inputs:
            raise InputError(f"{self.inputs} inputs cannot share {count} weights. Give the same number to each.")
        taps, block = count // self.inputs, self.block_length(count)
        return Partitions(inputs=self.inputs, taps=taps, block=block, is_complex=jnp.iscomplexobj(weights))

    def remember(self, state: BlockState[Memory], x: Array) -> BlockState[Memory]:
        """`state` with the regressor of the coming sample in its signals."""
        cut = self.partitions(state.weights)
        lines, end = x.reshape(self.inputs, -1)[:, ::-1], cut.count * cut.block + state.clock + 1
        signals = jax.lax.dynamic_update_slice_in_dim(state.block.signals, lines, end - cut.taps, axis=1)
        return dataclasses.replace(state, block=dataclasses.replace(state.block, signals=signals))

    def end_block(self, state: BlockState[Memory]) -> BlockState[Memory]:
        """Learn from the block if it is whole. New weights appear only at a sample that is not frozen."""
        cut = self.partitions(state.weights)
        is_whole = state.clock == cut.block

        def learn(state: BlockState[Memory]) -> BlockState[Memory]:
            block = state.block
            weights, memory = self._learn(cut, state.memory, block)
            learned = BlockState(
                weights=jnp.where(block.heard[-1] > 0, weights, state.weights),
                clock=new_clock(),
                block=dataclasses.replace(block, signals=padded(block.signals[:, cut.block :], 0, cut.block)),
                memory=select(jnp.any(block.heard > 0), memory, state.memory),
            )
            return select(is_whole, learned, state)

        return unless_idle(is_whole, learn, state)

    def _init(self, key: Array, weights: Array) -> BlockState[Memory]:
        cut = self.partitions(weights)
        signals = jnp.zeros((self.inputs, (cut.count + 1) * cut.block), weights.dtype)
        block = Block(signals=signals, desired=jnp.zeros(cut.block, weights.dtype), heard=jnp.zeros(cut.block))
        return BlockState(weights=weights, clock=new_clock(), block=block, memory=self._new_memory(cut, weights))

    def _update(self, state: BlockState[Memory], x: Array, y: Array) -> tuple[BlockState[Memory], Info]:
        prediction, block, now = state.weights @ x, self.remember(state, x).block, state.clock
        block = Block(signals=block.signals, desired=block.desired.at[now].set(y), heard=block.heard.at[now].set(1))
        state = self.end_block(dataclasses.replace(state, clock=now + 1, block=block))
        return state, Info(prediction=prediction, error=y - prediction)

    @abc.abstractmethod
    def _new_memory(self, cut: Partitions, weights: Array) -> Memory: ...

    @abc.abstractmethod
    def _learn(self, cut: Partitions, memory: Memory, block: Block) -> tuple[Array, Memory]:
        """The next block's weights, and the new memory."""
