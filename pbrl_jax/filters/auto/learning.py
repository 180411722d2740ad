"""One sample's way through the whitener, the tracker, the tail and the referee."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import referee, tail_correction, tracker, tracking, whitening
from pbrl_jax.filters.auto.amplitudes import Scale, new_scale, ratio, running_mean, track_scale
from pbrl_jax.filters.auto.estimate import Estimate, Sample, mixed
from pbrl_jax.filters.auto.influence import FARTHEST, taper
from pbrl_jax.filters.auto.race import Evidence
from pbrl_jax.filters.auto.referee import Errors, Referee
from pbrl_jax.filters.auto.regression import Report
from pbrl_jax.filters.auto.tracker import Forecast
from pbrl_jax.filters.auto.tracking import Tracking
from pbrl_jax.filters.auto.tuning import TUNED
from pbrl_jax.filters.auto.whitening import Whitener

# The errors whose scales are kept. All but the last are whitened.
_IDLE, _TRACKER, _FIT, _PLAIN = range(4)


@record
class Learner:
    whitener: Whitener
    scales: Scale
    referee: Referee
    tracking: Tracking
    surprise: Array  # the mean square of the last few standardized errors
    count: Array

    @property
    def noise(self) -> Array:
        return self.scales.rms[_PLAIN]

    def mix(self, fitted: Estimate) -> Estimate:
        """Of the regression's estimate and the tracker's."""
        return mixed(self.referee.share, fitted, self.tracking.estimate)


@record
class View:
    """A sample, and the errors of each estimate before it has learned from that sample."""

    seen: Evidence
    whitened: Errors
    plain: Errors
    idle_error: Array  # whitened, of the starting weights
    standardized: Array  # the error that the agent acts on
    weights_share: Array  # of that error's variance
    tracking: Tracking  # with its levels brought up to date
    forecast: Forecast


def new_learner(taps: int, has_start: Array) -> Learner:
    return Learner(
        whitener=whitening.new_whitener(taps),
        scales=new_scale(4),
        referee=referee.new_referee(taps <= TUNED.most_with_regression, has_start),
        tracking=tracking.new_tracking(taps),
        surprise=jnp.ones(()),
        count=jnp.zeros(()),
    )


def look(learner: Learner, fit: Report, sample: Sample, is_delay_line: Array, has_intercept: Array) -> View:
    whitened, scales = whitening.whiten(learner.whitener, sample), learner.scales.rms
    error = learner.mix(fit.estimate).error(sample)
    surprise = (learner.count >= TUNED.wait) * ratio(jnp.abs(error), learner.noise)
    seen = Evidence(
        plain=sample, whitened=whitened, scale=jnp.min(scales[:_PLAIN]), surprise=surprise, depth=learner.whitener.depth
    )
    of_fit = fit.estimate.error(whitened)
    own = tracking.surveyed(learner.tracking, sample.x, _memory(learner), is_delay_line, has_intercept)
    ahead, forecast = tracker.forecast(
        own.tracker, own.standardized(whitened), scales[_TRACKER], scales[_IDLE], learner.count
    )
    own, share = dataclasses.replace(own, tracker=ahead), learner.referee.share
    # A tracker that does not compete must leave no trace, since it depends on the columns' order.
    idle_error = whitened.y - jnp.where(own.competes, ahead.constant, fit.level) * whitened.one
    of_tracker = jnp.where(own.competes, idle_error - forecast.prediction, of_fit)
    standardized = jnp.clip(ratio(error / jnp.sqrt(1 + fit.leverage), fit.noise), -FARTHEST, FARTHEST)
    # The plain errors share one mean, or a constant that follows slow noise would win credit for its weights.
    gap = jnp.sum((fit.estimate.weights - own.estimate.weights) * (sample.x - own.mean))
    return View(
        seen=seen,
        whitened=Errors(
            tracker=of_tracker, fit=of_fit, mix=share * of_fit + (1 - share) * of_tracker, noise=seen.scale
        ),
        plain=Errors(tracker=error + share * gap, fit=error - (1 - share) * gap, mix=error, noise=learner.noise),
        idle_error=idle_error,
        standardized=jnp.where(own.competes, forecast.standardized, standardized),
        weights_share=jnp.where(
            own.competes, forecast.weight_variance / forecast.variance, fit.leverage / (1 + fit.leverage)
        ),
        tracking=own,
        forecast=forecast,
    )


def learn(
    learner: Learner, view: View, before: Report, after: Report, rounding: Array, weight: Array, tracks: bool
) -> tuple[Learner, Array]:
    """The next learner, and whether the regression is to start again. `weight` is that of the agent's action."""
    sample, kept = view.seen.plain, taper(view.standardized)
    count = jnp.minimum(learner.count + 1, TUNED.long_memory + len(sample.x))
    errors = jnp.stack([view.idle_error, view.whitened.tracker, view.whitened.fit, view.plain.mix])
    belief = jnp.maximum(kept, taper(ratio(view.whitened.mix, view.whitened.noise), TUNED.wide_cut))
    surprise = jnp.square(jnp.minimum(jnp.abs(view.standardized), TUNED.wide_cut))
    new = Learner(
        whitener=whitening.observe(
            learner.whitener, sample, learner.mix(before.lasting), belief, count > TUNED.order, learner.noise
        ),
        scales=track_scale(learner.scales, jnp.maximum(jnp.abs(errors), rounding)),
        referee=_judged(learner, view, after, count),
        tracking=view.tracking,
        surprise=running_mean(learner.surprise, surprise, TUNED.surprise_memory),
        count=count,
    )
    judged, verdict = referee.decide(new.referee)
    own = dataclasses.replace(
        view.tracking, tracker=tracker.correct(view.tracking.tracker, view.forecast, weight, kept, tracks)
    )
    if tracks:
        x, size = own.standardized(sample).x, own.tracker.levels.weight_size
        tail = tail_correction.track(own.tail, x, view.plain.mix, new.noise, size, after.steadiness, _memory(learner))
        own = dataclasses.replace(own, tail=tail)
    trusted = dataclasses.replace(after.estimate, weights=judged.trust * after.estimate.weights)
    # A level that moves can mimic a change of the weights, which the tracker must then be left to find.
    own = tracking.moved_to(own, verdict.tracker_copies & after.has_fixed_level, trusted)
    return dataclasses.replace(new, referee=judged, tracking=own), verdict.fit_restarts & tracks


def correction(learner: Learner, fit: Report) -> Estimate:
    """What is added to the starting weights."""
    own = learner.mix(fit.estimate)
    own = jax.tree.map(jnp.add, own, learner.tracking.correction)
    return mixed(learner.referee.trust, own, Estimate(weights=jnp.zeros_like(own.weights), constant=fit.level))


def shifted(learner: Learner, dx: Array, dy: Array) -> Learner:
    """For x and y that come less dx and dy."""
    dx, dy, whitener = (learner.count > 0) * dx, (learner.count > 0) * dy, learner.whitener
    whitener = dataclasses.replace(whitener, past_x=whitener.past_x - dx, past_y=whitener.past_y - dy)
    own = tracking.shifted(learner.tracking, dx, dy)
    return dataclasses.replace(learner, whitener=whitener, tracking=own)


def _memory(learner: Learner) -> Array:
    """The first regressor is left out of the means: nothing could tell whether it was a spike."""
    return jnp.clip(learner.count, 1, TUNED.long_memory)


def _judged(learner: Learner, view: View, fit: Report, count: Array) -> Referee:
    before, surplus, is_white = learner.referee, count - len(view.seen.plain.x), whitening.is_white(learner.whitener)
    judged = referee.weigh_evidence(before, view.whitened, view.idle_error, fit, surplus)
    judged = referee.weigh_lead(judged, view.whitened, view.plain, fit, surplus, is_white, view.seen.shallowness)
    judged = select(jnp.any(view.seen.plain.x != 0) & (view.whitened.noise > 0), judged, before)
    return select(view.tracking.competes, judged, referee.conceded(judged))
