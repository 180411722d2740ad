"""The recursive least-squares filter."""

from jax import Array

from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.classical.least_squares import KERNEL_CONSTANTS, Inverse, LeastSquares, new_inverse
from pbrl_jax.native.kernel import Kernel


@record
class RlsState:
    weights: Array
    inverse: Inverse


@configurable
class Rls(LeastSquares[RlsState]):
    forgetting: float = option(0.999, "lambda; keep 1 / (1 - lambda) well above the taps", above=0, at_most=1)

    @property
    def _forgets(self) -> bool:
        return self.forgetting < 1

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return None if is_complex else Kernel("rls", KERNEL_CONSTANTS)

    def _init(self, key: Array, weights: Array) -> RlsState:
        return RlsState(weights=weights, inverse=new_inverse(weights))

    def _update(self, state: RlsState, x: Array, y: Array) -> tuple[RlsState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        inverse, weights = self._absorb(state.inverse, state.weights, x, error, 1.0, self.forgetting)
        return RlsState(weights=weights, inverse=inverse), Info(prediction=prediction, error=error)


@constructor
def rls(*, regularization: float = 0.1, epsilon: float = 0.0, forgetting: float = 0.999) -> Rls:
    """Recursive least squares with exponential forgetting, at a cost of O(taps^2) for each sample.

    It keeps a square root of P and never forgets all of its regularization, so it survives float32 and silence. On
    speech and other input with weak bands, raise `regularization` to about 100.

    ```text
    k = P x / (lambda + x' P x)
    w <- w + e k
    P <- (P - k x' P) / lambda
    ```

    References:
        Sayed (2011), Adaptive Filters.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.rls(forgetting=0.99), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Rls(), locals())
