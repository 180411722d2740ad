"""Kalman filters with one variance for each bin of each partition, which differ in how fast they expect change.

Arrays of bins have the axes (filters, inputs, partitions, bins), or the last of those.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.frequency.partitions import Partitions, padded

# For each block: a path that stays, one that creeps, one that keeps changing, and one that is new and then stays.
PROCESS_NOISE = (0.0, 2e-3, 0.1, 0.0)
STEADY, CREEPING, FAST, RESTARTING = range(4)
CONSTANTS = {
    "prior_gain": 1.0,  # times the ratio of y's power to x's; the weights' own power widens it where the echo is
    "prior_memory": 0.99,  # about a second, which spans a pause
    "level_jump": 2.0,  # the most that a block counts, so that a glitch in x is soon forgotten
    "prior_decay": 3.0,  # nepers of power over the taps; 4 is slow to find a late echo, and 2 an early one
    "weight_prior": 10.0,  # a bin's prior grows with its own power, so a strong reflection is not held back
    "partition_prior": 6.0,  # and with its partition's, so an echo found in some bins is sought there in the others
    "process_floor": 0.03,  # of the prior, so that an echo can appear where there was none
    "noise_memory": 0.6,  # a few blocks, since the near talker comes and goes by the syllable
    "noise_gain": 1.4,  # less follows a change sooner, and more holds better through double talk
    "leakage_floor": 0.01,  # of the mean over the bins, for what leaks between them
    "learned_share": 0.26,  # half a frame is observed, and the constraint keeps about half of a step
    "copy_variance": 5.0,  # times the squared distance that a filter is moved by a copy
    "tail_variance": 20.0,  # times the power of the last partitions
    "tail_decay": 0.35,  # nepers for each partition before the last
    "tail_partitions": 8,  # the ones before these would have 6% of its variance
    "tail_memory": 0.8,  # about as long as a vowel keeps its pitch
}


@record
class Prior:
    """For each input, the variance of a bin of the whole response. It gives the filter the data's units."""

    variance: Array
    level: Array  # the root of the sum of the squared powers of x that stand behind it


def new_prior(inputs: int) -> Prior:
    return Prior(variance=jnp.zeros(inputs), level=jnp.zeros(inputs))


def track_prior(prior: Prior, input_power: Array, output_energy: Array) -> Prior:
    """A mean of y's energy over x's, in which a block counts by the square of x's energy."""
    inputs, partitions = input_power.shape[:2]
    energies = jnp.mean(input_power, axis=-1) / 2
    in_taps = energies @ decaying(partitions, -CONSTANTS["prior_decay"] / partitions) + TINY
    ratio = jnp.minimum(CONSTANTS["prior_gain"] / inputs * output_energy / in_taps, 1 / TINY)
    kept = CONSTANTS["prior_memory"] ** 0.5 * prior.level
    most = jnp.where(kept > TINY, CONSTANTS["level_jump"] * kept, jnp.inf)
    weight = jnp.minimum(in_taps, most)
    share = jnp.square(weight / jnp.hypot(kept, weight))
    # A glitch stays in the taps for many blocks, and raises the level only as it enters.
    level = jnp.hypot(kept, jnp.minimum(energies[:, 0], most))
    return Prior(variance=(1 - share) * prior.variance + share * ratio, level=level)


@record
class Uncertainty:
    """Of the weights, before they learn from a block."""

    prior: Array
    weight_power: Array
    widest: Array  # a bin's variance when nothing is known
    variances: Array  # the filters', then the tail correction's
    expected: Array  # the power in each bin of the error that each of those accounts for


def uncertainty(priors: Array, information: Array, responses: Array, input_power: Array) -> Uncertainty:
    """`priors` has the variance of each filter's prior, for each input."""
    count, weight_power = input_power.shape[1], squared_size(responses)
    of_bins = (priors[..., None] * decaying(count, -CONSTANTS["prior_decay"] / count))[..., None]
    of_partitions = CONSTANTS["partition_prior"] * jnp.mean(weight_power, axis=-1, keepdims=True)
    widest = jnp.clip(of_bins + of_partitions + CONSTANTS["weight_prior"] * weight_power, TINY, 1 / TINY)
    tail = jnp.broadcast_to(_tail_variance(weight_power[STEADY]), input_power.shape)
    variances = jnp.concatenate([widest / (1 + widest * information), tail[None]])
    expected = jnp.minimum(jnp.sum(variances * input_power, axis=(-3, -2)), 1 / TINY)
    return Uncertainty(prior=of_bins, weight_power=weight_power, widest=widest, variances=variances, expected=expected)


def _tail_variance(steady_power: Array) -> Array:
    """The variance of a correction that stands in, at the last taps, for the part of the response beyond them."""
    count = steady_power.shape[1]
    span = min(count, int(CONSTANTS["tail_partitions"]))
    profile = padded(decaying(span, CONSTANTS["tail_decay"]), count - span, 0)
    return ((CONSTANTS["tail_variance"] * jnp.mean(steady_power, axis=-1) @ profile)[:, None] * profile)[..., None]


def precision_of_errors(cut: Partitions, expected: Array, noise: Array) -> Array:
    floor = CONSTANTS["leakage_floor"] * jnp.mean(expected, axis=-1, keepdims=True)
    return (1 / (cut.smoothed(expected) + floor + CONSTANTS["noise_gain"] * noise + TINY))[..., None, None, :]


def track_noise(cut: Partitions, noise: Array, error_power: Array) -> Array:
    """The present block counts too, so a surprising bin lowers its own step."""
    return CONSTANTS["noise_memory"] * noise + (1 - CONSTANTS["noise_memory"]) * cut.smoothed(error_power)


def kalman_step(cut: Partitions, variance: Array, spectra: Array, scaled_errors: Array) -> Array:
    return cut.short_line_gain * cut.join(cut.inverse((variance * spectra.conj()) * scaled_errors))


def next_information(before: Uncertainty, input_power: Array, precision: Array) -> Array:
    """What the data add to 1 / `widest`. Kept in this form, it outlasts a change of the prior."""
    variance, power = before.variances[:-1], before.weight_power
    rate = np.array(PROCESS_NOISE, variance.dtype)[:, None, None, None]
    learned = CONSTANTS["learned_share"] * jnp.minimum((variance * input_power) * precision[:-1], 1)
    spread = (power + jnp.mean(power, axis=-1, keepdims=True)) / 2 + CONSTANTS["process_floor"] * before.prior
    variance = (1 - rate) * variance * (1 - learned) + rate * spread
    return jnp.maximum(1 / (variance + TINY) - 1 / before.widest, 0)


def information_after_copy(information: Array, moved_by: Array) -> Array:
    return information / (1 + information * jnp.minimum(CONSTANTS["copy_variance"] * squared_size(moved_by), 1 / TINY))


def decaying(count: int, slope: float) -> Array:
    """exp(slope i) for each partition i, scaled to a sum of 1."""
    exponents = slope * np.arange(count)
    profile = np.exp(exponents - exponents.max())
    return jnp.asarray(profile / profile.sum(), float)
