"""Weighted least squares with a constant, about running means and in Potter's square-root form.

Both keep float32 accurate where the columns have large means or are nearly equal.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import root, running_rms
from pbrl_jax.filters.auto.estimate import Estimate
from pbrl_jax.filters.auto.tuning import TUNED

FARTHEST_REACH = 1e5  # one equation shrinks the root by no more, which float32 can just resolve


@record
class Columns:
    units: Array  # each one's spread when it first varied; zero while it is constant
    spreads: Array  # standard deviations
    ridges: Array  # the root of the ridge that each has been given, in the units of x
    output: Array  # the standard deviation of y, less outliers
    count: Array


@record
class Fit:
    root: Array  # S, where S S' is the covariance of units * weights, over the noise's power
    weights: Array
    mean_x: Array
    mean_y: Array
    mass: Array  # the weight of all the samples behind the means
    age: Array  # the same behind the weights, which may forget less than the means
    tilt: Array  # the covariance of the weights, times mean_x
    columns: Columns
    anchor: Array  # the weights toward which the ridge pulls
    least_ridge: Array  # times a column's variance

    @property
    def estimate(self) -> Estimate:
        return Estimate(weights=self.weights, constant=self.mean_y - jnp.sum(self.weights * self.mean_x))

    @property
    def constant_columns(self) -> Array:
        return (self.columns.units == 0) & (self.mean_x != 0)


@record
class Row:
    """A regressor as the fit sees it. Variances are over the noise's power."""

    centre: Array
    centred: Array
    columns: Columns  # with this row counted
    reach: Array  # below 1 where the row had to be shortened
    spread: Array  # reach S' centred / units
    turned: Array  # S spread
    weight_variance: Array  # the weights' part of the prediction's
    level_variance: Array  # the means' part
    is_new: Array  # some column varies for the first time

    @property
    def leverage(self) -> Array:
        return self.weight_variance + self.level_variance

    @property
    def direction(self) -> Array:
        """In which the weights move."""
        return self.reach * in_units(self.turned, self.columns.units)


def new_fit(weights: Array, spreads: Array) -> Fit:
    """`spreads` are zero where nothing is known of the columns."""
    zero, zeros, count = jnp.zeros(()), jnp.zeros_like(weights), TUNED.wait * jnp.any(spreads > 0)
    ridge = TUNED.ridge**0.5
    return Fit(
        root=jnp.eye(len(weights), dtype=weights.dtype) / ridge,
        weights=weights,
        mean_x=zeros,
        mean_y=zero,
        mass=zero,
        age=zero,
        tilt=zeros,
        columns=Columns(units=spreads, spreads=spreads, ridges=ridge * spreads, output=zero, count=zero + count),
        anchor=weights,
        least_ridge=zero + TUNED.ridge,
    )


def look(fit: Fit, x: Array) -> Row:
    centre, old = jnp.where(fit.mass > 0, fit.mean_x, x), fit.columns
    centred, count = x - centre, old.count + 1
    is_new, spreads = (old.units == 0) & (centred != 0), running_rms(old.spreads, centred, 1 / count)
    units, ridges = select(is_new, (spreads, TUNED.ridge**0.5 * spreads), (old.units, old.ridges))
    spread = in_units(centred, units) @ fit.root
    reach = FARTHEST_REACH / jnp.maximum(jnp.max(jnp.abs(spread)), FARTHEST_REACH)
    return Row(
        centre=centre,
        centred=centred,
        columns=Columns(units=units, spreads=spreads, ridges=ridges, output=old.output, count=count),
        reach=reach,
        spread=reach * spread,
        turned=fit.root @ (reach * spread),
        weight_variance=jnp.sum(jnp.square(reach * spread)),
        level_variance=1 / jnp.maximum(fit.mass, FARTHEST_REACH**-2),
        is_new=jnp.any(is_new) | (fit.mass == 0),
    )


def absorb(fit: Fit, row: Row, y: Array, weight: Array, gate: Array) -> Fit:
    """Take in a sample with this `weight`, by Welford's update. It is no outlier as far as `gate` is 1."""
    is_first, columns = fit.mass == 0, row.columns
    share = weight / jnp.maximum(fit.mass + weight, TINY)
    error, mean_x = y - fit.mean_y - jnp.sum(fit.weights * row.centred), row.centre + share * row.centred
    root_, gain = narrowed(fit.root, row.spread, row.turned, share * fit.mass, columns.units)
    # A column enters with the covariance that its ridge gives.
    enters = is_first | (columns.units != fit.columns.units)
    tilt = jnp.where(enters, in_units(in_units(row.centre, columns.ridges), columns.ridges), fit.tilt)
    tilt += gain * (row.level_variance / row.reach - row.reach * jnp.sum(row.centred * tilt))
    output = running_rms(columns.output, ~is_first * root(gate) * (y - fit.mean_y), 1 / columns.count)
    new = (mean_x, tilt, dataclasses.replace(columns, output=output))
    mean_x, tilt, columns = select(weight > 0, new, (fit.mean_x, fit.tilt, fit.columns))
    return dataclasses.replace(
        fit,
        root=root_,
        weights=fit.weights + gain * (row.reach * error),
        mean_x=mean_x,
        # The level follows the mean of x as that was rounded.
        mean_y=fit.mean_y + share * error + (weight > 0) * jnp.sum(fit.weights * (mean_x - row.centre)),
        mass=fit.mass + weight,
        age=fit.age + weight,
        tilt=tilt,
        columns=columns,
    )


def discounted(fit: Fit, factor: Array, level_factor: Array, estimate: Estimate) -> Fit:
    """The fit with this estimate, and with so many times less information on the weights and on the means."""
    columns, growth = fit.columns, jnp.sqrt(factor)
    return with_fresh_tilt(
        dataclasses.replace(
            fit,
            root=fit.root * jnp.where(columns.units > 0, growth, 1)[:, None],
            weights=estimate.weights,
            mean_y=estimate.constant + jnp.sum(estimate.weights * fit.mean_x),
            mass=fit.mass / level_factor,
            age=fit.age / factor,
            columns=dataclasses.replace(columns, ridges=columns.ridges / growth, count=columns.count / factor),
            anchor=estimate.weights,
        )
    )


def with_fresh_tilt(fit: Fit) -> Fit:
    """The recursion for `tilt` is cheap, but its rounding errors grow when the fit forgets."""
    units = fit.columns.units
    return dataclasses.replace(fit, tilt=in_units(fit.root @ (in_units(fit.mean_x, units) @ fit.root), units))


def narrowed(root_: Array, spread: Array, turned: Array, weight: Array, units: Array) -> tuple[Array, Array]:
    """The root after one more equation, and the weights' gain for each unit of its error."""
    inflation = 1 + weight * jnp.sum(jnp.square(spread))
    root_ -= (weight / (inflation + jnp.sqrt(inflation)) * turned)[:, None] * spread
    return root_, in_units(weight / inflation * turned, units)


def in_units(vector: Array, units: Array) -> Array:
    return jnp.where(units > 0, vector / jnp.where(units > 0, units, 1), 0)
