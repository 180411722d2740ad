"""A robust Kalman filter that follows a changing system.

Its covariance is diagonal in the cosine basis, where the regressors of a delay line are nearly uncorrelated whatever
the input's spectrum. It is stored as shares of a prior that follows the signals' levels.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select, unless_idle
from pbrl_jax.core.cosine import from_cosines, to_cosines
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import change_detection
from pbrl_jax.filters.auto.amplitudes import hypot, norm, ratio, reciprocal, root, running_rms
from pbrl_jax.filters.auto.estimate import Sample
from pbrl_jax.filters.auto.influence import FARTHEST
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Levels:
    count: Array  # samples since the input began
    recent_input: Array  # ||z||
    usual_input: Array
    usual_output: Array

    @property
    def weight_size(self) -> Array:
        """The root mean square of weights that would explain all of y."""
        return jnp.where(self.usual_input > 0, self.usual_output * reciprocal(self.usual_input), 0)

    @property
    def floored_input(self) -> Array:
        """`recent_input`, safe to divide by in a pause."""
        return jnp.maximum(self.recent_input, TUNED.pause**0.5 * self.usual_input)


@record
class Tracker:
    is_delay_line: Array  # if not, the basis is that of the columns themselves
    weights: Array
    mean: Array  # the weights in the cosine basis
    shares: Array  # each cosine's variance, over the prior's
    prior: Array  # the standard deviation of a weight before any data
    constant: Array
    constant_precision: Array  # the root of the information on the constant
    levels: Levels
    predicted: Array  # the recent size of the error that the covariance explains
    jumps: change_detection.JumpTest
    drift: change_detection.DriftTest


@record
class Forecast:
    """One sample as the tracker sees it. Errors are in units of `noise`, and variances in units of its square."""

    z: Array  # the regressor in the cosine basis
    prediction: Array
    noise: Array
    output: Array  # the scale of y
    reach: Array  # z * prior / noise
    constant_reach: Array  # the constant's standard deviation
    one: Array
    error: Array
    weight_variance: Array  # z . P z
    own_variance: Array  # that, and the constant's

    @property
    def variance(self) -> Array:
        return 1 + self.own_variance

    @property
    def standardized(self) -> Array:
        return jnp.clip(self.error / jnp.sqrt(self.variance), -FARTHEST, FARTHEST)


def new_tracker(taps: int) -> Tracker:
    zero, weights = jnp.zeros(()), jnp.zeros(taps)
    size = len(to_cosines(weights))
    return Tracker(
        is_delay_line=jnp.ones((), bool),
        weights=weights,
        mean=jnp.zeros(size),
        shares=jnp.ones(size),
        prior=zero,
        constant=zero,
        constant_precision=zero,
        levels=Levels(count=zero, recent_input=zero, usual_input=zero, usual_output=zero),
        predicted=zero,
        jumps=change_detection.new_jump_test(size),
        drift=change_detection.new_drift_test(size),
    )


def forecast(tracker: Tracker, sample: Sample, noise: Array, output: Array, seen: Array) -> tuple[Tracker, Forecast]:
    """Follow the levels, then predict. `noise` and `output`: the scales of the error and of y after `seen` samples."""
    tracker = _with_prior(tracker, _levels(tracker, norm(sample.x), output))
    z = _to_basis(tracker, sample.x)
    prediction = jnp.sum(tracker.mean * z)
    reach = ratio(z * tracker.prior, noise)
    prior = (seen >= TUNED.wait) * TUNED.constant_prior**0.5 * hypot(output, tracker.constant)
    constant_reach = ratio(prior / hypot(jnp.ones_like(prior), prior * tracker.constant_precision), noise)
    weight_variance = jnp.sum(tracker.shares * jnp.square(reach))
    return tracker, Forecast(
        z=z,
        prediction=prediction,
        noise=noise,
        output=output,
        reach=reach,
        constant_reach=constant_reach,
        one=sample.one,
        error=ratio(sample.y - prediction - tracker.constant * sample.one, noise),
        weight_variance=weight_variance,
        own_variance=weight_variance + jnp.square(constant_reach * sample.one),
    )


def correct(tracker: Tracker, seen: Forecast, weight: Array, taper: Array, tracks: bool) -> Tracker:
    """Step by the chosen action's `weight`, then widen the covariance as far as the system seems to have changed."""
    # No step goes past the point where the sample is fitted exactly.
    information = taper * weight / jnp.maximum(seen.variance, weight * seen.own_variance)
    step, gain = information * seen.error, tracker.shares * seen.reach
    predicted = running_rms(tracker.predicted, root(seen.weight_variance) * seen.noise, 1 / TUNED.short_memory)
    predicted_power = jnp.square(ratio(predicted, seen.noise))

    unit_z = ratio(seen.z, tracker.levels.floored_input)
    jumps = change_detection.update_jump_test(tracker.jumps, unit_z, seen.prediction, taper * seen.standardized)
    guess = ratio(jnp.sum(seen.z * tracker.drift.trace), seen.noise)
    drift = change_detection.update_drift_test(
        tracker.drift, guess, seen.error, tracker.prior * gain, information, jumps.redundancy[0]
    )
    growth = _jump_growth(tracker, seen, predicted_power) + change_detection.drift_rate(drift) * predicted_power
    # A diagonal that predicts more error than there is would hold the step at its largest for too long.
    learned = jnp.minimum(
        TUNED.caution * information * jnp.square(gain) * jnp.clip(predicted_power, 1, TUNED.most_excess),
        tracker.shares / 2,
    )
    widened = tracks * growth * jnp.square(ratio(seen.noise, tracker.prior * tracker.levels.floored_input))
    precision = (seen.constant_reach > 0) * root(taper / (1 + seen.weight_variance)) * seen.one * reciprocal(seen.noise)
    mean = tracker.mean + step * gain * tracker.prior
    return dataclasses.replace(
        tracker,
        weights=_from_basis(tracker, mean),
        mean=mean,
        shares=jnp.clip(tracker.shares - learned + widened, TINY, 1),
        constant=tracker.constant + step * seen.constant_reach * seen.one * seen.constant_reach * seen.noise,
        constant_precision=hypot(tracker.constant_precision * (1 - 1 / TUNED.constant_memory) ** 0.5, precision),
        predicted=predicted,
        jumps=jumps,
        drift=drift,
    )


def moved_to(tracker: Tracker, moves: Array, weights: Array, constant: Array) -> Tracker:
    """If it `moves`, the tracker with this estimate in place of its own."""
    mean = unless_idle(moves, lambda mean: jnp.where(moves, _to_basis(tracker, weights), mean), tracker.mean)
    weights, constant = select(moves, (weights, constant), (tracker.weights, tracker.constant))
    return dataclasses.replace(tracker, weights=weights, mean=mean, constant=constant)


def rescaled(tracker: Tracker, factors: Array) -> Tracker:
    """For columns that are divided by these. A delay line's are all 1."""
    padded = jnp.pad(factors, (0, len(tracker.mean) - len(factors)), constant_values=1)
    return dataclasses.replace(tracker, weights=factors * tracker.weights, mean=padded * tracker.mean)


def _to_basis(tracker: Tracker, vector: Array) -> Array:
    is_line, padded = tracker.is_delay_line, jnp.pad(vector, (0, len(tracker.mean) - len(vector)))
    return unless_idle(is_line, lambda padded: jnp.where(is_line, to_cosines(vector), padded), padded)


def _from_basis(tracker: Tracker, mean: Array) -> Array:
    is_line, taps = tracker.is_delay_line, len(tracker.weights)
    return unless_idle(is_line, lambda same: jnp.where(is_line, from_cosines(mean, taps), same), mean[:taps])


def _levels(tracker: Tracker, size: Array, output: Array) -> Levels:
    """The usual levels stand still in a pause, unless an alarm shows that the quiet input is what drives the error."""
    levels = tracker.levels
    count = jnp.minimum(levels.count + ((levels.count > 0) | (size > 0)), TUNED.long_memory)
    recent = running_rms(levels.recent_input, size, 1 / jnp.clip(count, 1, TUNED.short_memory))
    activity = jnp.square(jnp.minimum(ratio(recent, TUNED.pause**0.5 * levels.usual_input), 1))
    is_driven = (change_detection.jump_share(tracker.jumps) > 0) & (activity < TUNED.pause)
    rate = jnp.where(
        count <= TUNED.wait,
        1,
        jnp.where(is_driven, 1 / TUNED.test_memory, activity / jnp.maximum(count - TUNED.wait, 1)),
    )
    return Levels(
        count=count,
        recent_input=recent,
        usual_input=running_rms(levels.usual_input, size, rate),
        usual_output=running_rms(levels.usual_output, output, rate),
    )


def _with_prior(tracker: Tracker, levels: Levels) -> Tracker:
    """A new prior, under which the data so far give the same information as before."""
    size = jnp.maximum(levels.weight_size, norm(tracker.mean) / len(tracker.weights) ** 0.5)
    prior = jnp.where(levels.count > TUNED.wait, TUNED.prior**0.5 * size, 0)
    change = jnp.square(ratio(prior, tracker.prior))
    divisor = tracker.shares + (1 - tracker.shares) * change
    # What was learned under too wide a prior is mostly noise, and shrinks with it.
    kept = jnp.minimum(change / divisor, 1)
    # While the delay line fills, a louder y shows taps that the data so far could not see, so the rise is new variance.
    is_filling = (levels.count <= len(tracker.weights)) & (change > 1)
    shares = jnp.where(is_filling, 1 - (1 - tracker.shares) / jnp.maximum(change, 1), tracker.shares / divisor)
    return dataclasses.replace(tracker, levels=levels, prior=prior, shares=shares, mean=kept * tracker.mean)


def _jump_growth(tracker: Tracker, seen: Forecast, predicted_power: Array) -> Array:
    largest = jnp.minimum(1, TUNED.largest_jump * jnp.square(ratio(seen.output, seen.noise)))
    return jnp.maximum(change_detection.jump_share(tracker.jumps) * largest - predicted_power, 0) / TUNED.jump_samples
