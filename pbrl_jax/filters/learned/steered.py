"""The options of LMP under an agent that sees the paper's four state features. Its step is in `algorithm1`."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.base import Agent
from pbrl_jax.agents.proximal import ProximalAgent, ProximalState
from pbrl_jax.algorithm1 import AgentState, LmpStep, SteeringState, iterate
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import (
    Schedule,
    configurable,
    label,
    option,
    replace_options,
    require_configurable,
    with_options,
)
from pbrl_jax.filters.learned.windowed import View, WindowedLmp
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS
from pbrl_jax.native.kernel import Kernel


@configurable
class SteeredLmp(WindowedLmp[SteeringState[AgentState]]):
    window: int = option(300, "M_av, the past samples that the loss averages", at_least=1, at_most=100_000)
    smoothing: float = option(0.3, "varpi, the memory of the fourth state feature", at_least=0, below=1)
    agent: Agent[AgentState] = ProximalAgent()  # type: ignore[assignment]  # a default cannot bind AgentState
    # Set by `steered`. An agent's own defaults are not the tuned ones, so that filter is none of the named methods.
    is_assembled: bool = label(False)

    def _window(self, taps: int) -> int:
        return self.window

    def _init_policy(self, key: Array, taps: int) -> SteeringState[AgentState]:
        return SteeringState(agent=self.agent.init(key, 4, jnp.asarray(self.actions)), displacement=jnp.zeros(()))

    def _choose(self, policy: SteeringState[AgentState], view: View) -> tuple[SteeringState[AgentState], LmpStep]:
        return iterate(self, policy, view)

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        return self.agent._cpu_kernel()

    @property
    def _class_name(self) -> str:
        return type(self.agent).__name__


def steered(agent: Agent[AgentState], /, **options: object) -> SteeredLmp[AgentState]:
    """The paper's LMP, with an agent of your own in place of Algorithm 1's. It sees the state and the loss of `pbrl`.

    The filter goes by its agent's class. An agent's defaults are not those of `pbrl` or of its rivals, which are tuned.

    Args:
        agent: an instance of a `@configurable` subclass of `agents.Agent`. Its options become the filter's.
        **options: `step_size`, `actions`, `window` and `smoothing`, as for `pbrl`, or any of the agent's.

    Example:
        >>> import pbrl_jax as pj
        >>> f = pj.filters.steered(pj.agents.Td0Agent(), window=50)
        >>> f.window, type(f.agent).__name__
        (50, 'Td0Agent')
    """
    if not isinstance(agent, Agent):
        raise InputError(f"steered takes an instance of a subclass of pj.agents.Agent, not {agent!r}.")
    require_configurable(agent)
    return with_options(SteeredLmp(agent=agent, is_assembled=True), "steered", **options)


# What the paper leaves open, such as Q_0, the widths and the replay, is from experiments/tune_open_parameters.py.
@constructor
def pbrl(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int = 300,
    smoothing: float = 0.3,
    discount: float = 0.9,
    state_width: float | Sequence[float] = (2.6, 0.53, 1.6, 1.2),
    action_width: float = 0.1,
    n_features: int = 400,
    relaxation: float | Schedule = 0.25,
    neighbours: int = 10,
    similarity: float = 0.95,
    ridge: float = 1e-3,
    tolerance: float = 0.0,
    replay_ridge: float = 0.0,
    replay_tolerance: float = 0.05,
    replay_weight: float = 0.5,
    replay_size: int = 100,
    replay_lag: int = 50,
    policy_period: int = 1,
    initial_q: float = 0.0,
    initial_offset: float = 28.0,
    initial_tilt: float = 32.0,
) -> SteeredLmp[ProximalState]:
    """Algorithm 1 of the paper, as published: LMP whose exponent a `ProximalAgent` picks at each sample.

    The agent sees four features s, of which the second is also its loss. The mean is over the last M_av samples.

    ```text
    s_1 = log10 e^2
    s_2 = mean_m log10((y_m - w . x_m)^2 / ||x_m||^2)
    s_3 = log10 ||x||
    s_4 <- varpi s_4 + (1 - varpi) log10(||the last step of w|| / rho)
    p = argmin_a Q(s, a)
    w <- w + rho p |e|^(p - 1) sign(e) x
    ```

    References:
        Akiyama and Slavakis (2023), Proximal Bellman mappings for reinforcement learning and their application to
        robust adaptive filtering.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.pbrl(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(SteeredLmp(agent=ProximalAgent()), locals())
