"""How `ProximalAgent` stores its last steps. The rings and the padding are here, and the formulas in `algorithm1`."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.agents.action_features import ActionFeatures
from pbrl_jax.agents.replay import Replay
from pbrl_jax.bellman.ridge import solve_stacked
from pbrl_jax.core.records import record

_LANES = 8


@record
class ProximalState:
    q: Array
    policy_q: Array  # the Q of the last policy improvement
    features: ActionFeatures
    actions: Array
    replay: Replay
    last_action: Array
    recent: Array  # a ring: each of the last steps has a row of phi(s, a) for every action


class RecentSteps:
    """A state during one step. Arrays over the recent states are in the ring's order, and have the actions second."""

    def __init__(self, state: ProximalState, before: "RecentSteps | None" = None) -> None:
        self.state, self._length = state, len(state.recent) // len(state.actions)
        self.clock: Array = before.clock if before else state.replay.clock
        self._newest: Array = before._newest if before else self.clock % self._length

    def with_step(self, observation: Array, phi: Array, loss: ArrayLike, policy_q: Array) -> "RecentSteps":
        state = self.state
        replay = state.replay.add(observation, state.last_action, jnp.asarray(loss, state.q.dtype))
        recent = jax.lax.dynamic_update_slice_in_dim(state.recent, phi, self._newest * len(phi), axis=0)
        return RecentSteps(dataclasses.replace(state, policy_q=policy_q, replay=replay, recent=recent), self)

    def next_state(self, q: Array, action: Array) -> ProximalState:
        return dataclasses.replace(self.state, q=q, last_action=action)

    def values(self, q: Array) -> Array:
        """<q, phi(s, a)> for each recent state and each action."""
        return (self.state.recent @ q).reshape(-1, len(self.state.actions))

    def at_present(self, of_each_state: Array) -> Array:
        return of_each_state[self._newest]

    def last_pair(self) -> Array:
        """A share of 1 for the last state with the action that was taken there."""
        ages, actions = self._ages_and_actions
        return (ages == 1)[:, None] & (actions == self.state.last_action)

    def successors(self, shares_by_age: Array, policy: Array) -> Array:
        """Each transition's share, for the state that it led to with the policy's action there."""
        ages, actions = self._ages_and_actions
        return shares_by_age[ages, None] * (actions == policy[:, None])

    def features(self, shares: Array) -> Array:
        """The sum of phi(s, a), each times its share."""
        return shares.ravel() @ self.state.recent

    @functools.cached_property
    def _ages_and_actions(self) -> tuple[Array, Array]:
        ages = self._newest - jnp.arange(self._length)
        return jnp.where(ages < 0, ages + self._length, ages), jnp.arange(len(self.state.actions))


class Neighbourhood:
    """The newest pair z of a state and an action, and the `neighbours` before it, by age.

    Padded, each row of their Gram matrix K fills whole vector registers. The padding repeats the newest pair, so the
    row after K's last is k.
    """

    def __init__(self, state: ProximalState, neighbours: int) -> None:
        self._replay, self._size = state.replay, neighbours + 1
        self._ages = jnp.arange(_LANES * (self._size // _LANES + 1))
        recent = state.replay.at_age(jnp.where(self._ages < self._size, self._ages, 0))
        self.pairs = jnp.concatenate([recent.observation, state.actions[recent.action, None]], axis=1)
        self.state_size = recent.observation.shape[1]

    def rows(self) -> Array:
        """The pairs whose kernels with `pairs` are K and then k."""
        return self.pairs[: self._size + 1, None]

    def is_newest(self) -> Array:
        return self._ages == 0

    def is_known(self) -> Array:
        """False for padding, and before the first step."""
        return self._ages < jnp.minimum(self._size, self._replay.size)

    def ridge_weights(self, kernels: Array, ridge: ArrayLike, chosen: Array) -> Array:
        return solve_stacked(kernels, jnp.ones(self._size), ridge, chosen)
