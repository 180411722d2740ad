"""When the bank's last filter starts afresh.

The others expect change in proportion to the echo that they know, so they are slow to find one that is new. This one
forgets what it was sure of whenever the echo may have changed. If the cause was the near end, it only falls behind.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.filters.frequency import selection
from pbrl_jax.filters.frequency.kalman_bank import RESTARTING, STEADY
from pbrl_jax.filters.frequency.selection import CORRECTED, ZERO

CONSTANTS = {
    "restart_rise": 3.0,  # times its usual error; 4 misses an echo under double talk, and 2 restarts at most syllables
    "leader_rise": 10.0,  # the same while it leads, since the first words of a new echo raise its error too
    "usual_memory": 0.99,  # about a second, which spans a pause
    "harm_ratio": 1.3,  # of its error's power to y's; the weights of an echo that has moved give 2
    "harm_memory": 0.9,  # about a syllable, so that a pause does not count against weights that are half learned
    "restart_lag": 155.0,  # this far behind, it has been sure of the wrong weights
    "echo_loss": 70.0,  # zero must be this far behind for a lag to count, since zero wins in pauses
    "pause_loss": 40.0,  # the most that it can be behind zero, so that it is back in time for the next word
}


@record
class Watch:
    """The power of the restarting filter's error."""

    usual: Array
    harm: Array  # a fading sum of its excess over a multiple of y's


@record
class Verdict:
    restarts: Array
    from_zero: Array  # if not, from the mix
    hands_over: Array  # it was the leader, so the steady filter takes its place, and nothing is lost to a false alarm


def review(watch: Watch, powers: Array, losses: Array, leader: Array) -> tuple[Watch, Array, Verdict]:
    """The new watch and losses, from the power of each candidate's error."""
    power, leads = powers[RESTARTING], leader == RESTARTING
    harm = CONSTANTS["harm_memory"] * watch.harm + power - CONSTANTS["harm_ratio"] * powers[ZERO]
    has_risen = power > jnp.where(leads, CONSTANTS["leader_rise"], CONSTANTS["restart_rise"]) * watch.usual
    lags = (losses[RESTARTING] > CONSTANTS["restart_lag"]) & (losses[ZERO] > CONSTANTS["echo_loss"])
    verdict = Verdict(
        restarts=has_risen | lags | (~leads & (harm > 0)), from_zero=harm > 0, hands_over=has_risen & leads
    )
    usual = CONSTANTS["usual_memory"] * watch.usual + (1 - CONSTANTS["usual_memory"]) * power
    watch = Watch(usual=jnp.where(has_risen, power, usual), harm=jnp.where(has_risen, 0, jnp.minimum(harm, 0)))
    losses = losses.at[jnp.array([STEADY, CORRECTED])].add(jnp.where(verdict.hands_over, -losses[STEADY], 0))
    loss = jnp.where(verdict.restarts, selection.CONSTANTS["restart_loss"], losses[RESTARTING])
    most = jnp.where(leader == ZERO, CONSTANTS["pause_loss"], CONSTANTS["restart_lag"])
    return watch, losses.at[RESTARTING].set(jnp.minimum(loss, most)), verdict
