"""Robust least squares, with its followers in a race. For many weights it has a budget, and after that a snapshot."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.branching import select, unless_idle
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import followers, hidden_constant, least_squares, race, ridge, sample_weights
from pbrl_jax.filters.auto.estimate import Estimate, new_estimate
from pbrl_jax.filters.auto.followers import Surroundings
from pbrl_jax.filters.auto.hidden_constant import HiddenConstant
from pbrl_jax.filters.auto.least_squares import Fit, Row
from pbrl_jax.filters.auto.race import FIT, FOLLOWERS, SCOUT, Evidence, Race
from pbrl_jax.filters.auto.sample_weights import Noise, Weighing
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Report:
    """What the regression knows of the system, and of its own errors."""

    estimate: Estimate
    lasting: Estimate  # the best for telling the noise's colour
    level: Array  # the mean of y
    has_fixed_level: Array  # no follower has made it forget its means
    leverage: Array
    noise: Array  # zero where it is not known
    usual_noise: Array
    steadiness: Array


@record
class Regression:
    fit: Fit
    noise: Noise
    hidden: HiddenConstant
    race: Race
    near: Surroundings
    rank: Array
    count: Array
    spent: Array  # the share of the budget

    @property
    def is_live(self) -> Array:
        return self.spent < 1

    @property
    def report(self) -> Report:
        """A snapshot expects no error, and is excused none."""
        noise = self.noise
        leverage, scale, steadiness = (self.is_live * part for part in (noise.leverage, noise.scale, noise.steadiness))
        return Report(
            estimate=self.race.estimate,
            lasting=self.race.lasting,
            level=self.fit.mean_y,
            has_fixed_level=(self.race.shares[FIT] > 0) & (self.fit.mass >= self.fit.age),
            leverage=leverage,
            noise=scale,
            usual_noise=noise.usual,
            steadiness=steadiness,
        )


@record
class Occasion:
    """All else that a step of the regression depends on."""

    rounding: Array  # no error counts as smaller
    action: Array
    has_intercept: Array
    clock: Array
    is_delay_line: Array  # the tracker then follows the weights, and the followers only the level


def new_regression(taps: int) -> Regression:
    zero, zeros = jnp.zeros(()), jnp.zeros(taps)
    return Regression(
        fit=least_squares.new_fit(zeros, zeros),
        noise=sample_weights.new_noise(),
        hidden=hidden_constant.new_hidden_constant(taps),
        race=race.new_race(taps),
        near=Surroundings(centre=zeros, spreads=zeros),
        rank=zero + 1,
        count=zero,
        spent=zero,
    )


def update(old: Regression, seen: Evidence, now: Occasion, is_active: Array, tracks: bool) -> Regression:
    """Take in a sample if `is_active`."""
    sample = select(is_active, seen.plain, jax.tree.map(jnp.zeros_like, seen.plain))
    row, count = least_squares.look(old.fit, sample.x), jnp.minimum(old.count + 1, TUNED.long_memory)
    error_size = jnp.maximum(jnp.abs(old.race.estimate.error(sample)), now.rounding)
    noise, weighing = sample_weights.weigh(old.noise, error_size, seen.surprise, row, now.action)
    fit = least_squares.absorb(old.fit, row, sample.y, is_active * weighing.weight, weighing.gate)
    hidden = hidden_constant.follow(old.hidden, fit, noise.is_known * noise.usual)
    new = dataclasses.replace(old, noise=noise, hidden=hidden, count=count)
    fitted = hidden.settled(fit.estimate, now.has_intercept)
    new = _raced(new, seen, now, row, weighing, fitted) if tracks else _unopposed(new, fitted)
    # The matrix stays out of the choice, which would copy it. A weight of zero has left it as it was.
    return dataclasses.replace(select(is_active, new, old), fit=fit)


def maintain(old: Regression, now: Occasion, is_told: Array, told: Estimate) -> Regression:
    """The rare work: the ridge, and forgetting. If `is_told`, the regression starts again from that estimate."""
    is_due = old.is_live & (now.clock % TUNED.refit_every == TUNED.refit_every - 1)
    hands_over = is_told | (old.race.has_fit_lost & (old.count > 2 * TUNED.staleness))

    def work(old: Regression) -> Regression:
        new = unless_idle(hands_over, lambda old: select(hands_over, _handed_over(old, is_told, told), old), old)
        weights = new.fit.estimate.held(now.has_intercept * new.fit.estimate.constant, new.hidden.trade).weights
        fit = ridge.adjusted(new.fit, weights, new.noise.is_known * new.noise.usual, is_due)
        return dataclasses.replace(new, fit=fit)

    return unless_idle(is_due | hands_over, work, old)


def shifted(old: Regression, dx: Array, dy: Array) -> Regression:
    """For x and y that come less dx and dy."""
    has_begun, fit, runs = old.count > 0, old.fit, old.race
    dx, dy = has_begun * dx, has_begun * dy
    runners, recent, stale = (estimate.shifted(dx, dy) for estimate in (runs.runners, runs.recent, runs.stale))
    return dataclasses.replace(
        old,
        fit=dataclasses.replace(fit, mean_x=fit.mean_x - dx, mean_y=fit.mean_y - dy),
        race=dataclasses.replace(runs, runners=runners, recent=recent, stale=stale),
        near=dataclasses.replace(old.near, centre=old.near.centre - dx),
    )


def _raced(
    old: Regression, seen: Evidence, now: Occasion, row: Row, weighing: Weighing, fitted: Estimate
) -> Regression:
    """`old.fit` is from before the sample, and `fitted` from after it."""
    sample, gate, near = seen.plain, weighing.open_gate, followers.surveyed(old.near, seen.plain.x, old.count)
    judged = race.judged(old.race, seen, old.noise, row.leverage, old.rank)
    judged = race.limited(judged, ~now.is_delay_line, now.has_intercept | jnp.any(old.fit.constant_columns))
    judged = race.aged(judged, sample, old.noise, old.count, now.clock)
    runners = race.regrouped(judged, sample, old.noise.scale)
    errors = runners.error(sample)
    is_settled = (judged.shares > 0) & (judged.is_settled | (weighing.weight > 1 / 2))
    judged = dataclasses.replace(judged, is_settled=is_settled)
    gates = jnp.where(is_settled, weighing.weight, gate)
    pack = followers.follow(runners[FOLLOWERS], errors[FOLLOWERS], gates[FOLLOWERS], old.fit, row, old.rank)
    # The scout heeds every sample, but for the time when it has a share.
    heeded = jnp.where(judged.shares[SCOUT] > 0, gates[SCOUT], 1) * errors[SCOUT]
    scout, scouts_trade = followers.scout(runners[SCOUT], heeded, sample.x, near)

    def held(own: Estimate, trade: Array) -> Estimate:
        """Without an intercept, only least squares may move the constant."""
        return own.held(jnp.where(now.has_intercept, own.constant, fitted.constant), trade)

    parts = fitted[None], held(pack, old.hidden.trade), held(scout, scouts_trade)[None]
    runners = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)
    rank = followers.next_rank(old.rank, old.fit, row)
    return dataclasses.replace(old, race=dataclasses.replace(judged, runners=runners), near=near, rank=rank)


def _unopposed(old: Regression, fitted: Estimate) -> Regression:
    runners = jax.tree.map(jnp.add, new_estimate(len(fitted.weights), race.SIZE), fitted)
    return dataclasses.replace(old, race=dataclasses.replace(race.new_race(len(fitted.weights)), runners=runners))


def _handed_over(old: Regression, is_told: Array, told: Estimate) -> Regression:
    """Least squares takes the mix, and forgets as much as the winner does. After the scout, that is everything."""
    winner, estimate = jnp.argmax(old.race.scores), select(is_told, told, old.race.estimate)
    restarts = is_told | (winner == SCOUT)
    boosts = followers.boosts(old.fit, old.rank)
    factor, level_factor = (jnp.pad(boost, (FOLLOWERS.start, 1), constant_values=1)[winner] for boost in boosts)
    fit, noise = select(
        restarts,
        (least_squares.new_fit(estimate.weights, old.near.spreads), sample_weights.new_noise()),
        (
            least_squares.discounted(old.fit, factor, level_factor, estimate),
            sample_weights.discounted(old.noise, factor),
        ),
    )
    return dataclasses.replace(
        old, fit=fit, noise=noise, race=race.after_handing_over(old.race, estimate, restarts, is_told)
    )
