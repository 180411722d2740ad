"""The paper's rivals: the filter, the state and the loss of Algorithm 1 under other agents."""

from collections.abc import Sequence

from pbrl_jax.agents.gradient import GradientState, ObrAgent, Optimizer, Td0Agent
from pbrl_jax.agents.klspi import KlspiAgent, KlspiState
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import Schedule, replace_options
from pbrl_jax.filters.learned.steered import SteeredLmp
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS


# Their open parameters are from experiments/tune_open_parameters.py, like those of `pbrl`.
@constructor
def td0(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int = 300,
    smoothing: float = 0.3,
    discount: float = 0.9,
    state_width: float | Sequence[float] = (3.1, 0.62, 3.6, 0.87),
    action_width: float = 0.069,
    n_features: int = 400,
    learning_rate: float | Schedule = 0.065,
    optimizer: Optimizer = "sgd",
    replay_weight: float = 0.5,
    replay_size: int = 100,
    replay_lag: int = 50,
    policy_period: int = 1,
    initial_q: float = 0.0,
    initial_offset: float = 24.0,
    initial_tilt: float = 18.0,
) -> SteeredLmp[GradientState]:
    """The filter, state and loss of `pbrl`, steered by a `Td0Agent`.

    This is a reconstruction of one of the paper's rivals, not checked against the authors' code.

    ```text
    Q <- Q + eta (g + alpha Q(z') - Q(z)) phi(z)
    ```

    References:
        Bae, Chhatbar, Francis, Sanchez and Príncipe (2011), Reinforcement learning via kernel temporal difference.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.td0(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(SteeredLmp(agent=Td0Agent()), locals())


@constructor
def obr(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int = 300,
    smoothing: float = 0.3,
    discount: float = 0.9,
    state_width: float | Sequence[float] = (5.9, 0.41, 5.4, 6.5),
    action_width: float = 0.071,
    n_features: int = 400,
    learning_rate: float | Schedule = 0.29,
    optimizer: Optimizer = "sgd",
    replay_weight: float = 0.5,
    replay_size: int = 100,
    replay_lag: int = 50,
    policy_period: int = 1,
    initial_q: float = 0.0,
    initial_offset: float = 24.0,
    initial_tilt: float = 13.0,
) -> SteeredLmp[GradientState]:
    """The filter, state and loss of `pbrl`, steered by an `ObrAgent`.

    This is a reconstruction of one of the paper's rivals, not checked against the authors' code.

    ```text
    Q <- Q + eta (g + alpha Q(z') - Q(z)) (phi(z) - alpha phi(z'))
    ```

    References:
        Sun and Bagnell (2016), Online Bellman residual and temporal difference algorithms with predictive error
        guarantees.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.obr(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(SteeredLmp(agent=ObrAgent()), locals())


@constructor
def klspi(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int = 300,
    smoothing: float = 0.3,
    discount: float = 0.9,
    state_width: float | Sequence[float] = (2.9, 6.2, 1.4, 7.9),
    action_width: float = 0.12,
    dictionary_size: int = 48,
    novelty: float = 0.071,
    ridge: float = 0.0068,
    batch_size: int = 256,
    iterations: int = 3,
    policy_period: int = 250,
    replay_size: int = 2000,
    exploration: float = 0.0,
    initial_offset: float = 20.0,
    initial_tilt: float = 6.5,
) -> SteeredLmp[KlspiState]:
    """The filter, state and loss of `pbrl`, steered by a `KlspiAgent`.

    This is a reconstruction of one of the paper's rivals, not checked against the authors' code.

    ```text
    Q = q . f,  where (mean f(z) (f(z) - alpha f(z'))' + ridge I) q = mean g f(z)
    ```

    References:
        Xu, Hu and Lu (2007), Kernel-based least squares policy iteration for reinforcement learning.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.klspi(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(SteeredLmp(agent=KlspiAgent()), locals())
