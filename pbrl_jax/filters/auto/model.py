"""All that `pbrl-auto` learns about the system, and the order in which its parts take a sample.

The regression serves up to 512 weights. The tracker competes with it on a delay line, and on more than 64 columns.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select, unless_idle
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import influence, learning, regression, screening, whitening
from pbrl_jax.filters.auto.estimate import Estimate, Sample, new_estimate
from pbrl_jax.filters.auto.hidden_constant import shared_out
from pbrl_jax.filters.auto.learning import Learner, View
from pbrl_jax.filters.auto.least_squares import in_units
from pbrl_jax.filters.auto.regression import Occasion, Regression, Report
from pbrl_jax.filters.auto.screening import Expectation, Screen
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Model:
    screen: Screen
    learner: Learner
    regression: Regression | None
    snapshot: Estimate | None  # of the tracker, which stands in for a regression that would be too large

    @property
    def report(self) -> Report:
        if self.regression is not None:
            return self.regression.report
        assert self.snapshot is not None
        zero = 0 * self.screen.count  # XLA would pull a constant out of a squared ratio, which could then overflow
        return Report(
            estimate=self.snapshot,
            lasting=self.snapshot,
            level=self.learner.tracking.tracker.constant,
            has_fixed_level=zero == 0,
            leverage=zero,
            noise=zero,
            usual_noise=zero,
            steadiness=zero,
        )


@record
class Sight:
    """A sample before anything has learned from it."""

    screen: Screen
    view: View
    has_input: Array
    for_all: Array
    for_regression: Array  # it may take a doubtful spike: it needs the first pulse, and recovers from an outlier


def new_model(taps: int, has_start: Array) -> Model:
    return Model(
        screen=screening.new_screen(taps),
        learner=learning.new_learner(taps, has_start),
        regression=regression.new_regression(taps) if taps <= TUNED.most_with_regression else None,
        snapshot=None if taps <= TUNED.most_with_regression else new_estimate(taps),
    )


def look(model: Model, sample: Sample, y: Array, start: Array, has_intercept: Array) -> Sight:
    """`sample` has what the weights `start` leave of y."""
    learner, fit = model.learner, model.report
    screen, is_signal = screening.screen(model.screen, sample.x, y, has_intercept)
    # Until the mix is proven, only the regression may have seen a pulse.
    is_proven = learner.referee.evidence > TUNED.decided
    known = select(is_proven, learner.mix(fit.estimate), fit.estimate)
    known = dataclasses.replace(known, weights=start + known.weights)
    sizes = jnp.abs(in_units(screen.last.T - learner.tracking.centre, learner.tracking.units)).T
    screen, is_spike = screening.spike_test(
        screen, sizes, y, Expectation(estimate=known, noise=learner.noise, is_proven=is_proven)
    )
    is_spike &= learner.tracking.competes
    return Sight(
        screen=screen,
        view=learning.look(learner, fit, sample, screen.is_delay_line, has_intercept),
        has_input=jnp.any(sample.x != 0) | has_intercept,
        for_all=is_signal & ~is_spike,
        for_regression=is_signal & ~(is_spike & is_proven & screen.is_delay_line),
    )


def learn(model: Model, sight: Sight, now: Occasion, has_start: Array, tracks: bool) -> tuple[Model, Estimate, Array]:
    """The next model, what it adds to the starting weights, and whether that is new."""
    view, taps = sight.view, len(sight.screen.varies)
    new = dataclasses.replace(model, screen=sight.screen, regression=_regressed(model, sight, now, tracks))
    weight = influence.weights(view.standardized, now.action)
    learner, restarts = learning.learn(model.learner, view, model.report, new.report, now.rounding, weight, tracks)
    new = dataclasses.replace(new, learner=learner)
    correction = _settled(new, learning.correction(learner, new.report), now.has_intercept)
    # Signals that span more than float32 can hold spoil the state, and then all starts again. Whatever is not finite
    # reaches the weights or a scale within a sample.
    is_spoiled = sight.for_all & ~jnp.isfinite(jnp.sum(correction.weights) + jnp.sum(learner.scales.rms))
    learner = select(sight.for_all, learner, model.learner)
    whitener = whitening.refit(learner.whitener, now.clock, 1 - learner.referee.share)
    told = learner.tracking.estimate
    fitted = new.regression and regression.maintain(new.regression, now, sight.for_all & restarts, told)
    snapshot = new.snapshot and select(sight.for_all & restarts, told, new.snapshot)
    new = Model(
        screen=sight.screen,
        learner=dataclasses.replace(learner, whitener=whitener),
        regression=fitted,
        snapshot=snapshot,
    )
    new = unless_idle(is_spoiled, lambda new: select(is_spoiled, new_model(taps, has_start), new), new)
    return new, correction, sight.for_all & ~is_spoiled


def shifted(model: Model, dx: Array, dy: Array) -> Model:
    """For x and y that come less dx and dy."""
    return Model(
        screen=dataclasses.replace(model.screen, last=model.screen.last - dx[:, None]),
        learner=learning.shifted(model.learner, dx, dy),
        regression=model.regression and regression.shifted(model.regression, dx, dy),
        snapshot=model.snapshot and model.snapshot.shifted(dx, dy * (model.learner.count > 0)),
    )


def _regressed(model: Model, sight: Sight, now: Occasion, tracks: bool) -> Regression | None:
    old, learner, taps = model.regression, model.learner, len(sight.screen.varies)
    if old is None:
        return None
    # Silence in x shows only the constant and the noise, and a little of it is enough.
    is_telling = sight.has_input | (old.count < taps + TUNED.staleness)
    is_active = sight.for_regression & is_telling & old.is_live

    def work(old: Regression) -> Regression:
        return regression.update(old, sight.view.seen, now, is_active, tracks)

    if taps <= TUNED.most_without_tracker:
        return work(old)
    new = unless_idle(is_active, work, old)
    # The tracker suits a delay line, but on other columns it takes over only by winning. Under a coloured noise it can
    # look better than it is.
    is_losing = learner.referee.is_fit_losing & whitening.is_white(learner.whitener) & (new.noise.steadiness == 0)
    pace = jnp.where(is_losing, TUNED.haste, sight.screen.is_delay_line)
    cost = (taps**2 - TUNED.most_without_tracker**2) / TUNED.budget
    return dataclasses.replace(new, spent=new.spent + is_active * pace * cost)


def _settled(model: Model, estimate: Estimate, has_intercept: Array) -> Estimate:
    """Without an intercept, the columns take as much of the level as is theirs."""
    if model.regression is not None:
        # The regression has settled its own constant. On a delay line the tracker's is mostly noise, and is dropped.
        return select(model.screen.is_delay_line, estimate, model.regression.hidden.settled(estimate, has_intercept))
    x = model.screen.last[:, 0]
    return estimate.held(has_intercept * estimate.constant, shared_out(x, ~model.screen.varies & (x != 0)))
