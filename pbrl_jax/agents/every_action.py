"""An agent for problems where the loss of every action is known, taken or not: one hyperslab for each."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.bellman import FourierFeatures, Hyperslabs, fourier_features, hyperslab_mapping, krasnoselskii_mann
from pbrl_jax.core.constructors import documented
from pbrl_jax.core.numerics import greedy, new_clock, stored, tick
from pbrl_jax.core.options import Schedule, configurable, option, value_at
from pbrl_jax.core.records import record
from pbrl_jax.core.shapes import assert_last_axis


@record
class EveryActionState:
    q: Array  # (actions, D): Q(s, a) = q[a] . phi(s)
    features: FourierFeatures
    clock: Array


@documented
@configurable
class EveryActionAgent:
    """An agent for problems where the loss of every action is known, taken or not. It is this library's own.

    It has `act` and `learn` in place of `step`. Each of the A actions has its own weights q_a and its own hyperslab.
    With no discount, `learn` does this:

    ```text
    q_a <- q_a + (lambda_n / A) (min(g_a, loss_cap) - q_a . phi(s)) phi(s) / ||phi(s)||^2
    ```

    References:
        Akiyama and Slavakis (2023), Proximal Bellman mappings for reinforcement learning and their application to
        robust adaptive filtering.

    Example:
        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent, here, losses = pj.agents.EveryActionAgent(), jnp.zeros(1), jnp.array([2.0, 1.0, 3.0])
        >>> state = jax.jit(lambda key: agent.init(key, state_size=1, n_actions=3))(jax.random.key(0))
        >>> state = jax.jit(agent.learn)(state, here, losses)
        >>> print(jax.jit(agent.act)(state, here, losses))
        1
    """

    n_features: int = option(64, "D_F, the number of random Fourier features", at_least=1, at_most=100_000)
    state_width: float = option(1.0, "kernel width", above=0)
    relaxation: float | Schedule = option(0.1, "lambda_n", at_least=0, at_most=1, schedule=True)
    loss_cap: float = option(5.0, "losses above this are learned as this")
    veto: float = option(10.0, "an action whose loss is this or more is not taken, unless its loss is the lowest")

    def init(self, key: Array, state_size: int, n_actions: int) -> EveryActionState:
        """The state before any step, in which Q is 0.

        Args:
            key: A `jax.random` key.
            state_size: The number of coordinates of an observation.
            n_actions: The number of actions.
        """
        features = fourier_features(key, state_size, self.n_features, self.state_width)
        return EveryActionState(q=jnp.zeros((n_actions, self.n_features)), features=features, clock=new_clock())

    def values(self, state: EveryActionState, observation: Array) -> Array:
        """Q(observation, a) for every action, along the last axis.

        Args:
            state: From `init` or `learn`.
            observation: Of shape (..., state_size).
        """
        return jnp.sum(state.q * state.features(observation)[..., None, :], axis=-1)

    def act(self, state: EveryActionState, observation: Array, losses: Array) -> Array:
        """The index of the lowest Q among the actions that `losses` do not veto.

        Args:
            state: From `init` or `learn`.
            observation: Of shape (state_size,).
            losses: Each action's loss, of shape (actions,).
        """
        assert_last_axis(losses, len(state.q))
        allowed = (losses < self.veto) | (losses == jnp.min(losses))
        return greedy(jnp.where(allowed, self.values(state, observation), jnp.inf))

    def learn(
        self,
        state: EveryActionState,
        observation: Array,
        losses: Array,
        successors: Array | None = None,
        discount: ArrayLike = 0.0,
    ) -> EveryActionState:
        """The state after one Krasnosel'skii-Mann step.

        Args:
            state: From `init` or an earlier `learn`.
            observation: Of shape (state_size,).
            losses: Each action's loss, of shape (actions,).
            successors: The next observation after each action, of shape (actions, state_size).
            discount: alpha. It counts only with `successors`.
        """
        assert_last_axis(losses, len(state.q))
        phi, targets = state.features(observation), jnp.minimum(losses, self.loss_cap)
        if successors is None:
            mapped = _map_each_row(state.q, phi, targets)
        else:
            own = jnp.eye(len(losses), dtype=phi.dtype)
            next_actions = own[greedy(self.values(state, successors))]
            normals = own[:, :, None] * phi - discount * next_actions[:, :, None] * state.features(successors)[:, None]
            slabs = Hyperslabs(normals=normals.reshape(len(losses), -1), targets=targets)
            mapped = hyperslab_mapping(state.q.ravel(), slabs, discount).reshape(state.q.shape)
        q = krasnoselskii_mann(state.q, mapped, value_at(self.relaxation, state.clock)).astype(state.q.dtype)
        return dataclasses.replace(state, q=q, clock=tick(state.clock))


def _map_each_row(q: Array, phi: Array, targets: Array) -> Array:
    """With no discount each action's hyperslab touches its own row of Q alone, so the rows are mapped apart."""
    excess, norm = jnp.sum(q * phi, axis=-1) - targets, jnp.sum(jnp.square(phi))
    return q - stored(excess, len(q) * jnp.where(norm > 0, norm, 1))[:, None] * phi
