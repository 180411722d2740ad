"""What runs on the devices. Each function works on a tile of realizations, with the runs on every array's first axis.

A batch of filters is one filter whose differing numbers are vectors; its states have the variants on their second axis.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.records import record
from pbrl_jax.engine.advance import advance
from pbrl_jax.engine.backend import Backend
from pbrl_jax.engine.by_samples import has_variants, variant_axes
from pbrl_jax.engine.samples import Outputs, Samples, Truth
from pbrl_jax.filters.base import FilterState, State
from pbrl_jax.scenarios.scenario import Data, Scenario, Source, run_keys
from pbrl_jax.simulation.compiled_random import compiled_threefry, with_input_kernel
from pbrl_jax.simulation.oracle import Simulated


@record
class Trace:
    """One value per (run, variant, stretch): the deviation and the weights after the stretch, and means over it."""

    deviation: Array
    exponent: Array
    mse: Array
    emse: Array
    weights: Array  # with a last axis of the first so many taps: all or none


def start_sources(scenario: Scenario, key: Array, runs: Array, *, generator: str | None) -> tuple[Source, Array]:
    """Each run's source of data, and the key of its filters."""

    def start(run: Array) -> tuple[Source, Array]:
        data_key, filter_key = run_keys(key, run)
        return scenario.init(data_key), filter_key

    with compiled_threefry(generator):
        return jax.vmap(start)(runs)


def start_filters(batch: Simulated, keys: Array, *, taps: int, dtype: np.dtype, generator: str | None) -> FilterState:
    def start(key: Array) -> FilterState:
        if not has_variants(batch):
            return jax.tree.map(lambda leaf: leaf[None], batch.init(key, taps, jnp.zeros(taps, dtype)))
        return jax.vmap(lambda f: f.init(key, taps, jnp.zeros(taps, dtype)), (variant_axes(batch),))(batch)

    with compiled_threefry(generator):
        return jax.vmap(start)(keys)


def draw_chunk(
    scenario: Scenario,
    first: Array,
    length: Array,
    sources: Source,
    *,
    stretches: int,
    stretch: int,
    generator: str | None,
) -> tuple[Source, Data]:
    """Data of shape (runs, stretches, stretch, ...), and the true system where each stretch or the `length` ends."""
    scenario = with_input_kernel(scenario, generator)

    def draw(source: Source) -> tuple[Source, Data]:
        ends = jnp.minimum(jnp.arange(1, stretches + 1) * stretch, length) - 1
        indices = first + jnp.arange(stretches * stretch, dtype=jnp.int32)
        source, data = scenario.draw(source, indices, ends, fused=generator is not None)
        x, y, clean = (array.reshape(stretches, stretch, *array.shape[1:]) for array in (data.x, data.y, data.clean))
        return source, Data(x=x, y=y, clean=clean, system=data.system)

    with compiled_threefry(generator):
        return jax.vmap(draw)(sources)


def run_chunk(
    batch: Simulated, count: Array, states: State, data: Data, *, rest: int, kept_taps: int, backend: Backend
) -> tuple[State, Trace]:
    """Run a batch of filters over a chunk's first `count` stretches, or over the `rest` samples that follow those."""
    if rest:
        data = jax.tree.map(lambda array: jax.lax.dynamic_slice_in_dim(array, count, 1, axis=1), data)
        data = Data(x=data.x[:, :, :rest], y=data.y[:, :, :rest], clean=data.clean[:, :, :rest], system=data.system)
        count = jnp.int32(1)
    runs, stretches, stretch, taps = data.x.shape
    samples = Samples(
        x=data.x.reshape(runs, -1),
        y=data.y.reshape(runs, -1),
        active=None,
        plan=jnp.array([count * stretch, 0, taps, 0, stretch], np.int32),
        rows=stretches,
        truth=Truth(clean=data.clean, system=data.system),
        score=functools.partial(_trace, kept_taps=kept_taps),
    )
    return advance(batch, states, samples, backend)


def _trace(y: Array, truth: Truth, outputs: Outputs, kept_taps: int) -> Trace:
    """The last axis holds a stretch's samples, or the taps."""
    weights, exponent = outputs.history, outputs.exponent
    assert weights is not None and exponent is not None
    deviation = jnp.linalg.norm(weights - truth.system, axis=-1) / jnp.linalg.norm(truth.system, axis=-1)
    return Trace(
        deviation=deviation,
        exponent=jnp.mean(exponent, axis=-1).astype(deviation.dtype),
        mse=jnp.mean(squared_size(y - outputs.prediction), axis=-1),
        emse=jnp.mean(squared_size(truth.clean - outputs.prediction), axis=-1),
        weights=weights[..., :kept_taps],
    )
