"""Kernel least-squares policy iteration (Xu, Hu and Lu, 2007), repeated at intervals on replayed transitions."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.agents.base import Agent, initial_values
from pbrl_jax.agents.dictionary import Dictionary, expansion_values, new_dictionary
from pbrl_jax.agents.replay import Replay, Transition, new_replay
from pbrl_jax.core import random
from pbrl_jax.core.constructors import documented
from pbrl_jax.core.linalg import solve_by_columns
from pbrl_jax.core.numerics import greedy, unless_forced
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record


@record
class KernelQ:
    dictionary: Dictionary
    expansion: Array

    def __call__(self, observation: Array) -> Array:
        return expansion_values(self.expansion, self.dictionary.similarities(observation))


@record
class KlspiState:
    q: KernelQ  # what has been learned, which adds to Q_0
    actions: Array
    replay: Replay
    last_action: Array


@documented
@configurable
class KlspiAgent(Agent[KlspiState]):
    """Kernel least-squares policy iteration on replayed transitions.

    This is a reconstruction. Every `policy_period` steps it draws a batch, builds a dictionary from it by approximate
    linear dependence (ALD), and iterates from the current policy. f holds a pair's coordinates in the entries' span.

    ```text
    Q = q . f,  where (mean f(z) (f(z) - alpha f(z'))' + ridge I) q = mean g f(z)
    ```

    References:
        Xu, Hu and Lu (2007), Kernel-based least squares policy iteration for reinforcement learning.

    Example:
        One state and one action, which always costs 1, so that Q = 1 / (1 - alpha).

        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent, here = pj.agents.KlspiAgent(discount=0.5, policy_period=100), jnp.zeros(1)
        >>> state = jax.jit(lambda key: agent.init(key, state_size=1, actions=jnp.zeros(1)))(jax.random.key(0))
        >>> state, _ = jax.lax.scan(lambda state, _: agent.step(state, here, 1.0), state, length=500)
        >>> print(f"{jax.jit(agent.values)(state, here)[0]:.1f}")
        2.0
    """

    dictionary_size: int = option(48, "the most entries in the dictionary", at_least=1, at_most=2048)
    novelty: float = option(0.05, "the ALD threshold that a new entry must exceed", at_least=1e-4, below=1)
    ridge: float = option(1e-3, "the ridge of the least-squares system, per transition", above=0)
    batch_size: int = option(256, "replayed transitions in each fit", at_least=1, at_most=100_000)
    iterations: int = option(3, "policy iterations in each fit", at_least=1, at_most=1000)
    policy_period: int = option(500, "steps between fits", at_least=1)
    replay_size: int = option(2000, "transitions kept for replay", at_least=2, at_most=10_000_000)
    exploration: float = option(0.0, "the share of actions drawn at random", at_least=0, at_most=1)
    initial_offset: float = option(0.0, "Q_0(s, p) = initial_tilt (p - 1) - initial_offset")
    initial_tilt: float = option(0.0, "the slope of Q_0 along the action")

    def init(self, key: Array, state_size: int, actions: Array) -> KlspiState:
        dictionary = new_dictionary(self.dictionary_size, actions, self.kernel_widths(state_size))
        return KlspiState(
            q=KernelQ(dictionary=dictionary, expansion=jnp.zeros_like(dictionary.action_kernels)),
            actions=jnp.asarray(actions, dictionary.scales.dtype),
            replay=new_replay(key, self.replay_size, state_size),
            last_action=jnp.zeros((), jnp.int32),
        )

    def values(self, state: KlspiState, observation: Array) -> Array:
        return state.q(observation) + self._initial_values(state)

    def step(
        self, state: KlspiState, observation: Array, loss: ArrayLike, forced: ArrayLike = -1
    ) -> tuple[KlspiState, Array]:
        clock = state.replay.clock
        replay = state.replay.add(observation, state.last_action, jnp.asarray(loss, state.replay.rows.dtype))
        values = self.values(state, observation)
        chance, pick = random.uniform_pair(replay.key, clock)
        action = jnp.where(chance < self.exploration, (pick * len(values)).astype(jnp.int32), greedy(values))
        action = unless_forced(action, forced)
        # A real branch as long as the clock is not batched; under a batched clock every step pays for a fit.
        due = (clock > 0) & (clock % self.policy_period == 0)
        initial = self._initial_values(state)
        q = jax.lax.cond(due, lambda: self.fit(state.q, self._draw_batch(replay), initial), lambda: state.q)
        return dataclasses.replace(state, q=q, replay=replay, last_action=action), action

    def fit(self, q: KernelQ, batch: Transition, initial: ArrayLike = 0.0) -> KernelQ:
        """Least-squares policy iteration on `batch`, from the greedy policy of `q`. `initial` is each action's Q_0."""
        initial = jnp.broadcast_to(initial, len(q.expansion))

        def admit(dictionary: Dictionary, seen: Transition) -> tuple[Dictionary, None]:
            return dictionary.admit(seen.observation, seen.action, self.novelty)[0], None

        dictionary, _ = jax.lax.scan(admit, q.dictionary.emptied(), batch)
        taken = dictionary.features(dictionary.similarities(batch.observation), batch.action)
        successors = dictionary.similarities(batch.successor)

        def iterate(policy: Array, _: None) -> tuple[Array, Array]:
            targets = batch.loss - (initial[batch.action] - self.discount * initial[policy])
            expansion = dictionary.expansion(self._evaluate(taken, dictionary.features(successors, policy), targets))
            return greedy(expansion_values(expansion, successors) + initial), expansion

        _, expansions = jax.lax.scan(iterate, greedy(q(batch.successor) + initial), length=self.iterations)
        return KernelQ(dictionary=dictionary, expansion=expansions[-1])

    def _initial_values(self, state: KlspiState) -> Array:
        return initial_values(state.actions, self.initial_offset, self.initial_tilt)

    def _evaluate(self, taken: Array, following: Array, losses: Array) -> Array:
        """LSTD-Q: solve (mean f(z) (f(z) - alpha f(z'))' + ridge I) q = mean g f(z)."""
        sums = jnp.matmul(taken.T, jnp.column_stack([taken - self.discount * following, losses]), precision="highest")
        q = solve_by_columns(sums.T / len(losses) + self.ridge * jnp.eye(len(sums) + 1, len(sums), dtype=sums.dtype))
        # The matrix is not symmetric, so a ridge does not rule out a singular one.
        return jnp.where(jnp.all(jnp.isfinite(q)), q, 0)

    def _draw_batch(self, replay: Replay) -> Transition:
        key = random.fold(replay.key, replay.clock)
        return replay.at_age(random.integer(key, jnp.arange(self.batch_size), jnp.maximum(replay.size, 1)))
