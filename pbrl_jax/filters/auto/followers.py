"""Estimates that forget, each at a pace of its own. They cost a vector each, and no matrix.

The followers borrow the gain of least squares and enlarge it, so they too know no units. The scout needs nothing from
least squares, and so finds the way when that has been spoiled.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import ratio, reciprocal, running_mean, running_rms
from pbrl_jax.filters.auto.estimate import Estimate
from pbrl_jax.filters.auto.least_squares import Fit, Row
from pbrl_jax.filters.auto.tuning import TUNED

COUNT = TUNED.level_followers + TUNED.followers
_ALIKE = 1e-5  # relative: what rounding can do to a copy of a column
_RESOLUTION = 1e-6  # times a column's mean: a smaller spread is lost in float32


@record
class Surroundings:
    """The columns over the last few dozen samples."""

    centre: Array
    spreads: Array


def boosts(fit: Fit, rank: Array) -> tuple[Array, Array]:
    """By how much each follower's covariance exceeds that of least squares: on the weights, and on the level.

    The first few forget the level alone. `rank` is the number of directions that the regressors span.
    """
    level_rates, rates = _ladder(TUNED.level_followers, 2), _ladder(TUNED.followers, 1) / rank
    of_weights, of_level = jnp.append(0 * level_rates, rates) * fit.age, jnp.append(level_rates, rates) * fit.mass
    return jnp.maximum(of_weights, 1), jnp.maximum(of_level, 1)


def next_rank(rank: Array, fit: Fit, row: Row) -> Array:
    """The mean leverage of n samples is the rank over n."""
    seen = 1 + fit.age * jnp.minimum(row.weight_variance, 1)
    return jnp.clip(running_mean(rank, seen, row.columns.count), 1, len(fit.weights) + 1)


def follow(followers: Estimate, errors: Array, gate: Array, fit: Fit, row: Row, rank: Array) -> Estimate:
    """A Kalman step for each, on a sample of the weight `gate`."""
    of_weights, of_level = boosts(fit, rank)
    level_variances = of_level * row.level_variance
    steps = gate * errors / (1 + gate * (of_weights * row.weight_variance + level_variances))
    return followers.moved((of_weights * steps)[:, None] * row.direction, level_variances * steps, row.centre)


def surveyed(near: Surroundings, x: Array, count: Array) -> Surroundings:
    memory = jnp.minimum(count, TUNED.short_memory)
    centre = running_mean(near.centre, x, memory)
    return Surroundings(centre=centre, spreads=running_rms(near.spreads, x - centre, 1 / memory))


def scout(estimate: Estimate, error: Array, x: Array, near: Surroundings) -> tuple[Estimate, Array]:
    """NLMS with a step of 1 on standardized columns. Also its trade of weights for the constant."""
    sizes = jnp.maximum(near.spreads, _RESOLUTION * jnp.abs(near.centre))
    z, level = ratio(x - near.centre, sizes), ratio(near.centre, sizes)
    # Columns that repeat each other share one column's part.
    parts = 1 / jnp.sum(jnp.abs(jnp.abs(z)[:, None] - jnp.abs(z)) <= _ALIKE * jnp.abs(z), axis=0)
    step, trade = error / (1 + jnp.sum(parts * jnp.square(z))), level / (1 + jnp.sum(parts * jnp.square(level)))
    inverse = parts * reciprocal(sizes)
    return estimate.moved(step * z * inverse, step, near.centre), trade * inverse


def _ladder(count: int, stride: int) -> Array:
    """Steps from the smallest to the largest, so many rungs apart."""
    return TUNED.spacing ** (1 + stride * jnp.arange(1.0 - count, 1))
