"""A Kalman filter for weights that walk at random, with a bounded influence of each error."""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.statistics import energy_of
from pbrl_jax.native.kernel import Kernel

# x' P x is known to about this share of tr(P) ||x||^2 in float32. Trusting a sample more would make P indefinite.
ROUNDING = 1e-6


@record
class KalmanState:
    weights: Array
    covariance: Array


@configurable
class RobustKalman(Filter[KalmanState]):
    process_noise: float = option(1e-6, "q, the variance of each weight's change in one sample", at_least=0)
    noise_scale: float = option(0.1, "sigma, the size of ordinary noise, in the units of y", above=0)
    prior: float = option(1.0, "each weight's variance at the start, and the most that q raises it to", above=0)
    threshold: float = option(2.0, "c, the standard deviations past which an error counts less", above=0)
    tail: float = option(1.0, "k; 1 clips a large error, and 2 lets its influence fall", at_least=0, at_most=4)

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return None if is_complex else Kernel("robust_kalman", {"rounding": ROUNDING})

    def _init(self, key: Array, weights: Array) -> KalmanState:
        return KalmanState(weights=weights, covariance=self.prior * jnp.eye(len(weights), dtype=weights.dtype))

    def _update(self, state: KalmanState, x: Array, y: Array) -> tuple[KalmanState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        variances = jnp.diagonal(state.covariance).real
        gain = state.covariance @ x.conj()
        noise = jnp.maximum(self.noise_scale**2, ROUNDING * jnp.sum(variances) * energy_of(x))
        expected = jnp.maximum((x @ gain).real, 0) + noise
        surprise = jnp.maximum(jnp.abs(error) / (self.threshold * jnp.sqrt(expected)), 1)
        precision = surprise**-self.tail / expected
        # A product of like factors keeps P exactly symmetric.
        half = jnp.sqrt(precision) * gain
        drift = jnp.where(variances < self.prior, self.process_noise, 0)
        covariance = state.covariance - jnp.outer(half, half.conj()) + jnp.diag(drift)
        state = KalmanState(weights=state.weights + precision * error * gain, covariance=covariance)
        return state, Info(prediction=prediction, error=error)


@constructor
def robust_kalman(
    *,
    process_noise: float = 1e-6,
    noise_scale: float = 0.1,
    prior: float = 1.0,
    threshold: float = 2.0,
    tail: float = 1.0,
) -> RobustKalman:
    """A Kalman filter that takes a surprising error for a noisier sample, at a cost of O(taps^2) for each.

    This is a reconstruction from the standard form, not checked against the authors' code. Its options have units, so
    they need tuning for each problem.

    ```text
    s = x' P x + sigma^2
    s <- s max(1, |e| / (c sqrt(s)))^k
    w <- w + e P x / s
    P <- P - P x x' P / s + q I
    ```

    References:
        Masreliez and Martin (1977), Robust Bayesian estimation for the linear model and robustifying the Kalman filter.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.robust_kalman(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(RobustKalman(), locals())
