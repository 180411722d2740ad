"""A convex combination of two recursive least p-norm filters, one that forgets fast and one that forgets slowly."""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.complex_numbers import by_parts
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.options import configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.classical.least_squares import KERNEL_CONSTANTS, REGULARIZATION, LeastSquares, new_inverse
from pbrl_jax.filters.classical.rls import RlsState
from pbrl_jax.native.kernel import Kernel

LOGIT_LIMIT = 4.0  # keeps the sigmoid's slope alive, so that the mixture can come back


@record
class CombinationState:
    weights: Array
    fast: RlsState
    slow: RlsState
    logit: Array  # of the fast filter's share
    disagreement: Array  # the running mean of |y_fast - y_slow|^p


@configurable
class RlpCombination(LeastSquares[CombinationState]):
    p: float = option(1.0, "the exponent", at_least=1, at_most=2)
    fast_forgetting: float = option(0.995, "lambda of the fast filter", above=0, at_most=1)
    slow_forgetting: float = option(0.999, "lambda of the slow filter", above=0, at_most=1)
    error_floor: float = option(0.03, "a smaller |e| is weighted as this one, in the units of y", above=0)
    regularization: float = option(1.0, REGULARIZATION, at_least=0)
    mixing_step: float = option(0.5, "the step size of the mixture's logit", at_least=0)
    smoothing: float = option(0.9, "the memory of that step's normalization", at_least=0, below=1)

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return None if is_complex else Kernel("rlp_combination", KERNEL_CONSTANTS | {"logit_limit": LOGIT_LIMIT})

    def _init(self, key: Array, weights: Array) -> CombinationState:
        part, zero = RlsState(weights=weights, inverse=new_inverse(weights)), jnp.zeros(())
        return CombinationState(weights=weights, fast=part, slow=part, logit=zero, disagreement=zero)

    def _update(self, state: CombinationState, x: Array, y: Array) -> tuple[CombinationState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        gap = (state.fast.weights - state.slow.weights) @ x
        disagreement = self.smoothing * state.disagreement + (1 - self.smoothing) * self._power(gap, self.p)
        share = jax.nn.sigmoid(state.logit)
        slope = jnp.sign(error).conj() * self._power(error, self.p - 1) * share * (1 - share)
        slope = (slope * by_parts(lambda part: part / (disagreement + TINY), gap)).real
        logit = jnp.clip(state.logit + self.mixing_step * slope, -LOGIT_LIMIT, LOGIT_LIMIT)
        fast = self._adapt(state.fast, x, y, self.fast_forgetting)
        slow = self._adapt(state.slow, x, y, self.slow_forgetting)
        weights = slow.weights + jax.nn.sigmoid(logit) * (fast.weights - slow.weights)
        state = CombinationState(weights=weights, fast=fast, slow=slow, logit=logit, disagreement=disagreement)
        return state, Info(prediction=prediction, error=error, exponent=jnp.asarray(self.p, logit.dtype))

    def _adapt(self, part: RlsState, x: Array, y: Array, forgetting: float) -> RlsState:
        error = y - part.weights @ x
        importance = jnp.maximum(jnp.abs(error), self.error_floor) ** (self.p - 2)
        inverse, weights = self._absorb(part.inverse, part.weights, x, error, importance, forgetting)
        return RlsState(weights=weights, inverse=inverse)

    @staticmethod
    def _power(value: Array, p: float) -> Array:
        return jnp.minimum(jnp.maximum(jnp.abs(value), TINY) ** p, 1 / TINY)


@constructor
def rlp_combination(
    *,
    regularization: float = 1.0,
    epsilon: float = 0.0,
    p: float = 1.0,
    fast_forgetting: float = 0.995,
    slow_forgetting: float = 0.999,
    error_floor: float = 0.03,
    mixing_step: float = 0.5,
    smoothing: float = 0.9,
) -> RlpCombination:
    """A convex mixture of two recursive least p-norm filters, one that tracks fast and one that settles low.

    This is a reconstruction from the standard form, not checked against the authors' code. Each part is RLS in which a
    sample counts max(|its own error|, error_floor)^(p - 2) times. The logit a stays within -4 and 4.

    ```text
    gap = (w_fast - w_slow) . x,  s = sigmoid(a)
    r <- smoothing r + (1 - smoothing) |gap|^p
    a <- a + mixing_step |e|^(p - 1) sign(e) s (1 - s) gap / r
    w <- sigmoid(a) w_fast + (1 - sigmoid(a)) w_slow
    ```

    References:
        Navia-Vázquez and Arenas-García (2012), Combination of recursive least p-norm algorithms for robust adaptive
        filtering in alpha-stable noise.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.rlp_combination(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(RlpCombination(), locals())
