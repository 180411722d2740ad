"""The only place that chooses how to run a method."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp

from pbrl_jax.core.compiling import as_one_kernel, stream_jit
from pbrl_jax.core.types import PyTree
from pbrl_jax.engine import by_blocks, by_kernel, by_samples
from pbrl_jax.engine.backend import Backend
from pbrl_jax.engine.samples import Outputs, Samples
from pbrl_jax.filters.base import State


def advance(f: Any, states: State, samples: Samples, backend: Backend) -> tuple[State, PyTree]:
    """Take `states` of the `Runnable` f through the samples, and give the `Outputs`, or in a study their scores.

    A stream's state may have a first axis of channels. A study's has the axes (runs, variants), where the variants are
    filters that differ in their numbers alone; f then holds those as vectors. The results have the same axes.
    """
    kernel = backend.kernel_for(f, states.weights.shape[-1], states.weights.dtype)
    call = by_kernel.KernelCall(backend.instruction_set, kernel) if backend.instruction_set and kernel else None
    if samples.are_signals:
        return by_blocks.over_signals(f, states, samples, call.over_blocks if call else by_blocks.in_jax)
    if call is None:
        loop = by_samples.one_by_one if samples.truth is None else by_samples.by_stretches
        return loop(f, states, samples)
    if f._traits.signals:
        states, outputs = by_blocks.over_delay_lines(f, states, samples, call.over_blocks)
    else:
        states, outputs = call.over_samples(f, states, samples)
    return states, outputs if samples.truth is None else _scored(samples, outputs)


def compiled_advance(f: Any, states: State, samples: Samples, backend: Backend) -> tuple[State, Outputs]:
    """`advance` as a program of its own, for a stream."""
    shape = states.weights.shape
    is_fused = len(shape) == 1 and shape[0] <= f._for_data(states.weights.dtype.kind == "c")._traits.most_fused
    return (_fused if is_fused else _unfused)(f, states, samples, backend)


_fused, _unfused = as_one_kernel(advance), stream_jit(advance)


def _scored(samples: Samples, outputs: Outputs) -> PyTree:
    assert samples.score is not None and outputs.exponent is not None
    shape = (len(samples.y), -1, samples.rows, samples.stretch)
    y, prediction, exponent = (jnp.reshape(each, shape) for each in (samples.y, outputs.prediction, outputs.exponent))
    truth = jax.tree.map(functools.partial(jnp.expand_dims, axis=1), samples.truth)
    return samples.score(y, truth, dataclasses.replace(outputs, prediction=prediction, exponent=exponent))
