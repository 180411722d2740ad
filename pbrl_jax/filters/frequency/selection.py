"""Choosing among the candidates by the evidence of their errors.

The candidates are the bank's filters, then the steady one with its tail correction, then zero weights. Evidence is a
difference of log-likelihoods, so a block that is drowned by the near end leaves the choice as it was.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.numerics import TINY
from pbrl_jax.filters.frequency.kalman_bank import PROCESS_NOISE, RESTARTING, STEADY

BANK = len(PROCESS_NOISE)
CORRECTED, ZERO = BANK, BANK + 1
CONSTANTS = {
    "surprise_floor": 0.1,  # of the mean over the bins, so that faint bins do not decide
    "rounding": 1e-9,  # of the fastest filter's expected error; else zero would win wherever y is exactly zero
    "loss_forgetting": 0.02,  # for a block that tells the candidates apart; in a pause nothing is forgotten
    "telling_loss": 20.0,  # the gap between best and worst from which a block counts as such
    "sharpness": 0.3,  # of the softmax, since a block's bins are not independent
    "copy_loss": 400.0,  # a filter this far behind takes the leader's weights, and half of this loss
    "zero_loss": 100.0,  # the most that zero can be behind, so that it takes over soon after a change
    "restart_loss": 120.0,  # the restarting filter's handicap; with 70 it can win by cancelling the near talker
    "tail_loss": 40.0,  # the most that the correction counts, either way, since its use changes with each syllable
}


def error_scale(error_power: Array, fast_expected: Array) -> Array:
    floor = CONSTANTS["surprise_floor"] * jnp.mean(error_power) + CONSTANTS["rounding"] * jnp.mean(fast_expected)
    return error_power + (floor + TINY)


def judge(losses: Array, error_powers: Array, scale: Array) -> tuple[Array, Array, Array]:
    """The new losses, the leader, and which of the filters that never restart are to copy it."""
    ratios = jnp.minimum(error_powers / scale, 1 / TINY)
    new = jnp.sum(jnp.log1p(ratios), axis=-1)
    forgotten = CONSTANTS["loss_forgetting"] * jnp.minimum(jnp.ptp(new) / CONSTANTS["telling_loss"], 1)
    # Until it leads, the restarting filter's loss fades toward its handicap, so that it cannot lead by merely waiting.
    handicap = jnp.where(losses[RESTARTING] > 0, CONSTANTS["restart_loss"], 0)
    losses = (1 - forgotten) * losses + new.at[RESTARTING].add(forgotten * handicap)
    leader = jnp.argmin(losses.at[CORRECTED].set(jnp.inf))
    losses -= losses[leader]
    is_behind = losses[:RESTARTING] > CONSTANTS["copy_loss"]
    bank = jnp.where(is_behind, CONSTANTS["copy_loss"] / 2, losses[:RESTARTING])
    correction = jnp.clip(losses[CORRECTED] - losses[STEADY], -CONSTANTS["tail_loss"], CONSTANTS["tail_loss"])
    zero = jnp.minimum(losses[ZERO], CONSTANTS["zero_loss"])
    losses = jnp.hstack([bank, losses[RESTARTING], bank[STEADY] + correction, zero])
    # A weak echo takes long to stand out, so the steady filter never gives up its weights for zero.
    return losses, leader, is_behind.at[STEADY].set(is_behind[STEADY] & (leader != ZERO))


def shares(losses: Array) -> Array:
    return jax.nn.softmax(-CONSTANTS["sharpness"] * losses)
