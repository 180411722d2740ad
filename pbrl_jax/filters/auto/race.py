"""The race of least squares against the estimates that forget, by their errors before they learn from a sample.

A quick follower also predicts a coloured noise, which is often the wanted signal. So errors are judged whitened, and
under a deep colour, which no whitening removes, by the weights that each runner had a hundred samples ago.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select
from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import followers
from pbrl_jax.filters.auto.amplitudes import ratio, running_mean
from pbrl_jax.filters.auto.estimate import Estimate, Sample, new_estimate
from pbrl_jax.filters.auto.influence import student_cost, taper
from pbrl_jax.filters.auto.sample_weights import Noise
from pbrl_jax.filters.auto.tuning import TUNED

SIZE = followers.COUNT + 2
FIT, FOLLOWERS, SCOUT = 0, slice(1, SIZE - 1), SIZE - 1
_DEFEAT = TUNED.decided / 2  # so far behind, least squares gives up


@record
class Race:
    runners: Estimate
    scores: Array  # log-likelihoods, of which the best is 0
    recent: Estimate  # the runners as they were at the last snapshot
    stale: Estimate  # and at the one before
    is_settled: Array  # it has led while the noise was calm, so it takes a burst for a burst
    stale_costs: Array  # the mean log power of the stale errors, over that of least squares

    @property
    def shares(self) -> Array:
        """They reach zero, so that a runner that an outlier has thrown far off does no harm."""
        shares = jnp.square(jnp.maximum(1 + self.scores / TUNED.doubt, 0))
        return shares / jnp.sum(shares)

    @property
    def estimate(self) -> Estimate:
        weights, constant = self.shares[:, None] * self.runners.weights, self.shares * self.runners.constant
        return Estimate(weights=jnp.sum(weights, axis=0), constant=jnp.sum(constant))

    @property
    def handicaps(self) -> Array:
        """How much worse each stale estimate is than the best."""
        costs = self.stale_costs - TUNED.stale_margin * _only(FIT)
        return costs - jnp.min(costs)

    @property
    def lasting(self) -> Estimate:
        """The runner whose weights keep best. Its residuals show the noise's colour, which a quicker one would hide."""
        return jax.tree.map(lambda leaf: leaf[jnp.argmin(self.handicaps)], self.runners)

    @property
    def has_fit_lost(self) -> Array:
        return self.scores[FIT] <= -_DEFEAT


@record
class Evidence:
    """One sample, and what the rest of the filter knows of the noise."""

    plain: Sample
    whitened: Sample
    scale: Array  # of the whitened error; zero while it is unknown
    surprise: Array  # the size of the plain error, over that of the last few
    depth: Array  # of the noise's colour: the power that whitening removes, over the power that it leaves

    @property
    def shallowness(self) -> Array:
        """1 where whitened errors are fair evidence, and 0 under a colour that no whitening removes."""
        return 1 / (1 + jnp.square(self.depth / TUNED.deep_colour))


def new_race(taps: int) -> Race:
    runners = new_estimate(taps, SIZE)
    scores = jnp.where(_only(SCOUT), -TUNED.floor, _even_scores())
    return Race(
        runners=runners,
        scores=scores,
        recent=runners,
        stale=runners,
        is_settled=jnp.zeros(SIZE, bool),
        stale_costs=jnp.zeros(SIZE),
    )


def judged(race: Race, seen: Evidence, noise: Noise, leverage: Array, rank: Array) -> Race:
    def over_the_mix(costs: Array) -> Array:
        return costs - jnp.sum(race.shares * costs)

    # One sample proves little, unless its plain errors are far beyond the noise. There the log of their ratio is fair
    # evidence under any law.
    near = over_the_mix(student_cost(race.runners.error(seen.whitened), seen.scale))
    errors, usual = race.runners.error(seen.plain), jnp.where(noise.usual > 0, noise.usual, seen.scale)
    far = over_the_mix(student_cost(errors, TUNED.burst * usual)) / (TUNED.degrees + 1)
    costs = jnp.clip(near, -TUNED.largest_term, TUNED.largest_term) + far + TUNED.outlier_toll * _only(SCOUT)
    # In a burst, a runner that explains nothing can be lucky a few times. To learn takes a sample for each direction.
    explained = taper(ratio(jnp.minimum(jnp.abs(errors), jnp.abs(race.estimate.error(seen.plain))), usual))
    costs *= explained + (1 - explained) * jnp.minimum(TUNED.order / rank, 1)
    # A pause in a voice says little of how a runner will do when the voice is back.
    costs *= 1 - jnp.minimum(seen.depth, 1) * (1 - noise.loudness)
    costs = seen.shallowness * costs + (1 - seen.shallowness) * race.handicaps
    # Least squares gives way at once, but is not given up for errors that it expected.
    costs /= jnp.where(_only(FIT) & (race.scores < -TUNED.doubt) & (near > 0), 1 + leverage, 1)
    scores = race.scores - (seen.scale > 0) * costs
    return dataclasses.replace(race, scores=scores)


def regrouped(race: Race, sample: Sample, scale: Array) -> Estimate:
    """The runners, of which those that are far behind, and far off on this sample, start again from the mix."""
    bound = TUNED.burst * jnp.maximum(jnp.abs(race.estimate.error(sample)), scale)
    is_lost = (race.scores <= -TUNED.floor) & (jnp.abs(race.runners.error(sample)) > bound)
    return _replaced(race.runners, is_lost, race.estimate)


def aged(race: Race, sample: Sample, noise: Noise, count: Array, clock: Array) -> Race:
    costs = jnp.log1p(jnp.square(ratio(race.stale.error(sample), noise.scale)))
    costs = jnp.clip(costs - costs[FIT], -TUNED.largest_term, TUNED.largest_term)
    memory = jnp.clip(count - TUNED.staleness, TUNED.staleness, TUNED.colour_memory) / (noise.loudness + TINY**0.5)
    recent, stale = select(clock % TUNED.staleness == 0, (race.runners, race.recent), (race.recent, race.stale))
    costs = running_mean(race.stale_costs, costs, memory)
    return dataclasses.replace(race, recent=recent, stale=stale, stale_costs=costs)


def after_handing_over(race: Race, estimate: Estimate, restarts: Array, is_told: Array) -> Race:
    """Least squares has taken this estimate, and is level with the leader."""
    runners = _replaced(race.runners, (race.scores <= -TUNED.floor) | is_told, estimate)
    scores = jnp.where(restarts, _even_scores() * ~_only(SCOUT), race.scores * ~_only(FIT))
    return dataclasses.replace(race, runners=runners, scores=scores)


def _even_scores() -> Array:
    """Least squares starts ahead: many systems never change."""
    return jnp.where(_only(FIT), 0, -jnp.ones(SIZE))


def _only(place: int) -> Array:
    return jnp.arange(SIZE) == place


def _replaced(runners: Estimate, chosen: Array, estimate: Estimate) -> Estimate:
    weights = jnp.where(chosen[:, None], estimate.weights, runners.weights)
    return Estimate(weights=weights, constant=jnp.where(chosen, estimate.constant, runners.constant))


def limited(race: Race, weights_move: Array, level_moves: Array) -> Race:
    """With the best score at 0 and the others above their floors, where those that may not compete stay."""
    places = jnp.arange(SIZE)
    competes = (places == FIT) | weights_move | (level_moves & (places <= TUNED.level_followers))
    scores = jnp.where(competes, race.scores, -jnp.inf)
    return dataclasses.replace(race, scores=jnp.maximum(scores - jnp.max(scores), -_floors()))


def _floors() -> Array:
    return jnp.where(_only(FIT), _DEFEAT, TUNED.floor)
