"""LMP whose exponent a policy chooses after looking at the residuals of a window of past samples.

`step` computes those residuals afresh. `block` gets the same numbers with far less work: when the weights move by c x,
every residual moves by -c (x_m . x), and one matrix product gives these overlaps for the whole block.
"""

import abc
import dataclasses
import math
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.algorithm1 import LmpStep
from pbrl_jax.core.numerics import TINY, later, new_clock, stored, tick
from pbrl_jax.core.options import Schedule, configurable, option, value_at
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Info
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS
from pbrl_jax.filters.traits import LONGEST_STRETCH
from pbrl_jax.filters.wrappers.real_pairs import RealOnly

_LANES = 16

Policy = TypeVar("Policy")  # the state of whatever chooses the exponent


@record
class WindowedState(Generic[Policy]):
    weights: Array
    clock: Array
    # Rings that hold the window and a block: sample n is in row n modulo their length.
    past_x: Array
    past_y: Array
    log_energies: Array
    policy: Policy


@record
class View:
    """What a policy sees at one sample. The arrays over past samples have no fixed order: use `mean`."""

    clock: Array
    step_size: Array
    weights: Array
    x: Array
    y: Array
    error: Array
    log_energy: Array  # log10 ||x||^2
    residuals: Array  # y_m - theta_n . x_m
    overlaps: Array  # x_m . x_n
    log_energies: Array  # log10 ||x_m||^2
    ages: Array  # n - m
    seen: Array  # the number of samples in the window

    def mean(self, values: Array) -> Array:
        """The mean over the window along the last axis; 0 while it is empty."""
        return jnp.sum(self._inside(values, 0), axis=-1) / jnp.maximum(self.seen, 1).astype(values.dtype)

    def mean_log10(self, values: Array) -> Array:
        """`mean(log10(values))`, for values within 1e-9 to 1e9. Products of four need a quarter of the logarithms."""
        products = jnp.prod(self._inside(values, 1).reshape(*values.shape[:-1], 4, -1), axis=-2)
        return jnp.sum(jnp.log10(products), axis=-1) / jnp.maximum(self.seen, 1).astype(values.dtype)

    def _inside(self, values: Array, otherwise: int) -> Array:
        return jnp.where((self.ages >= 1) & (self.ages <= self.seen), values, otherwise)


@record
class _Moment:
    """The part of a `View` that no weights affect, which a block works out for all its samples at once."""

    clock: Array
    row: Array  # of this sample in the rings
    log_energy: Array
    seen: Array


@configurable
class WindowedLmp(RealOnly[WindowedState[Policy]]):
    step_size: float | Schedule = option(1e-3, "rho, the step size", at_least=0, schedule=True)
    actions: tuple[float, ...] = option(PAPER_EXPONENTS, "the exponents to choose from", at_least=1, at_most=2)

    @abc.abstractmethod
    def _window(self, taps: int) -> int:
        """The number of past samples to keep."""

    @abc.abstractmethod
    def _init_policy(self, key: Array, taps: int) -> Policy: ...

    @abc.abstractmethod
    def _choose(self, policy: Policy, view: View) -> tuple[Policy, LmpStep]:
        """The policy's next state, and the `lmp_step` with its exponent for this sample."""

    def _init(self, key: Array, weights: Array) -> WindowedState[Policy]:
        rows = _LANES * math.ceil((self._window(len(weights)) + LONGEST_STRETCH) / _LANES)
        return WindowedState(
            weights=weights,
            clock=new_clock(),
            past_x=jnp.zeros((rows, len(weights))),
            past_y=jnp.zeros(rows),
            log_energies=jnp.zeros(rows),
            policy=self._init_policy(key, len(weights)),
        )

    def _update(self, state: WindowedState[Policy], x: Array, y: Array) -> tuple[WindowedState[Policy], Info]:
        state = _store(state, x[None], y[None])
        residuals, overlaps = state.past_y - state.past_x @ state.weights, state.past_x @ x
        view = self._view(state, self._moment(state, state.clock), x, y, residuals, overlaps)
        state, info, _ = self._steer(state, view)
        return dataclasses.replace(state, clock=tick(state.clock)), info

    def _real_block(self, state: WindowedState[Policy], xs: Array, ys: Array) -> tuple[WindowedState[Policy], Info]:
        if len(ys) > LONGEST_STRETCH:
            return super()._real_block(state, xs, ys)

        def advance(
            carry: tuple[WindowedState[Policy], Array], index: Array
        ) -> tuple[tuple[WindowedState[Policy], Array], tuple[Info, Array]]:
            state, residuals = carry
            moment = jax.tree.map(lambda leaf: leaf[index], moments)
            view = self._view(state, moment, xs[index], ys[index], residuals, overlaps[index])
            state, info, coefficient = self._steer(state, view)
            return (state, residuals - coefficient * view.overlaps), (info, coefficient)

        with jax.default_matmul_precision("highest"):
            state = _store(state, xs, ys)
            overlaps, residuals = xs @ state.past_x.T, state.past_y - state.past_x @ state.weights
            moments = self._moment(state, later(state.clock, jnp.arange(len(ys), dtype=jnp.int32)))
            from_start = xs @ state.weights
            carry, outputs = jax.lax.scan(advance, (state, residuals), jnp.arange(len(ys)))
        state, (infos, coefficients) = carry[0], outputs
        # y less the error would lose the prediction in the rounding of a huge outlier.
        predictions = from_start + jnp.sum(jnp.tril(overlaps[:, moments.row], -1) * coefficients, axis=1)
        state = dataclasses.replace(state, clock=later(state.clock, len(ys)))
        return state, dataclasses.replace(infos, prediction=predictions)

    def _moment(self, state: WindowedState[Policy], clock: Array) -> _Moment:
        row, seen = clock % len(state.past_y), jnp.minimum(clock, self._window(len(state.weights)))
        return _Moment(clock=clock, row=row, log_energy=state.log_energies[row], seen=seen)

    def _view(
        self, state: WindowedState[Policy], now: _Moment, x: Array, y: Array, residuals: Array, overlaps: Array
    ) -> View:
        rows = len(residuals)
        ages = now.row - jnp.arange(rows, dtype=jnp.int32)
        return View(
            clock=now.clock,
            step_size=jnp.asarray(value_at(self.step_size, now.clock), x.dtype),
            weights=state.weights,
            x=x,
            y=y,
            error=stored(residuals[now.row]),
            log_energy=now.log_energy,
            residuals=residuals,
            overlaps=overlaps,
            log_energies=state.log_energies,
            ages=jnp.where(ages < 0, ages + rows, ages),
            seen=now.seen,
        )

    def _steer(self, state: WindowedState[Policy], view: View) -> tuple[WindowedState[Policy], Info, Array]:
        """One sample's update, and the coefficient of x in it. The caller moves the clock."""
        policy, step = self._choose(state.policy, view)
        info = Info(prediction=view.y - view.error, error=view.error, exponent=step.p)
        return dataclasses.replace(state, weights=step.weights, policy=policy), info, step.coefficient


def _store(state: WindowedState[Policy], xs: Array, ys: Array) -> WindowedState[Policy]:
    """Samples are stored before anything is read: a read ahead of the write makes XLA copy the whole ring."""
    slots = (state.clock % len(state.past_y) + jnp.arange(len(ys))) % len(state.past_y)
    energies = jnp.clip(jnp.sum(jnp.square(xs), axis=-1), TINY, jnp.finfo(xs.dtype).max)
    return dataclasses.replace(
        state,
        past_x=state.past_x.at[slots].set(xs, unique_indices=True),
        past_y=state.past_y.at[slots].set(ys, unique_indices=True),
        log_energies=state.log_energies.at[slots].set(jnp.log10(energies), unique_indices=True),
    )
