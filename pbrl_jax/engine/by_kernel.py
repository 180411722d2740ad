"""Handing a method's state, options and samples to its compiled kernel."""

import dataclasses
import math
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.options import settings
from pbrl_jax.core.records import named_leaves
from pbrl_jax.core.types import PyTree
from pbrl_jax.engine.samples import Outputs, Samples
from pbrl_jax.filters.base import State
from pbrl_jax.filters.frequency.block_filter import BlockFilter, BlockState, Signals
from pbrl_jax.filters.traits import Runnable
from pbrl_jax.native import library
from pbrl_jax.native.kernel import Kernel

_Shapes = Mapping[str, tuple[tuple[int, ...], np.dtype]]


@dataclasses.dataclass(frozen=True)
class KernelCall:
    instruction_set: str
    kernel: Kernel

    def over_samples(self, f: Runnable, states: State, samples: Samples) -> tuple[State, Outputs]:
        """A stretch of one sample is the filter's `step`, and a longer one its `block`."""
        taps, dtype, room = states.weights.shape[-1], states.weights.dtype, samples.y.shape[-1]
        active = None if samples.active is None else jnp.broadcast_to(samples.active, samples.y.shape)
        inputs = jax.tree.map(jnp.atleast_2d, {"x": samples.x, "y": samples.y, "active": active})
        shapes: _Shapes = {
            "prediction": ((room,), dtype),
            "exponent": ((room,), np.dtype(np.float32)),
            "history": ((samples.rows, taps), dtype),
        }
        inputs |= {"plan": samples.plan, "option": {"stretch": samples.stretch}}
        states, outputs = self._call(f, states, len(inputs["y"]), inputs, shapes)
        return states, Outputs(**outputs)

    def over_blocks(
        self, f: BlockFilter, state: BlockState, signals: Signals, rows: int
    ) -> tuple[BlockState, Array, Array]:
        """As `by_blocks.in_jax`."""
        dtype = state.weights.dtype
        shapes = {"prediction": (signals.y.shape, dtype), "history": ((rows, len(state.weights)), dtype)}
        state, outputs = self._call(f, state, 1, signals, shapes)
        return state, outputs["prediction"], outputs["history"]

    def _call(
        self, f: Runnable, states: State, runs: int, inputs: PyTree, shapes: _Shapes
    ) -> tuple[State, dict[str, Array]]:
        """A kernel's states and outputs have the axes (runs, variants) first, whatever the caller's have."""
        own = states.weights.shape[:-1]
        lanes = (runs, math.prod(own) // runs)
        state = {name: leaf.reshape(*lanes, *leaf.shape[len(own) :]) for name, leaf in named_leaves(states).items()}
        options = {setting.name: setting.value for setting in settings(f) if not isinstance(setting.value, str)}
        arrays = named_leaves(inputs) | named_leaves({"option": options | dict(self.kernel.constants)})
        wanted = {name: jax.ShapeDtypeStruct((*lanes, *shape), dtype) for name, (shape, dtype) in shapes.items()}
        results = library.call(self.instruction_set, self.kernel.name, arrays, wanted, state)
        results = {name: array.reshape((*own, *array.shape[2:])) for name, array in results.items()}
        states = jax.tree.unflatten(jax.tree.structure(states), [results[name] for name in state])
        return states, {name: results[name] for name in shapes}
