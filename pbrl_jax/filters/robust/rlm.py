"""The recursive least M-estimate filter: RLS that weights each sample by Hampel's three-part function of its error."""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import TINY, new_clock, tick
from pbrl_jax.core.options import configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.classical.least_squares import KERNEL_CONSTANTS, Inverse, LeastSquares, new_inverse
from pbrl_jax.filters.statistics import SIGMA_PER_MEDIAN, RunningMedian, Spread
from pbrl_jax.native.kernel import Kernel

# Hampel's corners are the 95%, 97.5% and 99% points of |Gaussian|. These are the first two, as shares of the third.
FLAT_FROM, FALLING_FROM = 1.96 / 2.576, 2.24 / 2.576


@record
class RlmState:
    weights: Array
    clock: Array
    inverse: Inverse
    spread: Spread


@configurable
class Rlm(LeastSquares[RlmState]):
    forgetting: float = option(0.999, "lambda; keep 1 / (1 - lambda) well above the taps", above=0, at_most=1)
    threshold: float = option(2.576, "the robust sigmas past which a sample is skipped", above=0)
    median: RunningMedian = RunningMedian()

    @property
    def _forgets(self) -> bool:
        return self.forgetting < 1

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        corners = {"sigma_per_median": SIGMA_PER_MEDIAN, "flat_from": FLAT_FROM, "falling_from": FALLING_FROM}
        return None if is_complex else Kernel("rlm", KERNEL_CONSTANTS | corners)

    def _init(self, key: Array, weights: Array) -> RlmState:
        return RlmState(weights=weights, clock=new_clock(), inverse=new_inverse(weights), spread=self.median.init())

    def _update(self, state: RlmState, x: Array, y: Array) -> tuple[RlmState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        spread = self.median.track(state.spread, state.clock, error)
        size = jnp.abs(error) / jnp.maximum(self.threshold * SIGMA_PER_MEDIAN * spread.median, TINY)
        inverse, weights = self._absorb(state.inverse, state.weights, x, error, _hampel_weight(size), self.forgetting)
        state = RlmState(weights=weights, clock=tick(state.clock), inverse=inverse, spread=spread)
        return state, Info(prediction=prediction, error=error)


def _hampel_weight(size: Array) -> Array:
    """psi(e) / e, where `size` is |e| as a share of the last corner."""
    return FLAT_FROM / jnp.maximum(size, FLAT_FROM) * jnp.clip((1 - size) / (1 - FALLING_FROM), 0, 1)


@constructor
def rlm(
    *,
    regularization: float = 0.1,
    epsilon: float = 0.0,
    forgetting: float = 0.999,
    threshold: float = 2.576,
    window: int = 15,
    smoothing: float = 0.95,
) -> Rlm:
    """Recursive least M-estimate: RLS that gives a large error less weight, and an outlier none.

    This is a reconstruction from the standard form, not checked against the authors' code. Hampel's function psi is e
    up to 76% of the limit, flat up to 87% of it, and falls to 0 at the limit. m is the running median of `nlmm`.

    ```text
    limit = threshold * 1.4826 m,  q = psi(e) / e
    k = q P x / (lambda + q x' P x)
    w <- w + e k
    P <- (P - k x' P) / lambda
    ```

    References:
        Zou, Chan and Ng (2000), A recursive least M-estimate (RLM) adaptive filter for robust filtering in impulse
        noise.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.rlm(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Rlm(), locals())
