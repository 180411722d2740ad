"""A bound, not a method: LMP that knows the true system and takes the best exponent at every sample."""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.algorithm1 import lmp_coefficient
from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS
from pbrl_jax.filters.traits import Runnable, Traits


@record
class OracleState:
    weights: Array


@configurable
class OracleLmp(Runnable):
    step_size: float = option(1e-3, "rho", at_least=0)
    actions: tuple[float, ...] = option(PAPER_EXPONENTS, "the exponents to choose from", at_least=1, at_most=2)

    @property
    def _traits(self) -> Traits:
        return Traits(sees_clean=True)

    @property
    def _class_name(self) -> str:
        return "oracle"

    def init(self, key: Array, taps: int, weights: Array | None = None) -> OracleState:
        return OracleState(weights=jnp.zeros(taps) if weights is None else weights)

    def block(self, state: OracleState, xs: Array, ys: Array, clean: Array) -> tuple[OracleState, Info]:
        return jax.lax.scan(lambda carry, sample: self._step(carry, *sample), state, (xs, ys, clean))

    def _step(self, state: OracleState, x: Array, y: Array, clean: Array) -> tuple[OracleState, Info]:
        actions, prediction = jnp.asarray(self.actions), jnp.sum(state.weights * x)
        steps = lmp_coefficient(y - prediction, actions, self.step_size)
        # The deviation is least where the step comes nearest to fitting the clean output.
        best = jnp.argmin(jnp.abs(steps * jnp.sum(squared_size(x)) - (clean - prediction)))
        info = Info(prediction=prediction, error=y - prediction, exponent=actions[best])
        return OracleState(weights=state.weights + steps[best] * x.conj()), info


Simulated = Filter | OracleLmp  # what a simulation can run
