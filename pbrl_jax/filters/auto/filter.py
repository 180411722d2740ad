"""`pbrl-auto`: robust least squares in a race with estimates that forget, and an agent. See docs/pbrl-auto.md."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.agents.every_action import EveryActionAgent, EveryActionState
from pbrl_jax.core.branching import select
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import greedy, new_clock, tick
from pbrl_jax.core.options import Schedule, configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.core.scan import stacked_scan
from pbrl_jax.filters.auto import influence, learning, model, regression
from pbrl_jax.filters.auto.estimate import Sample
from pbrl_jax.filters.auto.model import Model
from pbrl_jax.filters.auto.tuning import TUNED
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.traits import Traits
from pbrl_jax.filters.wrappers.real_pairs import RealOnly

_MOST_FUSED = 1024  # weights; larger matrix products are slow inside one operation
_LARGEST = 1e30  # larger values are learned from as this, which leaves float32 room for sums
_ROUNDING = 1e-7  # times |y|: no error counts as smaller


@record
class AutoState:
    weights: Array
    constant: Array  # zero without an intercept
    start: Array  # the first weights; the model learns what is to be added to them
    has_intercept: Array
    model: Model
    agent: EveryActionState
    clock: Array


@configurable
class Auto(RealOnly[AutoState]):
    policy: str = option(
        "learned",
        "greedy takes the lowest immediate loss; fixed always takes p = 2 and gain 1",
        choices=("learned", "greedy", "fixed"),
    )
    track: bool = option(True, "false if the system is known to be fixed, so that nothing is taken for a change")
    # One sample's loss is mostly noise, and only its mean is right. A cap or a veto would bias that mean.
    agent: EveryActionAgent = EveryActionAgent(n_features=32, relaxation=0.04, loss_cap=1e3, veto=1e3)

    @property
    def _traits(self) -> Traits:
        # A step is hundreds of tiny operations. A schedule or a subclass is the user's code, which could hold anything.
        is_known = type(self) is Auto and not callable(self.agent.relaxation)
        return Traits(most_fused=is_known * _MOST_FUSED, fits_constant=True)

    @property
    def _forgets(self) -> bool:
        return self.track

    def predict(self, state: AutoState, x: ArrayLike) -> Array:
        # A complex state has no constant of its own.
        return super().predict(state, x) + getattr(state, "constant", 0)

    def _init(self, key: Array, weights: Array) -> AutoState:
        return AutoState(
            weights=weights,
            constant=jnp.zeros(()),
            start=weights,
            has_intercept=jnp.zeros((), bool),
            model=model.new_model(len(weights), has_start=jnp.any(weights != 0)),
            agent=self.agent.init(key, 2, len(influence.GAINS)),
            clock=new_clock(),
        )

    def _real_block(self, state: AutoState, xs: Array, ys: Array) -> tuple[AutoState, Info]:
        return stacked_scan(lambda state, sample: self.step(state, *sample), state, (xs, ys))

    def _update(self, state: AutoState, x: Array, y: Array) -> tuple[AutoState, Info]:
        prediction = jnp.nan_to_num(jnp.sum(state.weights * x) + state.constant)
        state, action = self._adapt(state, jnp.clip(x, -_LARGEST, _LARGEST), jnp.clip(y, -_LARGEST, _LARGEST))
        exponent = jnp.asarray(influence.EXPONENTS, y.dtype)[action]
        return state, Info(prediction=prediction, error=jnp.nan_to_num(y - prediction), exponent=exponent)

    def _adapt(self, state: AutoState, x: Array, y: Array) -> tuple[AutoState, Array]:
        sample = Sample(x=x, y=y - jnp.sum(state.start * x), one=jnp.ones(()))
        sight = model.look(state.model, sample, y, state.start, state.has_intercept)
        agent, action = self._choose(state.agent, state.model.learner, sight)
        now = regression.Occasion(
            rounding=_ROUNDING * jnp.abs(y),
            action=action,
            has_intercept=state.has_intercept,
            clock=state.clock,
            is_delay_line=sight.screen.is_delay_line,
        )
        learned, correction, is_news = model.learn(state.model, sight, now, jnp.any(state.start != 0), self.track)
        new = (state.start + correction.weights, state.has_intercept * correction.constant)
        weights, constant = select(is_news, new, (state.weights, state.constant))
        return dataclasses.replace(
            state, weights=weights, constant=constant, model=learned, agent=agent, clock=tick(state.clock)
        ), action

    def _choose(
        self, agent: EveryActionState, learner: learning.Learner, sight: model.Sight
    ) -> tuple[EveryActionState, Array]:
        if self.policy == "fixed":
            return agent, jnp.asarray(influence.PLAIN)
        losses = influence.evaluate(sight.view.standardized).losses
        if self.policy == "greedy":
            action = greedy(losses)
        else:
            observation = _observation(learner, sight.view)
            action, learned = self.agent.act(agent, observation, losses), self.agent.learn(agent, observation, losses)
            learns = sight.for_all & sight.has_input & jnp.isfinite(jnp.sum(observation) + losses[0])
            agent = dataclasses.replace(learned, q=jnp.where(learns, learned.q, agent.q))
        # The agent's values mean nothing until the error has a scale.
        return agent, jnp.where(learner.count < TUNED.window, influence.PLAIN, action)

    def _with_constant(self, state: AutoState, constant: Array) -> AutoState:
        return dataclasses.replace(
            state, constant=jnp.asarray(constant, state.constant.dtype), has_intercept=jnp.ones((), bool)
        )

    def _shifted(self, state: AutoState, dx: Array, dy: Array) -> AutoState:
        shifted = model.shifted(state.model, dx, dy - jnp.sum(state.start * dx))
        return dataclasses.replace(state, constant=state.constant + jnp.sum(state.weights * dx) - dy, model=shifted)

    def _constant(self, state: AutoState) -> Array:
        return state.constant


def _observation(learner: learning.Learner, view: learning.View) -> Array:
    """The current error stays out of the agent's state: the losses are unbiased only for a choice made without it."""
    surprise = jnp.log(learner.surprise + TUNED.surprise_floor)
    return jnp.stack([TUNED.surprise_scale * surprise, TUNED.share_scale * view.weights_share])


@constructor
def pbrl_auto(
    *,
    policy: str = "learned",
    track: bool = True,
    n_features: int = 32,
    state_width: float = 1.0,
    relaxation: float | Schedule = 0.04,
    loss_cap: float = 1e3,
    veto: float = 1e3,
) -> Auto:
    """Robust least squares that finds out how fast to forget, steered by an agent. It is this library's own.

    It needs no tuning, and the units of the columns do not matter to it.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.pbrl_auto(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Auto(), locals())
