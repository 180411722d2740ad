"""Running statistics that filters share: the input's level, and the error's median size."""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record

SIGMA_PER_MEDIAN = 1.4826  # for the sizes of Gaussian errors

# Dividing by less would overflow float32, and would fit the rounding dust that resamplers leave in silence.
SILENCE = 1e-24
LEVEL_MEMORY = 10_000  # samples
# One regressor counts as at most this many times the level, so that an outlier in x does not stall a filter for long.
LEVEL_JUMP = 100.0


@record
class Level:
    """A slow mean of ||x||^2. Silence does not count."""

    energy: Array
    count: Array


def new_level() -> Level:
    return Level(energy=jnp.zeros(()), count=jnp.zeros(()))


def track_level(level: Level, energy: Array, samples: int = 1) -> Level:
    """`energy` stands for this many samples, so that the memory is as long for a filter that learns by blocks."""
    heard = energy > SILENCE
    count = jnp.minimum(level.count + heard, LEVEL_MEMORY)
    bounded = jnp.where(level.energy > 0, jnp.minimum(energy, LEVEL_JUMP * level.energy), energy)
    change = jnp.where(heard, (bounded - level.energy) / jnp.clip(count, 1, LEVEL_MEMORY / samples), 0)
    return Level(energy=level.energy + change, count=count)


def energy_of(x: Array) -> Array:
    """||x||^2, kept finite."""
    return jnp.minimum(jnp.sum(squared_size(x), axis=-1), 1e-3 * jnp.finfo(x.dtype).max)


def reciprocal(energy: Array) -> Array:
    """1 / energy, and 0 in silence."""
    return jnp.where(energy > SILENCE, 1 / jnp.maximum(energy, SILENCE), 0)


def push(ring: Array, clock: Array, value: Array) -> Array:
    """`ring` with its oldest entry replaced."""
    return ring.at[clock % len(ring)].set(value)


def median(values: Array) -> Array:
    """The lower median, by counting ranks: on a short window far cheaper than a sort."""
    at_or_below = jnp.sum(values[:, None] <= values, axis=0)
    return jnp.min(jnp.where(2 * at_or_below >= len(values), values, jnp.inf))


@record
class Spread:
    sizes: Array
    median: Array


@configurable
class RunningMedian:
    """The median of the last few |e|, smoothed. The window starts as zeros, so a first outlier stands out too."""

    window: int = option(15, "the errors in the running median", at_least=1, at_most=129)
    smoothing: float = option(0.95, "the memory of the running median", at_least=0, below=1)

    def init(self) -> Spread:
        return Spread(sizes=jnp.zeros(self.window), median=jnp.zeros(()))

    def track(self, spread: Spread, clock: Array, error: Array) -> Spread:
        sizes = push(spread.sizes, clock, jnp.abs(error))
        keep = jnp.where(clock < self.window, 0, self.smoothing)
        return Spread(sizes=sizes, median=keep * spread.median + (1 - keep) * median(sizes))
