"""The contract of an agent that learns from the actions it takes."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.constructors import documented
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import configurable, option
from pbrl_jax.native.kernel import Kernel

State = TypeVar("State")


def _in_full_precision(method: Callable[..., object]) -> Callable[..., object]:
    """A GPU would otherwise round float32 matrix products to 10 bits."""

    @functools.wraps(method)
    def precise(*arguments: object, **keywords: object) -> object:
        with jax.default_matmul_precision("highest"):
            return method(*arguments, **keywords)

    return precise


@documented
@configurable
class Agent(abc.ABC, Generic[State]):
    """The base of the agents that learn from the actions they take, on one endless trajectory.

    An agent is a frozen set of options with pure methods. It learns the discounted loss Q of each pair z of an
    observation s and an action a, with a Gaussian kernel on such pairs. A subclass names its state, as in
    `Agent[MyState]`, and writes `init`, `step` and `values`.

    ```text
    Q(z) = g(z) + alpha E min_a Q(s', a)
    ```

    References:
        Bertsekas (2019), Reinforcement Learning and Optimal Control.

    Example:
        >>> import jax, jax.numpy as jnp, pbrl_jax as pj
        >>> agent: pj.agents.Agent = pj.agents.Td0Agent()
        >>> state = jax.jit(lambda key: agent.init(key, 1, jnp.array([0.0, 1.0])))(jax.random.key(0))
        >>> state, action = jax.jit(agent.step)(state, jnp.zeros(1), loss=0.0, forced=1)
        >>> print(action)
        1
    """

    discount: float = option(0.9, "alpha, the weight of future losses", at_least=0)
    state_width: float | Sequence[float] = option((1.0,), "kernel width: one, or one per state feature", above=0)
    action_width: float = option(1.0, "kernel width along the action", above=0)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in vars(cls).keys() & {"init", "step", "values"}:
            setattr(cls, name, _in_full_precision(vars(cls)[name]))
        # A subclass may have changed the mathematics, so a kernel is never inherited.
        if "_cpu_kernel" not in vars(cls):
            cls._cpu_kernel = Agent._cpu_kernel  # type: ignore[method-assign]

    def _cpu_kernel(self) -> Kernel | None:
        """The compiled kernel of the paper's LMP under this agent."""
        return None

    @abc.abstractmethod
    def init(self, key: Array, state_size: int, actions: Array) -> State:
        """The state before any step.

        Args:
            key: A `jax.random` key.
            state_size: The number of coordinates of an observation.
            actions: Each action's coordinate in the kernel, of shape (actions,).
        """

    @abc.abstractmethod
    def step(self, state: State, observation: Array, loss: ArrayLike, forced: ArrayLike = -1) -> tuple[State, Array]:
        """Choose an action at `observation`, then learn that the last action cost `loss` and led here.

        Args:
            state: From `init` or an earlier step.
            observation: Of shape (state_size,).
            loss: A scalar. The first step has no last action, and ignores it.
            forced: An index of 0 or more is taken in place of the greedy one, for exploration.

        Returns:
            The next state, and the action's index.
        """

    @abc.abstractmethod
    def values(self, state: State, observation: Array) -> Array:
        """Q(observation, a) for every action.

        Args:
            state: From `init` or `step`.
            observation: Of shape (..., state_size).

        Returns:
            The values, of shape (..., actions).
        """

    def kernel_widths(self, state_size: int) -> Array:
        """One width per coordinate of (observation, action)."""
        widths = jnp.asarray(self.state_width)
        if len(widths) not in (1, state_size):
            raise InputError(f"state_width has {len(widths)} numbers. Give 1 or {state_size}.")
        return jnp.append(jnp.broadcast_to(widths, (state_size,)), self.action_width)


def initial_values(actions: Array, offset: float, tilt: float) -> Array:
    """The fixed part of Q_0, for every action. What is learned adds to it, so it shifts each Bellman target."""
    return tilt * (actions - 1) - offset
