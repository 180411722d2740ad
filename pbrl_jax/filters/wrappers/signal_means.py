"""The intercept's running means for the frequency-domain filters, which take signals, and the level that tracks.

Such a filter takes thousands of samples in one call, so its errors cannot steer the means that it learns about. A level
of its own follows what they leave in the error, and is added to the prediction afterwards.
"""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.complex_numbers import by_parts
from pbrl_jax.core.records import record
from pbrl_jax.filters.frequency.block_filter import Signals
from pbrl_jax.filters.wrappers.tap_means import MEMORY, less, zeros

_WILD = 100.0  # mean sizes of y itself, which even the onset of speech seldom passes
_OUTLIER = 3.0  # mean sizes of the error, past which it is clipped
_SIZE_MEMORY = 16  # samples behind that size, which then grows tenfold in 20 after a step
_SPANS = 2  # the level's memory, in a filter's lengths or blocks: about that of a weight of `fdaf`


@record
class SignalMeans:
    """A mean for each input, and not for each tap."""

    x: Array
    y: Array
    count: Array
    size: Array  # the mean of |y - its mean|
    level: Array  # of the error that the means and the filter leave
    error_size: Array  # a recent mean, about that level

    def packed(self) -> Self:
        """A call takes so many samples that these are not worth packing."""
        return self

    def unpacked(self) -> Self:
        return self

    def intercept(self, weights: Array) -> Array:
        return self.y + self.level - (weights.reshape(*self.x.shape, -1).sum(axis=-1) * self.x).sum(axis=-1)

    def shifted(self, dx: np.ndarray, dy: np.ndarray) -> Self:
        """For data that arrive less dx and dy from now on."""
        return dataclasses.replace(self, x=less(self.x, dx.reshape(*self.x.shape, -1)[..., 0]), y=less(self.y, dy))


def blank(weights: Array, inputs: int) -> SignalMeans:
    x, zero = zeros(weights, inputs), zeros(weights)
    return SignalMeans(x=x, y=zero, count=zero.real, size=zero.real, level=zero, error_size=zero.real)


def centre(means: SignalMeans, signals: Signals) -> tuple[SignalMeans, Signals, Array]:
    """The new means, the signals less their means, and y's mean before each sample.

    Both signals pass the same high-pass filter, so the same weights relate them.
    """
    x, y, heard = signals.x, signals.y, signals.heard

    def sample(i: Array, carry: tuple[SignalMeans, Array, Array]) -> tuple[SignalMeans, Array, Array]:
        means, of_x, of_y = carry
        count = jnp.minimum(means.count + heard[i], MEMORY)
        step, change = heard[i] / jnp.maximum(count, 1), _clipped(y[i] - means.y, _WILD * means.size)
        new = dataclasses.replace(
            means,
            x=means.x + step * (x[:, i] - means.x),
            y=means.y + step * change,
            count=count,
            size=means.size + step * (jnp.abs(change) * (count > 1) - means.size),
        )
        # The first sample has only itself to be centred on.
        used = select(means.count == 0, new, means)
        of_x = jax.lax.dynamic_update_index_in_dim(of_x, used.x, i, 1)
        return new, of_x, jax.lax.dynamic_update_index_in_dim(of_y, used.y, i, 0)

    start = (means, jnp.zeros_like(x), jnp.zeros_like(y))
    new, of_x, of_y = jax.lax.fori_loop(jnp.int32(0), signals.count, sample, start)
    return new, dataclasses.replace(signals, x=x - of_x, y=y - of_y), of_y.at[0].set(means.y)


def follow(
    means: SignalMeans, centred: Signals, prediction: Array, span: int, count: Array
) -> tuple[SignalMeans, Array]:
    """The means with their new level, and the level before each sample. `count` is the means' before the first."""
    errors, memory = centred.y - prediction, _SPANS * span

    def sample(i: Array, carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        level, size, count, levels = carry
        heard, error = centred.heard[i], _clipped(errors[i] - level, _OUTLIER * size)
        count = jnp.minimum(count + heard, MEMORY)
        # The mean of y takes its own share of the error, and slowly takes over the level.
        of_mean = 1 / jnp.maximum(count, 1)
        change = jnp.maximum(1 / memory - of_mean, 0) * error - of_mean * level
        levels = jax.lax.dynamic_update_index_in_dim(levels, level, i, 0)
        return level + heard * change, size + heard * (jnp.abs(error) - size) / _SIZE_MEMORY, count, levels

    start = (means.level, means.error_size, count, jnp.zeros_like(errors))
    level, size, _, levels = jax.lax.fori_loop(jnp.int32(0), centred.count, sample, start)
    return dataclasses.replace(means, level=level, error_size=size), levels


def _clipped(value: Array, limit: Array) -> Array:
    """A limit of zero is one that is not known yet."""
    limit = jnp.where(limit > 0, limit, jnp.inf)
    return by_parts(lambda part: jnp.clip(part, -limit, limit), value)
