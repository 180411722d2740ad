"""The tracker and the tail, which serve delay lines and many columns, and the columns as those two see them.

A delay line is taken as it comes. Any other columns are each divided by their size, so that no unit matters.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import tail_correction, tracker
from pbrl_jax.filters.auto.amplitudes import running_mean, running_rms
from pbrl_jax.filters.auto.estimate import Estimate, Sample
from pbrl_jax.filters.auto.least_squares import in_units
from pbrl_jax.filters.auto.tail_correction import Tail
from pbrl_jax.filters.auto.tracker import Tracker
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Tracking:
    tracker: Tracker
    tail: Tail
    mean: Array  # of x
    centre: Array  # that mean if there is an intercept, and else zero
    sizes: Array  # each column's root mean square about the centre

    @property
    def competes(self) -> Array:
        """On a few columns that are no delay line, the followers do better."""
        return self.tracker.is_delay_line | (len(self.sizes) > TUNED.most_without_tracker)

    @property
    def units(self) -> Array:
        return jnp.where(self.tracker.is_delay_line, 1, self.sizes)

    @property
    def estimate(self) -> Estimate:
        return self._in_given_units(self.tracker.weights, self.tracker.constant)

    @property
    def correction(self) -> Estimate:
        return self._in_given_units(jnp.where(self.competes, self.tail.weights, 0), jnp.zeros(()))

    def standardized(self, sample: Sample) -> Sample:
        return dataclasses.replace(sample, x=in_units(sample.x - sample.one * self.centre, self.units))

    def _in_given_units(self, weights: Array, constant: Array) -> Estimate:
        weights = in_units(weights, self.units)
        return Estimate(weights=weights, constant=constant - jnp.sum(weights * self.centre))


def new_tracking(taps: int) -> Tracking:
    zeros = jnp.zeros(taps)
    return Tracking(
        tracker=tracker.new_tracker(taps), tail=tail_correction.new_tail(taps), mean=zeros, centre=zeros, sizes=zeros
    )


def surveyed(old: Tracking, x: Array, memory: Array, is_delay_line: Array, has_intercept: Array) -> Tracking:
    """With x counted in the means and the sizes. The weights stay what they were in the columns' own units."""
    mean = running_mean(old.mean, x, memory)
    centre = has_intercept * mean
    sizes = running_rms(old.sizes, x - centre, 1 / memory)
    kept = tracker.rescaled(old.tracker, jnp.where(is_delay_line, 1, in_units(sizes, old.sizes)))
    fresh = dataclasses.replace(tracker.new_tracker(len(x)), is_delay_line=is_delay_line)
    is_same_kind = is_delay_line == old.tracker.is_delay_line
    own, tail = select(is_same_kind, (kept, old.tail), (fresh, tail_correction.new_tail(len(x))))
    return Tracking(tracker=own, tail=tail, mean=mean, centre=centre, sizes=sizes)


def moved_to(old: Tracking, moves: Array, estimate: Estimate) -> Tracking:
    constant = estimate.constant + jnp.sum(estimate.weights * old.centre)
    return dataclasses.replace(
        old, tracker=tracker.moved_to(old.tracker, moves, estimate.weights * old.units, constant)
    )


def shifted(old: Tracking, dx: Array, dy: Array) -> Tracking:
    own = dataclasses.replace(old.tracker, constant=old.tracker.constant - dy)
    return dataclasses.replace(old, tracker=own, mean=old.mean - dx, centre=old.centre - dx)
