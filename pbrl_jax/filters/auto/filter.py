"""`pbrl-auto`: least squares beside a robust Kalman filter that an agent steers. See docs/pbrl-auto.md."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.every_action import EveryActionAgent, EveryActionState
from pbrl_jax.core.branching import select
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import greedy, new_clock, tick
from pbrl_jax.core.options import Schedule, configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.core.scan import stacked_scan
from pbrl_jax.filters.auto import influence, learning, screening, steady, tracker, whitening
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.traits import Traits
from pbrl_jax.filters.wrappers.real_pairs import RealOnly

_PLAIN_START = 16  # samples before the agent's values mean anything
_MOST_FUSED = 1024  # weights; larger matrix products are slow inside one operation
_LARGEST = 1e30  # larger values are learned from as this, which leaves float32 room for sums
_ROUNDING = 1e-7  # times |y|: no error counts as smaller
# These spread the two parts of the agent's state over about one kernel width.
_SURPRISE_SCALE, _SURPRISE_FLOOR, _SHARE_SCALE = 0.3, 0.05, 1.5


@record
class AutoState:
    weights: Array
    start: Array  # the first weights; all the other parts learn what is to be added to them
    screen: screening.Screen
    learner: learning.Learner
    steady: steady.Steady
    agent: EveryActionState
    clock: Array


@configurable
class Auto(RealOnly[AutoState]):
    policy: str = option(
        "learned",
        "greedy takes the lowest immediate loss; fixed always takes p = 2 and gain 1",
        choices=("learned", "greedy", "fixed"),
    )
    # One sample's loss is mostly noise, and only its mean is right. A cap or a veto would bias that mean.
    agent: EveryActionAgent = EveryActionAgent(n_features=32, relaxation=0.04, loss_cap=1e3, veto=1e3)

    @property
    def _traits(self) -> Traits:
        # A step is hundreds of tiny operations. A schedule or a subclass is the user's code, which could hold anything.
        is_known = type(self) is Auto and not callable(self.agent.relaxation)
        return Traits(most_fused=is_known * _MOST_FUSED)

    def _init(self, key: Array, weights: Array) -> AutoState:
        return AutoState(
            weights=weights,
            start=weights,
            screen=screening.new_screen(len(weights)),
            learner=learning.new_learner(len(weights), has_start=jnp.any(weights != 0)),
            steady=steady.new_steady(len(weights)),
            agent=self.agent.init(key, 2, len(influence.GAINS)),
            clock=new_clock(),
        )

    def _real_block(self, state: AutoState, xs: Array, ys: Array) -> tuple[AutoState, Info]:
        return stacked_scan(lambda state, sample: self.step(state, *sample), state, (xs, ys))

    def _update(self, state: AutoState, x: Array, y: Array) -> tuple[AutoState, Info]:
        prediction = jnp.nan_to_num(jnp.sum(state.weights * x))
        state, action = self._adapt(state, jnp.clip(x, -_LARGEST, _LARGEST), jnp.clip(y, -_LARGEST, _LARGEST))
        exponent = jnp.asarray(influence.EXPONENTS, y.dtype)[action]
        return state, Info(prediction=prediction, error=jnp.nan_to_num(y - prediction), exponent=exponent)

    def _adapt(self, state: AutoState, x: Array, y: Array) -> tuple[AutoState, Array]:
        expected = learning.expectation(state.learner, state.steady, state.start)
        screen, admitted = screening.screen(state.screen, x, y, expected)
        view = learning.look(state.learner, state.steady, x, y - jnp.sum(state.start * x), _ROUNDING * jnp.abs(y))
        choices = influence.evaluate(view.forecast.standardized)
        agent, action = self._choose(state.agent, view, choices.losses, learns=admitted.for_all & view.has_input)
        learned = _learned(state, view, admitted, choices.weights[action], choices.taper)
        return dataclasses.replace(learned, screen=screen, agent=agent, clock=tick(state.clock)), action

    def _choose(
        self, agent: EveryActionState, view: learning.View, losses: Array, learns: Array
    ) -> tuple[EveryActionState, Array]:
        if self.policy == "fixed":
            return agent, jnp.asarray(influence.PLAIN)
        if self.policy == "greedy":
            action = greedy(losses)
        else:
            observation = _observation(view.tracker, view.forecast)
            action, learned = self.agent.act(agent, observation, losses), self.agent.learn(agent, observation, losses)
            learns &= jnp.isfinite(jnp.sum(observation) + losses[0])
            agent = dataclasses.replace(learned, q=jnp.where(learns, learned.q, agent.q))
        return agent, jnp.where(view.tracker.levels.count < _PLAIN_START, influence.PLAIN, action)


def _learned(
    state: AutoState, view: learning.View, admitted: screening.Admission, weight: Array, taper: Array
) -> AutoState:
    """The state with all that is learned about the system brought up to date."""
    # Under a coloured noise the tracker can look better than it is.
    is_losing = state.learner.referee.is_fit_losing & whitening.is_white(state.learner.whitener)
    fitted = steady.update(
        state.steady,
        view.x,
        view.y,
        rounding=view.rounding,
        tracker_taper=taper,
        is_usable=admitted.for_fit,
        is_losing=is_losing,
    )
    learner, restarts = learning.learn(state.learner, view, state.steady, fitted, weight, taper)
    weights = state.start + learning.correction(learner, fitted)
    # Signals that span more than float32 can hold spoil the state, and then all starts again.
    is_spoiled = admitted.for_all & ~learning.is_finite(learner, weights)
    fresh = learning.new_learner(len(weights), has_start=jnp.any(state.start != 0))
    learner = select(is_spoiled, fresh, select(admitted.for_all, learner, state.learner))
    restarts = is_spoiled | (admitted.for_all & restarts)
    return dataclasses.replace(
        state,
        weights=jnp.where(admitted.for_all & ~is_spoiled, weights, state.weights),
        learner=dataclasses.replace(
            learner, whitener=whitening.refit(learner.whitener, state.clock, 1 - learner.referee.share)
        ),
        steady=steady.settle(fitted, admitted.for_fit, restarts, learner.tracker.weights, learner.tracker.constant),
    )


def _observation(tracking: tracker.Tracker, forecast: tracker.Forecast) -> Array:
    """The current error stays out of the agent's state: the losses are unbiased only for a choice made without it."""
    surprise, share = jnp.log(tracking.surprise + _SURPRISE_FLOOR), forecast.weight_variance / forecast.variance
    return jnp.stack([_SURPRISE_SCALE * surprise, _SHARE_SCALE * share])


@constructor
def pbrl_auto(
    *,
    policy: str = "learned",
    n_features: int = 32,
    state_width: float = 1.0,
    relaxation: float | Schedule = 0.04,
    loss_cap: float = 1e3,
    veto: float = 1e3,
) -> Auto:
    """Robust least squares beside a Kalman filter that an agent steers. It is this library's own, and needs no tuning.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.pbrl_auto(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Auto(), locals())
