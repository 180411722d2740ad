"""TD(0) and the online Bellman residual method: an optimizer's step on the newest transition and a replayed one."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.agents.action_features import ActionFeatures, action_features
from pbrl_jax.agents.base import Agent, initial_values
from pbrl_jax.agents.replay import Replay, new_replay, room_for
from pbrl_jax.core import random
from pbrl_jax.core.constructors import documented
from pbrl_jax.core.deferred import optax
from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.core.numerics import greedy, unless_forced
from pbrl_jax.core.options import Schedule, configurable, option, value_at
from pbrl_jax.core.records import record
from pbrl_jax.native.kernel import Kernel

Optimizer: TypeAlias = "str | Callable[..., optax.GradientTransformation] | optax.GradientTransformation"

_OPTIMIZER_NAMES = ("sgd", "adam", "adagrad", "rmsprop")
# Off-policy TD can diverge. It then stops here, where the squares that some optimizers keep are still finite.
LARGEST_WEIGHT = 1e12


@record
class GradientState:
    q: Array
    policy_q: Array  # the Q of the last policy improvement
    optimizer: "optax.OptState"
    features: ActionFeatures
    actions: Array
    replay: Replay
    last_action: Array
    last_features: Array  # phi(z_(n-1))


@configurable
class _GradientAgent(Agent[GradientState]):
    n_features: int = option(200, "D_F, the number of random Fourier features", at_least=1, at_most=100_000)
    learning_rate: float | Schedule = option(0.25, "eta, the step size of Q", at_least=0, schedule=True)
    optimizer: Optimizer = option("sgd", "sgd, adam, adagrad, rmsprop; from Python, any optax optimizer", kind=object)
    replay_weight: float = option(0.5, "the replayed transition's share of each step", at_least=0, at_most=1)
    replay_size: int = option(2000, "transitions kept for replay", at_least=2, at_most=10_000_000)
    replay_lag: int = option(50, "the least age of a replayed transition", at_least=0, static=False)
    policy_period: int = option(1, "steps between policy improvements", at_least=1, static=False)
    initial_q: float = option(0.0, "standard deviation of the random part of Q_0", at_least=0)
    initial_offset: float = option(0.0, "Q_0(s, p) = initial_tilt (p - 1) - initial_offset")
    initial_tilt: float = option(0.0, "the slope of Q_0 along the action")

    @abc.abstractmethod
    def _direction(self, taken: Array, normals: Array) -> Array:
        """What a Bellman residual multiplies, given phi(z) and h = phi(z) - alpha phi(z')."""

    def implied_options(self, given: Mapping[str, object]) -> dict[str, object]:
        return room_for(self.replay_size, given.get("replay_lag"))

    def validate(self) -> None:
        if self.replay_size <= self.replay_lag:
            raise InputError("replay_size must exceed replay_lag. Raise it, or lower the lag.")
        is_named = isinstance(self.optimizer, str) and self.optimizer in _OPTIMIZER_NAMES
        if not is_named and not isinstance(self._optimizer(1.0), optax.GradientTransformation):
            raise InputError(f"optimizer must be a name such as 'adam' or an optax optimizer, not {self.optimizer!r}.")

    def init(self, key: Array, state_size: int, actions: Array) -> GradientState:
        key = random.raw_key(key)
        q = self.initial_q * random.normal(key, 0, (self.n_features,))
        actions = jnp.asarray(actions, q.dtype)
        return GradientState(
            q=q,
            policy_q=q,
            optimizer=self._optimizer(1.0).init(q),
            features=action_features(random.fold(key, 0), actions, self.n_features, self.kernel_widths(state_size)),
            actions=actions,
            replay=new_replay(random.fold(key, 1), self.replay_size, state_size),
            last_action=jnp.zeros((), jnp.int32),
            last_features=jnp.zeros_like(q),
        )

    def values(self, state: GradientState, observation: Array) -> Array:
        return state.features.of_every_action(observation) @ state.q + self._initial_values(state)

    def step(
        self, state: GradientState, observation: Array, loss: ArrayLike, forced: ArrayLike = -1
    ) -> tuple[GradientState, Array]:
        clock, features, loss = state.replay.clock, state.features, jnp.asarray(loss, state.q.dtype)
        policy_q = jnp.where(clock % self.policy_period == 0, state.q, state.policy_q)
        replay = state.replay.add(observation, state.last_action, loss)
        past, can_replay = replay.draw(self.replay_lag)

        # Row 0 is the newest transition and row 1 the replayed one.
        successors = features.of_every_action(jnp.stack([observation, past.successor]))
        initial = self._initial_values(state)
        policy = greedy((successors.reshape(-1, len(policy_q)) @ policy_q).reshape(2, -1) + initial)
        taken = jnp.stack([state.last_features, features.of(past.observation, past.action)])
        normals = taken - self.discount * successors[jnp.arange(2), policy]
        known = initial[jnp.stack([state.last_action, past.action])] - self.discount * initial[policy]
        residuals = jnp.sum(normals * state.q, axis=-1) + known - jnp.stack([loss, past.loss])
        shares = jnp.stack([(1 - self.replay_weight) * (clock > 0), self.replay_weight * can_replay])
        gradient = jnp.sum((shares * residuals)[:, None] * self._direction(taken, normals), axis=0)

        optimizer = self._optimizer(value_at(self.learning_rate, clock))
        update, memory = optimizer.update(gradient.astype(state.q.dtype), state.optimizer, state.q)
        action = unless_forced(policy[0], forced)
        return dataclasses.replace(
            state,
            q=jnp.clip(optax.apply_updates(state.q, update), -LARGEST_WEIGHT, LARGEST_WEIGHT),
            policy_q=policy_q,
            optimizer=memory,
            replay=replay,
            last_action=action,
            last_features=successors[0, action],
        ), action

    def _initial_values(self, state: GradientState) -> Array:
        return initial_values(state.actions, self.initial_offset, self.initial_tilt)

    def _sgd_kernel(self, descends_residual: bool) -> Kernel | None:
        constants = {"largest_weight": LARGEST_WEIGHT, "descends_residual": int(descends_residual)}
        return Kernel("gradient", constants) if self.optimizer == "sgd" else None

    def _optimizer(self, learning_rate: ArrayLike) -> "optax.GradientTransformation":
        if isinstance(self.optimizer, str):
            if self.optimizer not in _OPTIMIZER_NAMES:
                raise unknown_name("optimizer", self.optimizer, _OPTIMIZER_NAMES)
            return getattr(optax, self.optimizer)(learning_rate)
        return self.optimizer(learning_rate) if callable(self.optimizer) else self.optimizer


@documented
@configurable
class Td0Agent(_GradientAgent):
    """Temporal-difference learning, TD(0), of the greedy policy's Q.

    This is a reconstruction, on random Fourier features. Each step mixes the newest transition z -> z' with a replayed
    one. `optimizer` is a name, a function of the learning rate such as `optax.lion`, or a ready optax transformation,
    which has a rate of its own and ignores `learning_rate`. With "sgd", the step is:

    ```text
    Q <- Q + eta (g + alpha Q(z') - Q(z)) phi(z)
    ```

    References:
        Bae, Chhatbar, Francis, Sanchez and Príncipe (2011), Reinforcement learning via kernel temporal difference.

    Example:
        One state and one action, which always costs 1, so that Q = 1 / (1 - alpha).

        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent, here = pj.agents.Td0Agent(discount=0.5), jnp.zeros(1)
        >>> state = jax.jit(lambda key: agent.init(key, state_size=1, actions=jnp.zeros(1)))(jax.random.key(0))
        >>> state, _ = jax.lax.scan(lambda state, _: agent.step(state, here, 1.0), state, length=500)
        >>> print(f"{jax.jit(agent.values)(state, here)[0]:.1f}")
        2.0
    """

    def _cpu_kernel(self) -> Kernel | None:
        return self._sgd_kernel(descends_residual=False)

    def _direction(self, taken: Array, normals: Array) -> Array:
        return taken


@documented
@configurable
class ObrAgent(_GradientAgent):
    """The online Bellman residual method: Q descends half the squared residual of each transition.

    This is a reconstruction. It differs from `Td0Agent` only in the direction of the step, which with "sgd" is:

    ```text
    Q <- Q + eta (g + alpha Q(z') - Q(z)) (phi(z) - alpha phi(z'))
    ```

    References:
        Sun and Bagnell (2016), Online Bellman residual and temporal difference algorithms with predictive error
        guarantees.

    Example:
        One state and one action, which always costs 1, so that Q = 1 / (1 - alpha).

        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent, here = pj.agents.ObrAgent(discount=0.5), jnp.zeros(1)
        >>> state = jax.jit(lambda key: agent.init(key, state_size=1, actions=jnp.zeros(1)))(jax.random.key(0))
        >>> state, _ = jax.lax.scan(lambda state, _: agent.step(state, here, 1.0), state, length=500)
        >>> print(f"{jax.jit(agent.values)(state, here)[0]:.1f}")
        2.0
    """

    def _cpu_kernel(self) -> Kernel | None:
        return self._sgd_kernel(descends_residual=True)

    def _direction(self, taken: Array, normals: Array) -> Array:
        return normals
