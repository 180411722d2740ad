"""Complex data for a filter whose mathematics is real: each complex sample is two real ones, with twice the taps.

Re y = (Re x, -Im x) . (Re w, Im w)
Im y = (Im x,  Re x) . (Re w, Im w)
"""

import dataclasses
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.options import configurable
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, Info, checked_block
from pbrl_jax.filters.traits import Traits
from pbrl_jax.native.kernel import Kernel

State = TypeVar("State", bound=Any)


@record
class PairState:
    weights: Array
    real: Any  # the filter's own state, on twice the taps


@configurable
class RealPairs(Filter[PairState]):
    method: "RealOnly"

    @property
    def _traits(self) -> Traits:
        # The two real samples would need a constant each, so the intercept is left to its wrapper.
        traits = self.method._traits
        return dataclasses.replace(traits, most_fused=traits.most_fused // 2, fits_constant=False)

    @property
    def _forgets(self) -> Array | bool:
        return self.method._forgets

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return self.method._cpu_kernel(2 * taps, False)

    def _init(self, key: Array, weights: Array) -> PairState:
        return PairState(weights=weights, real=self.method._init(key, jnp.concatenate([weights.real, weights.imag])))

    def _update(self, state: PairState, x: Array, y: Array) -> tuple[PairState, Info]:
        rows = jnp.stack([jnp.concatenate([x.real, -x.imag]), jnp.concatenate([x.imag, x.real])])
        real, infos = jax.lax.scan(
            lambda own, pair: self.method._update(own, *pair), state.real, (rows, jnp.stack([y.real, y.imag]))
        )
        prediction, exponent = state.weights @ x, None if infos.exponent is None else jnp.mean(infos.exponent)
        state = PairState(weights=jax.lax.complex(*jnp.split(real.weights, 2)), real=real)
        return state, Info(prediction=prediction, error=y - prediction, exponent=exponent)


class RealOnly(Filter[State]):
    """A filter that wraps itself in `RealPairs` for complex data.

    A subclass writes `_init`, `_update` and its declarations for real data, and may write a faster `_real_block`.
    """

    def block(self, state: State, xs: Array, ys: Array) -> tuple[State, Info]:
        if jnp.iscomplexobj(state.weights):
            return super().block(state, xs, ys)
        with jax.default_matmul_precision("highest"):
            return self._real_block(jax.tree.map(jnp.asarray, state), *checked_block(state, xs, ys))

    def _real_block(self, state: State, xs: Array, ys: Array) -> tuple[State, Info]:
        return super().block(state, xs, ys)

    def _for_data(self, is_complex: bool) -> Filter:
        return RealPairs(method=self) if is_complex else self
