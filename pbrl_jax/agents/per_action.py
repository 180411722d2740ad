"""An agent with Algorithm 1's two hyperslabs, and a weight vector of its own for each action."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.agents.base import Agent
from pbrl_jax.agents.replay import Replay, new_replay
from pbrl_jax.bellman import FourierFeatures, Hyperslabs, fourier_features, hyperslab_mapping, krasnoselskii_mann
from pbrl_jax.core import random
from pbrl_jax.core.constructors import documented
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import greedy, unless_forced
from pbrl_jax.core.options import Schedule, configurable, option, value_at
from pbrl_jax.core.records import record


@record
class PerActionState:
    q: Array  # (actions, features)
    features: FourierFeatures
    initial: Array  # Q_0 of each action
    replay: Replay
    last_action: Array
    last_features: Array


@documented
@configurable
class PerActionAgent(Agent[PerActionState]):
    """A greedy agent that learns from the action taken alone, and never takes one action's loss for another's.

    Q takes a step toward two hyperplanes: the Bellman equations of the last transition and of a replayed one. It
    explores by its optimism: Q_0 lies below the losses, so an action looks good wherever it has not been tried.

    ```text
    Q(s, a) = q_a . phi(s) + initial_tilt (a - the first action) - initial_offset
    ```

    Example:
        The second action always costs less.

        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent = pj.agents.PerActionAgent(initial_tilt=0)
        >>> state, action = agent.init(jax.random.key(0), 1, jnp.array([0.0, 1.0])), 0
        >>> step = jax.jit(agent.step)
        >>> for _ in range(200):
        ...     state, action = step(state, jnp.zeros(1), 1.0 - action)
        >>> print(action)
        1
    """

    discount: float = option(0.0, "alpha, the weight of future losses", at_least=0, below=1)
    # Actions share nothing, so this is no option here.
    action_width: float = dataclasses.field(default=0.0, init=False, repr=False)
    n_features: int = option(128, "the random Fourier features of the state", at_least=1, at_most=100_000)
    relaxation: float | Schedule = option(0.25, "lambda_n", at_least=0, at_most=1, schedule=True)
    replay_size: int = option(300, "transitions kept for replay", at_least=2, at_most=10_000_000)
    replay_lag: int = option(50, "the least age of a replayed transition", at_least=0, static=False)
    initial_offset: float = option(2.0, "how far Q_0 of the first action lies below zero")
    initial_tilt: float = option(2.0, "the slope of Q_0 along the action")

    def validate(self) -> None:
        if self.replay_size <= self.replay_lag:
            raise InputError("replay_size must exceed replay_lag. Raise it, or lower that.")

    def init(self, key: Array, state_size: int, actions: Array) -> PerActionState:
        key, q = random.raw_key(key), jnp.zeros((len(actions), self.n_features))
        widths = self.kernel_widths(state_size)[:-1]
        return PerActionState(
            q=q,
            features=fourier_features(random.fold(key, 0), state_size, self.n_features, widths),
            initial=(self.initial_tilt * (actions - actions[0]) - self.initial_offset).astype(q.dtype),
            replay=new_replay(random.fold(key, 1), self.replay_size, state_size),
            last_action=jnp.zeros((), jnp.int32),
            last_features=q[0],
        )

    def values(self, state: PerActionState, observation: Array) -> Array:
        return _values(state, state.features(observation))

    def step(
        self, state: PerActionState, observation: Array, loss: ArrayLike, forced: ArrayLike = -1
    ) -> tuple[PerActionState, Array]:
        clock, loss = state.replay.clock, jnp.asarray(loss, state.q.dtype)
        replay = state.replay.add(observation, state.last_action, loss)
        past, can_replay = replay.draw(self.replay_lag)
        now, past_after, past_before = state.features(jnp.stack([observation, past.successor, past.observation]))
        before, after = jnp.stack([state.last_features, past_before]), jnp.stack([now, past_after])
        taken, best = jnp.stack([state.last_action, past.action]), greedy(_values(state, after))
        chosen, following = (index[:, None] == jnp.arange(len(state.q)) for index in (taken, best))
        normals = chosen[..., None] * before[:, None] - self.discount * following[..., None] * after[:, None]
        slabs = Hyperslabs(
            normals=normals.reshape(2, -1),
            targets=jnp.stack([loss, past.loss]) - (state.initial[taken] - self.discount * state.initial[best]),
            weights=jnp.stack([clock > 0, can_replay]) / 2,
        )
        mapped = hyperslab_mapping(state.q.ravel(), slabs, self.discount).reshape(state.q.shape)
        q = krasnoselskii_mann(state.q, mapped, value_at(self.relaxation, clock)).astype(state.q.dtype)
        action = unless_forced(best[0], forced)
        return dataclasses.replace(state, q=q, replay=replay, last_action=action, last_features=now), action


def _values(state: PerActionState, features: Array) -> Array:
    return jnp.sum(features[..., None, :] * state.q, axis=-1) + state.initial
