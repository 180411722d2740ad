"""The least-mean-p-power filter, with a fixed or a random exponent."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from pbrl_jax.algorithm1 import lmp_coefficient
from pbrl_jax.core import random
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import new_clock, tick
from pbrl_jax.core.options import Schedule, configurable, option, replace_options, value_at
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.classical.gradient import Gradient
from pbrl_jax.native.kernel import Kernel

PAPER_EXPONENTS = (1.0, 1.25, 1.5, 1.75, 2.0)


@record
class LmpState:
    weights: Array
    clock: Array
    key: Array


@configurable
class _PlainLmp(Gradient[LmpState]):
    step_size: float | Schedule = option(1e-3, "rho, the step size", at_least=0, schedule=True)

    def _init(self, key: Array, weights: Array) -> LmpState:
        return LmpState(weights=weights, clock=new_clock(), key=key)

    def _adapt(self, state: LmpState, x: Array, y: Array, p: Array) -> tuple[LmpState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        coefficient = lmp_coefficient(error, p, value_at(self.step_size, state.clock))
        weights = (1 - self.leakage) * state.weights + coefficient * x.conj()
        info = Info(prediction=prediction, error=error, exponent=p)
        return dataclasses.replace(state, weights=weights, clock=tick(state.clock)), info


@configurable
class Lmp(_PlainLmp):
    p: float = option(1.25, "the exponent: 1 is sign-LMS, 2 is LMS", at_least=1, at_most=2)

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return None if is_complex else Kernel("lmp")

    def _update(self, state: LmpState, x: Array, y: Array) -> tuple[LmpState, Info]:
        return self._adapt(state, x, y, jnp.asarray(self.p, x.real.dtype))


@configurable
class RandomLmp(_PlainLmp):
    actions: tuple[float, ...] = option(PAPER_EXPONENTS, "the exponents to draw from", at_least=1, at_most=2)

    def _update(self, state: LmpState, x: Array, y: Array) -> tuple[LmpState, Info]:
        choice = random.integer(state.key, state.clock, len(self.actions))
        return self._adapt(state, x, y, jnp.asarray(self.actions, x.real.dtype)[choice])


@constructor
def lmp(*, step_size: float | Schedule = 1e-3, leakage: float = 0.0, p: float = 1.25) -> Lmp:
    """Least mean p-power: a step down the gradient of |e|^p. The lower p is, the less an outlier counts.

    ```text
    w <- (1 - leakage) w + rho p |e|^(p - 1) sign(e) x
    ```

    References:
        Pei and Tseng (1994), Least mean p-power error criterion for adaptive FIR filter.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.lmp(p=1, step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Lmp(), locals())


@constructor
def lmp_random(
    *, step_size: float | Schedule = 1e-3, leakage: float = 0.0, actions: Sequence[float] = PAPER_EXPONENTS
) -> RandomLmp:
    """LMP with p drawn afresh at each sample: the baseline that an agent must beat.

    ```text
    p ~ uniform on actions
    w <- (1 - leakage) w + rho p |e|^(p - 1) sign(e) x
    ```

    References:
        Akiyama and Slavakis (2023), Proximal Bellman mappings for reinforcement learning and their application to
        robust adaptive filtering.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.lmp_random(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(RandomLmp(), locals())
