"""`pbrl-lookahead`: the paper's LMP, steered by an agent that learns from the loss of every exponent at once."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.every_action import EveryActionAgent, EveryActionState
from pbrl_jax.algorithm1 import LmpStep, lmp_coefficient, lmp_step
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import greedy, log10_square
from pbrl_jax.core.options import Schedule, configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.learned.windowed import View, WindowedLmp
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS
from pbrl_jax.native.kernel import Kernel

_ERROR_RANGE = (-2.0, 3.5)
# In units of the typical residual. Past this a sample says nothing more, and `View.mean_log10` could overflow.
_FARTHEST = 3e4


@record
class Outlook:
    """One sample, seen before its action is chosen."""

    observation: Array
    coefficients: Array  # each action's step
    losses: Array


@record
class LookaheadState:
    agent: EveryActionState
    last: Outlook | None  # kept only under a discount, which learns one sample late
    last_action: Array


@configurable
class LookaheadLmp(WindowedLmp[LookaheadState]):
    window: int | None = option(None, "M_av; by default 1.4 taps, in 78 to 384", kind=int, at_least=1, at_most=10**5)
    loss_scale: float | None = option(None, "the unit of the losses; by default 10 taps", kind=float, above=0)
    warm_up: int = option(20, "samples that take the first action", at_least=0, static=False)
    discount: float | None = option(None, "alpha, with a next state per action", kind=float, at_least=0, below=1)
    policy: str = option("learned", "greedy takes the lowest immediate loss", choices=("learned", "greedy"))
    agent: EveryActionAgent = EveryActionAgent()

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        if self.discount is not None or type(self.agent) is not EveryActionAgent:
            return None
        sizes = {"window": self._window(taps), "loss_scale": self._scale(taps)}
        return Kernel("lookahead", sizes | {"learned": int(self.policy == "learned")})

    def _window(self, taps: int) -> int:
        return self.window or min(max(round(1.4 * taps), 78), 384)

    def _init_policy(self, key: Array, taps: int) -> LookaheadState:
        per_action = jnp.zeros(len(self.actions))
        nothing = Outlook(observation=jnp.zeros(2), coefficients=per_action, losses=per_action)
        return LookaheadState(
            agent=self.agent.init(key, 2, len(self.actions)),
            last=None if self.discount is None else nothing,
            last_action=jnp.zeros((), jnp.int32),
        )

    def _choose(self, policy: LookaheadState, view: View) -> tuple[LookaheadState, LmpStep]:
        actions = jnp.asarray(self.actions, view.x.dtype)
        level = view.mean(log10_square(view.residuals))
        outlook = self._outlook(view, level, lmp_coefficient(view.error, actions, view.step_size))
        if self.policy == "greedy":
            action = greedy(outlook.losses)
        elif policy.last is None:
            action = self.agent.act(policy.agent, outlook.observation, outlook.losses)
            agent = self.agent.learn(policy.agent, outlook.observation, outlook.losses)
            policy = dataclasses.replace(policy, agent=agent)
        else:
            agent = self._learn_late(policy.agent, policy.last, policy.last_action, view, level)
            action = self.agent.act(agent, outlook.observation, outlook.losses)
            policy = dataclasses.replace(policy, agent=agent, last=outlook)
        action = jnp.where(view.clock < self.warm_up, 0, action)
        return dataclasses.replace(policy, last_action=action), lmp_step(view, actions[action])

    def _scale(self, taps: int) -> float:
        # The best possible step removes about 1 / taps of the squared deviation.
        return 10.0 * taps if self.loss_scale is None else self.loss_scale

    def _outlook(self, view: View, level: Array, coefficients: Array) -> Outlook:
        """Each action's loss: how it would change the mean log of the window's squared residuals."""
        unit = 10 ** (-level / 2)
        before = view.residuals * unit
        after = before - (coefficients * unit)[:, None] * view.overlaps
        # The 1 keeps residuals that happen to lie near zero from ruling the mean.
        ratios = (_bounded_square(after) + 1) / (_bounded_square(before) + 1)
        losses = self._scale(len(view.x)) * view.mean_log10(ratios)
        return Outlook(observation=observe(view.error, level), coefficients=coefficients, losses=losses)

    def _learn_late(
        self, agent: EveryActionState, last: Outlook, taken: Array, view: View, level: Array
    ) -> EveryActionState:
        """Learn from the last sample, now that the error and level that each action would have led to are known."""
        discount = 0.0 if self.discount is None else self.discount
        overlap = jnp.sum(jnp.where(view.ages == 1, view.overlaps, 0))
        errors = view.error - (last.coefficients - last.coefficients[taken]) * overlap
        levels = level + (last.losses - last.losses[taken]) / self._scale(len(view.x))
        return self.agent.learn(agent, last.observation, last.losses, observe(errors, levels), discount)


def observe(error: Array, level: Array) -> Array:
    """The agent's state: the error against the typical residual, and that residual. `level` is mean log10 r^2."""
    return jnp.stack([jnp.clip(log10_square(error) - level, *_ERROR_RANGE), level / 2], axis=-1)


def _bounded_square(value: Array) -> Array:
    # fmin also absorbs the NaN of an overflowed difference.
    return jnp.square(jnp.fmin(jnp.abs(value), _FARTHEST))


@constructor
def pbrl_lookahead(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int | None = None,
    loss_scale: float | None = None,
    warm_up: int = 20,
    discount: float | None = None,
    policy: str = "learned",
    n_features: int = 64,
    state_width: float = 1.0,
    relaxation: float | Schedule = 0.1,
    loss_cap: float = 5.0,
    veto: float = 10.0,
) -> LookaheadLmp:
    """The paper's LMP, with an `EveryActionAgent` that learns from the loss of every exponent, taken or not.

    This method is the library's own. An exponent's loss is how its step would change the residuals r_m of the window,
    whose geometric mean size is u. The agent sees log10(e^2 / u^2) and log10 u.

    ```text
    c(p) = rho p |e|^(p - 1) sign(e)
    g(p) = loss_scale mean_m log10(((r_m - c(p) x_m . x)^2 + u^2) / (r_m^2 + u^2))
    w <- w + c(p) x,  for the p of lowest Q whose g(p) is not vetoed
    ```

    References:
        Akiyama and Slavakis (2023), Proximal Bellman mappings for reinforcement learning and their application to
        robust adaptive filtering.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.pbrl_lookahead(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(LookaheadLmp(), locals())
