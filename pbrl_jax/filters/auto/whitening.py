"""The noise's colour, as an autoregression of the residuals, and the filter that takes it out of x and y.

A filter that learns from whitened data gains nothing by predicting the noise, which is often the wanted signal.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select, unless_idle
from pbrl_jax.core.linalg import solve_by_columns
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import norm, ratio
from pbrl_jax.filters.auto.estimate import Estimate, Sample
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Whitener:
    past_x: Array  # (order, taps), newest first
    past_y: Array  # with each outlier replaced by its forecast, so that none is smeared
    moments: Array  # of the latest order + 1 residuals, scaled to unit length
    count: Array
    coefficients: Array
    depth: Array  # the power that whitening removes, over the power that it leaves


def new_whitener(taps: int) -> Whitener:
    lags = jnp.zeros(TUNED.order)
    moments = jnp.zeros((TUNED.order + 1, TUNED.order + 1))
    return Whitener(
        past_x=jnp.zeros((TUNED.order, taps)),
        past_y=lags,
        moments=moments,
        count=jnp.zeros(()),
        coefficients=lags,
        depth=jnp.zeros(()),
    )


def whiten(whitener: Whitener, sample: Sample) -> Sample:
    a, x, y = whitener.coefficients, sample.x, sample.y
    return Sample(
        x=x - jnp.sum(a[:, None] * whitener.past_x, axis=0), y=y - jnp.sum(a * whitener.past_y), one=1 - jnp.sum(a)
    )


def is_white(whitener: Whitener) -> Array:
    return jnp.sum(jnp.abs(whitener.coefficients)) < TUNED.faint_colour


def observe(
    whitener: Whitener, sample: Sample, estimate: Estimate, belief: Array, is_full: Array, noise: Array
) -> Whitener:
    """Take in a sample, which is an outlier as far as `belief` is below 1. The past `is_full` after `order` samples.

    The past residuals are those of today's weights, so that the weights' own movement does not pass for a colour.
    """
    x, y, weights, constant = sample.x, sample.y, estimate.weights, estimate.constant
    xs, ys = jnp.concatenate([x[None], whitener.past_x]), jnp.append(y, whitener.past_y)
    residuals = ys - jnp.sum(xs * weights, axis=1) - constant
    direction, weight = ratio(residuals, jnp.maximum(norm(residuals), TUNED.wide_cut * noise)), belief * is_full
    count = jnp.minimum(whitener.count + weight, TUNED.colour_memory)
    change = (direction[:, None] * direction - whitener.moments) * (weight / jnp.maximum(count, 1))
    forecast = jnp.sum(whitener.coefficients * residuals[1:])
    # Written as a mix, since y less a huge residual would be lost to rounding.
    replaced = belief * y + (1 - belief) * (jnp.sum(x * weights) + constant + forecast)
    cleaned = jnp.where(jnp.abs(forecast) > jnp.abs(residuals[0]), y, replaced)
    return Whitener(
        past_x=xs[:-1],
        past_y=jnp.append(cleaned, whitener.past_y[:-1]),
        moments=whitener.moments + change,
        count=count,
        coefficients=whitener.coefficients,
        depth=whitener.depth,
    )


def refit(whitener: Whitener, clock: Array, trackers_share: Array) -> Whitener:
    is_due = clock % TUNED.refit_every == TUNED.refit_every - 1

    def work(old: tuple[Array, Array]) -> tuple[Array, Array]:
        return select(is_due, _autoregression(whitener.moments, whitener.count, trackers_share), old)

    coefficients, depth = unless_idle(is_due, work, (whitener.coefficients, whitener.depth))
    return dataclasses.replace(whitener, coefficients=coefficients, depth=depth)


def _autoregression(moments: Array, count: Array, trackers_share: Array) -> tuple[Array, Array]:
    """The coefficients and the depth. Both are zero for a colour that may be chance."""
    power, lags = moments[0, 0], jnp.arange(TUNED.order, dtype=moments.dtype)
    # A far lag must prove itself, so that a simple colour is found within a few dozen samples.
    prior = TUNED.lag_prior * jnp.square(lags) / jnp.maximum(count, 1)
    ridges = power * (TUNED.colour_ridges[0] + TUNED.colour_ridges[1] * trackers_share + prior)
    coefficients = solve_by_columns(
        jnp.concatenate([moments[1:, 1:] + jnp.diag(ridges), moments[:1, 1:]]), negligible=0
    )
    coefficients *= (1 - TUNED.least_passed) / jnp.maximum(jnp.sum(coefficients), 1 - TUNED.least_passed)
    left = jnp.maximum(1 - jnp.sum(coefficients * moments[0, 1:]) / (power + TINY), TINY**0.25)
    sure = jnp.clip(-count * jnp.log(left) / TUNED.largest_term - 1, 0, 1)
    return sure * coefficients, sure * (1 / left - 1)
