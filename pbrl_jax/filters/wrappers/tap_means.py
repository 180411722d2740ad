"""The intercept's running means for a filter that takes regressors, and the pace at which its level tracks."""

import dataclasses
import functools
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.complex_numbers import by_parts
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.statistics import median

MEMORY = 10_000  # samples behind the means, so that they follow a changed operating point
_WINDOW = 15  # samples behind a median
_OUTLIER = 6.0  # median sizes, which are four standard deviations of a Gaussian
_PACE_MEMORY = 32  # samples behind the pace: enough to smooth that of one tap, and few beside a filter's own memory
# The level's pace over a weight's. It makes up for the half window that a step needs to prove itself no outlier.
_LEAD = 1.2
_FASTEST = 0.5  # the level's share of the error beside a single weight that would take all of it
_OUTPUTS_AT, _SIZES_AT, _X_AT = 4, 4 + _WINDOW, 4 + 2 * _WINDOW  # places in `PackedMeans`


@record
class Means:
    x: Array
    y: Array  # the level
    count: Array
    first_outputs: Array  # the first values of y, against which the mean is checked before any error is known
    error_sizes: Array  # the latest, newest first
    pace: Array  # two recent means over ordinary errors: what the level should take of one, and its size

    @property
    def next_count(self) -> Array:
        return jnp.minimum(self.count + 1, MEMORY)

    def packed(self) -> "PackedMeans":
        parts = (self.y[..., None], self.count[..., None], self.pace, self.first_outputs, self.error_sizes, self.x)
        return PackedMeans(numbers=self.x.__array_namespace__().concat(parts, axis=-1))

    def tracked(self, error: Array) -> Self:
        """The level takes its share of the error, less what it will take anyway as a mean."""
        taken, size = self.pace
        share = jnp.maximum(taken / (size + TINY) - 1 / self.next_count, 0)
        return dataclasses.replace(self, y=self.y + share * by_parts(_if_ordinary, error, self.error_sizes))

    def updated(self, weights: Array, x: Array, y: Array) -> Self:
        """The plain means, except that what the new weights leave of y is clipped, so that no outlier drags y's."""
        count, explained = self.next_count, jnp.sum(weights * (x - self.x))
        first_outputs = jnp.where(jnp.arange(_WINDOW) == self.count, y, self.first_outputs)
        early = by_parts(functools.partial(_near_the_median, count=count), self.y + (y - self.y) / count, first_outputs)
        later = self.y + (explained + by_parts(_clipped, y - self.y - explained, self.error_sizes)) / count
        of_x, of_y = self.x + (x - self.x) / count, jnp.where(count <= _WINDOW, early, later)
        return dataclasses.replace(self, x=of_x, y=of_y, count=count, first_outputs=first_outputs)

    def paced(self, error: Array, removed: Array, forgets: Array | bool) -> Self:
        """Having seen that the weights' step `removed` so much of this error."""
        ordinary = by_parts(_if_ordinary, error, self.error_sizes)
        along = by_parts(lambda own, part: own * jnp.sign(part), removed, ordinary)
        now = jnp.stack([_LEAD / len(self.x) * along, by_parts(jnp.abs, ordinary)])
        taken, size = self.pace + (now.real + now.imag - self.pace) / _PACE_MEMORY
        pace = jnp.stack([jnp.clip(taken, 0, _fastest(forgets) * size), size])
        sizes = jnp.append(by_parts(jnp.abs, error), self.error_sizes[:-1])
        return dataclasses.replace(self, pace=pace, error_sizes=sizes)


@record
class PackedMeans:
    """`Means` in one array, since at every call each array costs a stream as much as dozens of samples."""

    numbers: Array

    def unpacked(self) -> Means:
        numbers = self.numbers
        return Means(
            y=numbers[..., 0],
            count=numbers[..., 1].real,
            pace=numbers[..., 2:_OUTPUTS_AT].real,
            first_outputs=numbers[..., _OUTPUTS_AT:_SIZES_AT],
            error_sizes=numbers[..., _SIZES_AT:_X_AT],
            x=numbers[..., _X_AT:],
        )

    def intercept(self, weights: Array) -> Array:
        means = self.unpacked()
        return means.y - (weights * means.x).sum(axis=-1)

    def shifted(self, dx: np.ndarray, dy: np.ndarray) -> "PackedMeans":
        """For data that arrive less dx and dy from now on."""
        shift = np.zeros(self.numbers.shape, self.numbers.dtype)
        shift[..., 0], shift[..., _OUTPUTS_AT:_SIZES_AT], shift[..., _X_AT:] = dy, dy[..., None], dx
        return PackedMeans(numbers=less(self.numbers, shift))


def blank(weights: Array) -> PackedMeans:
    return PackedMeans(numbers=zeros(weights, _X_AT + weights.shape[-1]))


def kernel_constants(forgets: Array | bool) -> dict[str, Array | float]:
    return {
        "means_memory": float(MEMORY),
        "means_outlier": _OUTLIER,
        "means_pace_memory": float(_PACE_MEMORY),
        "means_lead": _LEAD,
        "means_fastest": _fastest(forgets),
    }


def zeros(weights: Array, *shape: int) -> Any:
    """For each channel. NumPy makes them, since each of JAX's would cost as much as hundreds of samples."""
    return np.zeros((*weights.shape[:-1], *shape), weights.dtype)


def less(values: Array, shift: np.ndarray) -> Any:
    """In NumPy, for the same reason."""
    return np.asarray(np.asarray(values) - shift)


def _fastest(forgets: Array | bool) -> Array:
    return jnp.where(forgets, _FASTEST, 0.0)


def _if_ordinary(error: Array, sizes: Array) -> Array:
    return jnp.where(jnp.abs(error) <= _OUTLIER * median(sizes), error, 0)


def _clipped(error: Array, sizes: Array) -> Array:
    limit = _OUTLIER * median(sizes)
    return jnp.clip(error, -limit, limit)


def _near_the_median(mean: Array, values: Array, count: Array) -> Array:
    """`mean`, or the median of the first `count` of `values` if an outlier has taken it far from that."""
    places = jnp.arange(_WINDOW)
    # The fillers cancel in pairs.
    fillers = jnp.where(places % 2 == 0, jnp.inf, -jnp.inf)
    centre = median(jnp.where(places < count, values, fillers))
    spread = median(jnp.where(places < count, jnp.abs(values - centre), fillers))
    # The spread of a few values can be tiny by chance, and of two it is zero.
    is_dragged = (count > 2) & (jnp.abs(mean - centre) > _OUTLIER * (_WINDOW / count) ** 3 * spread)
    return jnp.where(is_dragged, centre, mean)
