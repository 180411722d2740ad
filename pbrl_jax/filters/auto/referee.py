"""Which weights `pbrl-auto` reports: those of least squares, those of the tracker, or the ones that it started from.

Each choice rests on a running log-likelihood ratio of errors that were made before the sample was learned.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import ratio, running_mean
from pbrl_jax.filters.auto.influence import student_cost
from pbrl_jax.filters.auto.regression import Report
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Referee:
    lead: Array  # of least squares over the tracker
    evidence: Array  # for the mix of the two, against the starting weights
    plain_lead: Array  # the mean log ratio of the two's powers of error, before whitening

    @property
    def share(self) -> Array:
        """Of least squares in the mix."""
        return jnp.clip(0.5 + self.lead / (2 * TUNED.doubt), 0, 1)

    @property
    def is_fit_losing(self) -> Array:
        return self.lead < -2 / 3 * TUNED.decided

    @property
    def trust(self) -> Array:
        """In the mix. It falls to zero on an unrelated input, which then adds nothing."""
        return jnp.clip(self.evidence / TUNED.doubt, 0, 1)


@record
class Errors:
    tracker: Array
    fit: Array
    mix: Array
    noise: Array  # the scale to judge them by


@record
class Verdict:
    tracker_copies: Array
    fit_restarts: Array


def new_referee(has_fit: bool, has_start: Array) -> Referee:
    """Least squares is believed until it fails, unless there are starting weights to believe."""
    zero = jnp.zeros(())
    return Referee(
        lead=zero + (2 * TUNED.doubt if has_fit else -TUNED.decided),
        evidence=jnp.where(has_start, zero, TUNED.doubt),
        plain_lead=zero,
    )


def weigh_evidence(referee: Referee, whitened: Errors, idle_error: Array, fit: Report, surplus: Array) -> Referee:
    """`idle_error` is the whitened error of the starting weights, and `surplus` the samples beyond the taps."""
    noise = _noise(whitened, fit)
    evidence = referee.evidence + student_cost(idle_error, noise) - student_cost(whitened.mix, noise)
    return dataclasses.replace(referee, evidence=jnp.clip(evidence, _floor(surplus) + TUNED.doubt, TUNED.most_evidence))


def weigh_lead(
    referee: Referee, whitened: Errors, plain: Errors, fit: Report, surplus: Array, is_white: Array, shallowness: Array
) -> Referee:
    noise = _noise(whitened, fit)
    # An error that least squares expected says little of its weights. Whitening makes it loom larger.
    expected = fit.leverage * jnp.maximum(jnp.square(ratio(fit.usual_noise, noise)), 1)
    excused = whitened.fit / jnp.sqrt(1 + fit.steadiness * jnp.minimum(expected, TUNED.most_excused))
    plain_lead = _plain_lead(referee.plain_lead, plain, fit)
    bias = TUNED.plain_weight * jnp.maximum(plain_lead - TUNED.plain_margin, 0) - TUNED.outlier_toll * is_white * (
        1 - fit.steadiness
    )
    lead = referee.lead + shallowness * (student_cost(whitened.tracker, noise) - student_cost(excused, noise)) + bias
    return dataclasses.replace(referee, lead=jnp.clip(lead, _floor(surplus), TUNED.decided), plain_lead=plain_lead)


def conceded(referee: Referee) -> Referee:
    """The tracker has no share."""
    return dataclasses.replace(referee, lead=jnp.full_like(referee.lead, 2 * TUNED.doubt), plain_lead=0 * referee.lead)


def decide(referee: Referee) -> tuple[Referee, Verdict]:
    """Whether a clear loser takes the winner's weights."""
    copies = referee.lead >= TUNED.decided
    restarts = (referee.lead <= -TUNED.decided) & (referee.plain_lead < TUNED.plain_defeat)
    lead, plain_lead = jnp.where(copies, TUNED.decided / 2, referee.lead), jnp.where(restarts, 0, referee.plain_lead)
    verdict = Verdict(tracker_copies=copies, fit_restarts=restarts)
    return Referee(lead=lead, evidence=referee.evidence, plain_lead=plain_lead), verdict


def _plain_lead(lead: Array, plain: Errors, fit: Report) -> Array:
    """Against the usual noise at the least, or the pauses of a voice would outweigh its sounds."""
    noise = jnp.maximum(plain.noise, fit.usual_noise)
    tracker, steady = (jnp.log1p(jnp.square(ratio(error, noise))) for error in (plain.tracker, plain.fit))
    return running_mean(
        lead,
        jnp.clip(tracker - steady, -TUNED.largest_term, TUNED.largest_term),
        TUNED.plain_memory * (1 + fit.leverage),
    )


def _noise(whitened: Errors, fit: Report) -> Array:
    return jnp.where(fit.noise > 0, jnp.minimum(whitened.noise, fit.noise), whitened.noise)


def _floor(surplus: Array) -> Array:
    """Errors made before there were enough samples for the taps leave no debt."""
    return -jnp.clip(surplus, TUNED.doubt, TUNED.decided)
