"""A constant term for any filter: y = w . x + intercept.

The filter learns from x and y less their running means, scaled as in Welford's update of a covariance. Least squares
on those is least squares with a constant. A column of ones would not do: it has units of its own, and it is nearly
parallel to any input that has a mean, which stalls a gradient filter.

The mean of y is also the level that the filter predicts about, and it tracks as one more weight would: it takes the
share of each error that the filter's average weight has lately taken. That asks nothing of the filter but its weights.
"""

from typing import Any, Generic, TypeVar, cast

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.options import configurable
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.frequency.block_filter import BlockFilter, BlockLoop, Result, Signals
from pbrl_jax.filters.frozen import frozen_output
from pbrl_jax.filters.traits import Runnable, Traits
from pbrl_jax.filters.wrappers import signal_means, tap_means
from pbrl_jax.filters.wrappers.signal_means import SignalMeans
from pbrl_jax.filters.wrappers.tap_means import PackedMeans
from pbrl_jax.native.kernel import Kernel


def new_means(f: Filter, weights: Array) -> PackedMeans | SignalMeans:
    """For weights of shape (taps,) or (channels, taps)."""
    return signal_means.blank(weights, f._traits.signals) if f._traits.signals else tap_means.blank(weights)


Kept = TypeVar("Kept", PackedMeans, SignalMeans)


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
class Centred(Filter[CentredState[PackedMeans]]):
    method: Filter

    @property
    def _traits(self) -> Traits:
        return self.method._traits

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        kernel = self.method._cpu_kernel(taps, is_complex)
        return kernel and Kernel(kernel.name, {**kernel.constants, **tap_means.kernel_constants(self.method._forgets)})

    def _for_data(self, is_complex: bool) -> "Centred":
        method = self.method._for_data(is_complex)
        return self if method is self.method else Centred(method=method)

    def predict(self, state: CentredState[PackedMeans], x: ArrayLike) -> Array:
        means = state.means.unpacked()
        return means.y + frozen_output(self.method, state.inner, jnp.asarray(x) - means.x)

    def _init(self, key: Array, weights: Array) -> CentredState[PackedMeans]:
        return CentredState(inner=self.method.init(key, len(weights), weights), means=tap_means.blank(weights))

    def _update(self, state: CentredState[PackedMeans], x: Array, y: Array) -> tuple[CentredState[PackedMeans], Info]:
        prediction, means = self.predict(state, x), state.means.unpacked()
        error, scale = y - prediction, jnp.sqrt(1 - 1 / means.next_count)
        # The level moves first, so that it and the weights never take more than the whole error between them.
        means = means.tracked(error)
        inner, info = self.method.step(state.inner, scale * (x - means.x), scale * (y - means.y))
        removed = jnp.sum((inner.weights - state.weights) * (x - means.x))
        means = means.updated(inner.weights, x, y).paced(error, removed, self.method._forgets)
        state = CentredState(inner=inner, means=means.packed())
        return state, Info(prediction=prediction, error=error, exponent=info.exponent)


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
        means, about_means, constant = signal_means.centre(state.means, signals)
        inner, prediction, more = self.method._take_signals(state.inner, about_means, loop)
        taps = len(state.weights)
        span = max(taps // self.method.inputs, self.method.block_length(taps))
        means, level = signal_means.follow(means, about_means, prediction, span, state.means.count)
        return CentredState(inner=inner, means=means), prediction + constant + level, more
