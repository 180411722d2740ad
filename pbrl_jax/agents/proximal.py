"""The options and the first state of Algorithm 1's agent. Its step is in `algorithm1`."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax import algorithm1
from pbrl_jax.agents.action_features import action_features
from pbrl_jax.agents.base import Agent, initial_values
from pbrl_jax.agents.recent_steps import Neighbourhood, ProximalState, RecentSteps
from pbrl_jax.agents.replay import new_replay, room_for
from pbrl_jax.core import random
from pbrl_jax.core.constructors import documented
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import Schedule, configurable, option
from pbrl_jax.native.kernel import Kernel


@documented
@configurable
class ProximalAgent(Agent[ProximalState]):
    """The agent of the paper's Algorithm 1: greedy actions, and a step of Q towards two hyperslabs at each sample.

    The first hyperslab is the Bellman equation of the last pair z, with the next states of its recent neighbours
    averaged by `ridge_weights`. The second is that of a replayed transition. T is their `hyperslab_mapping`, and mu is
    the greedy policy.

    ```text
    h = phi(z) - alpha sum_j d_j phi(s'_j, mu(s'_j))
    Q <- (1 - lambda_n) Q + lambda_n TQ
    ```

    References:
        Akiyama and Slavakis (2023), Proximal Bellman mappings for reinforcement learning and their application to
        robust adaptive filtering.

    Example:
        One state and one action, which always costs 1, so that Q = 1 / (1 - alpha).

        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent, here = pj.agents.ProximalAgent(discount=0.5), jnp.zeros(1)
        >>> state = jax.jit(lambda key: agent.init(key, state_size=1, actions=jnp.zeros(1)))(jax.random.key(0))
        >>> state, _ = jax.lax.scan(lambda state, _: agent.step(state, here, 1.0), state, length=500)
        >>> print(f"{jax.jit(agent.values)(state, here)[0]:.1f}")
        2.0
    """

    n_features: int = option(200, "D_F, the number of random Fourier features", at_least=1, at_most=100_000)
    relaxation: float | Schedule = option(0.25, "lambda_n", at_least=0, at_most=1, schedule=True)
    neighbours: int = option(10, "N_w, the recent steps searched for neighbours", at_least=0, at_most=256)
    similarity: float = option(0.95, "c, the kernel value that a neighbour must exceed", at_least=0, at_most=1)
    ridge: float = option(1e-3, "sigma_1, the ridge of the recent hyperslab", at_least=0)
    tolerance: float = option(0.0, "epsilon_1, the half-width of the recent hyperslab", at_least=0)
    replay_ridge: float = option(0.0, "sigma_2, the ridge of the replay hyperslab", at_least=0)
    replay_tolerance: float = option(0.05, "epsilon_2, the half-width of the replay hyperslab", at_least=0)
    replay_weight: float = option(0.5, "w_2; the recent hyperslab has w_1 = 1 - w_2", at_least=0, at_most=1)
    replay_size: int = option(2000, "transitions kept for replay", at_least=2, at_most=10_000_000)
    replay_lag: int = option(50, "the least age of a replayed transition", at_least=0, static=False)
    policy_period: int = option(1, "steps between policy improvements", at_least=1, static=False)
    initial_q: float = option(0.0, "standard deviation of the random part of Q_0", at_least=0)
    initial_offset: float = option(0.0, "Q_0(s, p) = initial_tilt (p - 1) - initial_offset")
    initial_tilt: float = option(0.0, "the slope of Q_0 along the action")

    def implied_options(self, given: Mapping[str, object]) -> dict[str, object]:
        return room_for(self.replay_size, given.get("replay_lag"), given.get("neighbours"))

    def validate(self) -> None:
        if self.replay_size <= max(self.replay_lag, self.neighbours):
            raise InputError("replay_size must exceed replay_lag and neighbours. Raise it, or lower them.")

    def init(self, key: Array, state_size: int, actions: Array) -> ProximalState:
        key = random.raw_key(key)
        q = self.initial_q * random.normal(key, 0, (self.n_features,))
        actions = jnp.asarray(actions, q.dtype)
        return ProximalState(
            q=q,
            policy_q=q,
            features=action_features(random.fold(key, 0), actions, self.n_features, self.kernel_widths(state_size)),
            actions=actions,
            replay=new_replay(random.fold(key, 1), self.replay_size, state_size),
            last_action=jnp.zeros((), jnp.int32),
            recent=jnp.zeros((max(self.neighbours + 1, 2) * len(actions), self.n_features)),
        )

    def values(self, state: ProximalState, observation: Array) -> Array:
        return state.features.of_every_action(observation) @ state.q + self._initial_values(state)

    def step(
        self, state: ProximalState, observation: Array, loss: ArrayLike, forced: ArrayLike = -1
    ) -> tuple[ProximalState, Array]:
        return algorithm1.improve_and_evaluate(self, RecentSteps(state), observation, loss, forced)

    def averaging_weights(self, state: ProximalState) -> Array:
        """d_1 by age: for the newest transition, then for the `neighbours` before it (0 where not similar), then 0."""
        return algorithm1.averaging_weights(self, Neighbourhood(state, self.neighbours))

    def _initial_values(self, state: ProximalState) -> Array:
        return initial_values(state.actions, self.initial_offset, self.initial_tilt)

    def _cpu_kernel(self) -> Kernel | None:
        return Kernel("algorithm1")
