"""The prior of least squares: a ridge on each column, in proportion to its variance, so that no unit matters."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import unless_idle
from pbrl_jax.core.numerics import TINY
from pbrl_jax.filters.auto.amplitudes import ratio
from pbrl_jax.filters.auto.least_squares import FARTHEST_REACH, Fit, narrowed, with_fresh_tilt
from pbrl_jax.filters.auto.tuning import TUNED

_FAINTEST = 1e-6  # of a column's variance: float32 resolves no fainter ridge
_SLACK = 1.05  # a ridge so near its due is not worth moving
_SMALLEST_SPREAD = 1e-8  # times a column's unit, so that the root of one that has died stays in range


def adjusted(fit: Fit, weights: Array, noise: Array, is_active: Array) -> Fit:
    """Move each ridge that is off by a factor of four, which is rare, and costs as much as a sample.

    `noise` is zero while it is unknown. `weights` are the fit's, with what they have taken of its constant.
    """
    columns = fit.columns
    least = jnp.where(is_active, _least_ridge(fit, weights, noise), fit.least_ridge)
    wanted = jnp.sqrt(least * jnp.maximum(1, _priors_ridge(fit, noise) / TUNED.ridge))
    wanted *= jnp.maximum(columns.spreads, _SMALLEST_SPREAD * columns.units)
    # Unequal ridges would tilt the weights of a narrow-band input, so once one is far off, all are set right.
    factors = jnp.where(columns.units > 0, jnp.maximum(ratio(wanted, columns.ridges), ratio(columns.ridges, wanted)), 1)
    is_off = is_active & (jnp.max(factors) > 2) & (factors > _SLACK)
    # To take a ridge away is a subtraction, which loses digits, so it goes in steps.
    ridges = jnp.where(is_off, jnp.maximum(wanted, columns.ridges / 4), columns.ridges)
    root, weights = unless_idle(jnp.any(is_off), lambda _: _moved(fit, ridges, is_off), (fit.root, fit.weights))
    columns = dataclasses.replace(columns, ridges=ridges)
    moved = dataclasses.replace(fit, root=root, weights=weights, columns=columns, least_ridge=least)
    return dataclasses.replace(moved, tilt=jnp.where(is_active, with_fresh_tilt(moved).tilt, fit.tilt))


def _priors_ridge(fit: Fit, noise: Array) -> Array:
    """That of a Gaussian prior on the weights, which fades with the noise."""
    output = fit.columns.output
    noise_share = jnp.minimum(jnp.where(noise > 0, jnp.square(ratio(noise, output)), 1), TUNED.most_noise)
    return len(fit.weights) * noise_share


def _least_ridge(fit: Fit, weights: Array, noise: Array) -> Array:
    """It tames the directions that the input leaves out. It gives way where the data show that it biases the fit."""
    columns = fit.columns
    pull = ratio(columns.ridges, columns.units) * (columns.ridges * (weights - fit.anchor))
    bias = (noise > 0) * jnp.sum(jnp.square(ratio(pull, noise) @ fit.root))
    change = jnp.where(bias > TUNED.most_bias, 1 / 4, jnp.where(4**2 * bias < TUNED.most_bias, 2, 1))
    return jnp.clip(change * fit.least_ridge, _FAINTEST, TUNED.ridge)


def _moved(fit: Fit, ridges: Array, is_off: Array) -> tuple[Array, Array]:
    """A change of ridge is one more equation, whose weight may be negative: this weight equals its anchor."""
    units = fit.columns.units
    new, old = jnp.square(ratio(ridges, units)), jnp.square(ratio(fit.columns.ridges, units))

    def move(i: Array, root: Array, weights: Array) -> tuple[Array, Array]:
        variance = jnp.sum(jnp.square(root[i])) + TINY
        # Whatever rounding has done, the column is left with at least the information of its ridge.
        weight = is_off[i] * jnp.clip(new[i] - old[i], new[i] - 1 / variance, FARTHEST_REACH**2 / variance)
        root, gain = narrowed(root, root[i], root @ root[i], weight, units)
        return root, weights + gain * (units[i] * (fit.anchor[i] - weights[i]))

    def visit(i: Array, parts: tuple[Array, Array]) -> tuple[Array, Array]:
        return unless_idle(is_off[i], lambda parts: move(i, *parts), parts)

    return jax.lax.fori_loop(0, len(units), visit, (fit.root, fit.weights))
