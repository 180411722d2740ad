"""A constant term for any filter: y = w . x + intercept.

The filter learns from x and y less their running means, scaled as in Welford's update of a covariance. Least squares
on those is least squares with a constant. A column of ones would not do: it has units of its own, and it is nearly
parallel to any input that has a mean, which stalls a gradient filter.
"""

import dataclasses
import functools
from typing import Any, Generic, Self, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.branching import select
from pbrl_jax.core.complex_numbers import by_parts
from pbrl_jax.core.options import configurable
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.frequency.block_filter import BlockFilter, BlockLoop, Result, Signals
from pbrl_jax.filters.frozen import frozen_output
from pbrl_jax.filters.statistics import median
from pbrl_jax.filters.traits import Runnable, Traits
from pbrl_jax.native.kernel import Kernel

_MEMORY = 10_000  # samples behind the means, so that they follow a changed operating point
_WINDOW = 15  # samples behind a median
_OUTLIER = 6.0  # median sizes, which are four standard deviations of a Gaussian
_WILD = 100.0  # mean sizes of y itself, which even the onset of speech seldom passes


@record
class Means:
    x: Array
    y: Array
    count: Array
    first_outputs: Array  # the first values of y, against which the mean is checked before any error is known
    error_sizes: Array  # the latest, newest first

    def intercept(self, weights: Array) -> Array:
        return self.y - (weights * self.x).sum(axis=-1)

    def shifted(self, dx: np.ndarray, dy: np.ndarray) -> Self:
        """For data that arrive less dx and dy from now on. This is done on the host."""
        first_outputs = _less(self.first_outputs, dy[..., None])
        return dataclasses.replace(self, x=_less(self.x, dx), y=_less(self.y, dy), first_outputs=first_outputs)


@record
class SignalMeans:
    """For the frequency-domain filters, which take signals: a mean for each input, and not for each tap."""

    x: Array
    y: Array
    count: Array
    size: Array  # the mean of |y - its mean|

    def intercept(self, weights: Array) -> Array:
        return self.y - (weights.reshape(*self.x.shape, -1).sum(axis=-1) * self.x).sum(axis=-1)

    def shifted(self, dx: np.ndarray, dy: np.ndarray) -> Self:
        return dataclasses.replace(self, x=_less(self.x, dx.reshape(*self.x.shape, -1)[..., 0]), y=_less(self.y, dy))


def _less(values: Array, shift: np.ndarray) -> Array:
    return cast(Array, np.asarray(np.asarray(values) - shift))


def new_means(f: Filter, weights: Array) -> Means | SignalMeans:
    """For weights of shape (taps,) or (channels, taps)."""
    if not f._traits.signals:
        return _means_of_taps(weights)
    zero = _zeros(weights)
    return SignalMeans(x=_zeros(weights, f._traits.signals), y=zero, count=zero.real, size=zero.real)


def _means_of_taps(weights: Array) -> Means:
    x, zero, window = _zeros(weights, weights.shape[-1]), _zeros(weights), _zeros(weights, _WINDOW)
    return Means(x=x, y=zero, count=zero.real, first_outputs=window, error_sizes=window)


def _zeros(weights: Array, *shape: int) -> Array:
    """For each channel. NumPy makes them, since each of JAX's would cost as much as hundreds of samples."""
    return cast(Array, np.zeros((*weights.shape[:-1], *shape), weights.dtype))


Kept = TypeVar("Kept", Means, SignalMeans)


@record
class CentredState(Generic[Kept]):
    inner: Any
    means: Kept

    @property
    def weights(self) -> Array:
        return self.inner.weights


def centred(f: Filter) -> Runnable:
    """`f` with an intercept. Its state is a `CentredState`."""
    return CentredSignals(method=cast(BlockFilter, f)) if f._traits.signals else Centred(method=f)


@configurable
class Centred(Filter[CentredState[Means]]):
    method: Filter

    @property
    def _traits(self) -> Traits:
        return self.method._traits

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        kernel = self.method._cpu_kernel(taps, is_complex)
        constants = {"means_memory": float(_MEMORY), "means_outlier": _OUTLIER}
        return kernel and Kernel(kernel.name, {**kernel.constants, **constants})

    def _for_data(self, is_complex: bool) -> "Centred":
        return Centred(method=self.method._for_data(is_complex))

    def predict(self, state: CentredState[Means], x: ArrayLike) -> Array:
        return state.means.y + frozen_output(self.method, state.inner, jnp.asarray(x) - state.means.x)

    def _init(self, key: Array, weights: Array) -> CentredState[Means]:
        return CentredState(inner=self.method.init(key, len(weights), weights), means=_means_of_taps(weights))

    def _update(self, state: CentredState[Means], x: Array, y: Array) -> tuple[CentredState[Means], Info]:
        prediction, count = self.predict(state, x), jnp.minimum(state.means.count + 1, _MEMORY)
        scale = jnp.sqrt(1 - 1 / count)
        inner, info = self.method.step(state.inner, scale * (x - state.means.x), scale * (y - state.means.y))
        state = CentredState(inner=inner, means=_updated(state.means, inner.weights, x, y, count))
        return state, Info(prediction=prediction, error=y - prediction, exponent=info.exponent)


@configurable
class CentredSignals(Runnable):
    method: BlockFilter

    @property
    def _traits(self) -> Traits:
        return self.method._traits

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return self.method._cpu_kernel(taps, is_complex)

    def _take_signals(
        self, state: CentredState[SignalMeans], signals: Signals, loop: BlockLoop[Result]
    ) -> tuple[CentredState[SignalMeans], Array, Result]:
        means, x, y, constant = _centre_signals(state.means, signals.x, signals.y, signals.heard, signals.count)
        inner, prediction, more = self.method._take_signals(state.inner, dataclasses.replace(signals, x=x, y=y), loop)
        return CentredState(inner=inner, means=means), prediction + constant, more


def _centre_signals(
    means: SignalMeans, x: Array, y: Array, heard: Array, length: Array
) -> tuple[SignalMeans, Array, Array, Array]:
    """The new means, the first `length` samples of x and y less their means, and y's mean before each sample.

    Both signals pass the same high-pass filter, so the same weights relate them.
    """

    def sample(i: Array, carry: tuple[SignalMeans, Array, Array]) -> tuple[SignalMeans, Array, Array]:
        means, of_x, of_y = carry
        count = jnp.minimum(means.count + heard[i], _MEMORY)
        step, limit = heard[i] / jnp.maximum(count, 1), jnp.where(means.size > 0, _WILD * means.size, jnp.inf)
        change = by_parts(lambda part: jnp.clip(part, -limit, limit), y[i] - means.y)
        new = SignalMeans(
            x=means.x + step * (x[:, i] - means.x),
            y=means.y + step * change,
            count=count,
            size=means.size + step * (jnp.abs(change) * (count > 1) - means.size),
        )
        # The first sample has only itself to be centred on.
        centre = select(means.count == 0, new, means)
        of_x = jax.lax.dynamic_update_index_in_dim(of_x, centre.x, i, 1)
        return new, of_x, jax.lax.dynamic_update_index_in_dim(of_y, centre.y, i, 0)

    new, of_x, of_y = jax.lax.fori_loop(jnp.int32(0), length, sample, (means, jnp.zeros_like(x), jnp.zeros_like(y)))
    return new, x - of_x, y - of_y, of_y.at[0].set(means.y)


def _updated(means: Means, weights: Array, x: Array, y: Array, count: Array) -> Means:
    """The plain means, except that what the new weights leave of y is clipped, so that no outlier drags y's."""
    explained = jnp.sum(weights * (x - means.x))
    error = y - means.y - explained
    first_outputs = jnp.where(jnp.arange(_WINDOW) == means.count, y, means.first_outputs)
    early = by_parts(functools.partial(_near_the_median, count=count), means.y + (y - means.y) / count, first_outputs)
    later = means.y + (explained + by_parts(_clipped, error, means.error_sizes)) / count
    return Means(
        x=means.x + (x - means.x) / count,
        y=jnp.where(count <= _WINDOW, early, later),
        count=count,
        first_outputs=first_outputs,
        error_sizes=jnp.append(by_parts(jnp.abs, error), means.error_sizes[:-1]),
    )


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
