"""The frequency-domain Kalman filter, as one block's work. docs/long-filters.md has the equations."""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import configurable, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.frequency import clicks, clock_drift, restarts, selection
from pbrl_jax.filters.frequency import kalman_bank as bank
from pbrl_jax.filters.frequency.block_filter import Block, BlockFilter
from pbrl_jax.filters.frequency.clock_drift import Drift
from pbrl_jax.filters.frequency.kalman_bank import CREEPING, FAST, RESTARTING, STEADY, Prior
from pbrl_jax.filters.frequency.partitions import Partitions
from pbrl_jax.filters.frequency.restarts import Verdict, Watch
from pbrl_jax.filters.frequency.selection import BANK, CORRECTED, ZERO
from pbrl_jax.native.kernel import Kernel

# The compiled kernel takes every number from here.
CONSTANTS = {
    **bank.CONSTANTS,
    **clicks.CONSTANTS,
    **clock_drift.CONSTANTS,
    **selection.CONSTANTS,
    **restarts.CONSTANTS,
    "process_noise": bank.PROCESS_NOISE,
    "derivative": clock_drift.DERIVATIVE,
}
_SHORTEST_IN_KERNEL = 16  # samples of a block, which must fill its vectors


@record
class Candidates:
    weights: Array  # (BANK + 1, weights): the bank's filters, then the steady one with its tail correction
    information: Array  # (BANK, inputs, partitions, bins)
    losses: Array  # of those, and of zero weights


@record
class Restarter:
    """The restarting filter's row of `Candidates`, and what it alone keeps."""

    weights: Array
    information: Array
    loss: Array
    prior: Prior  # since it last restarted
    watch: Watch


@record
class FdkfMemory:
    """`candidates`, `information` and `losses` are the other rows of `Candidates`."""

    candidates: Array
    information: Array
    noise: Array  # (bins,)
    losses: Array
    prior: Prior
    drift: Drift
    restarter: Restarter


@configurable
class Fdkf(BlockFilter[FdkfMemory]):
    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        block = self.block_length(taps)
        fits = self.inputs == 1 and not is_complex and block.bit_count() == 1 and block >= _SHORTEST_IN_KERNEL
        return Kernel("fdkf", jax.tree.map(float, CONSTANTS)) if fits else None

    def _new_memory(self, cut: Partitions, weights: Array) -> FdkfMemory:
        # Given weights are trusted until the data speak against them.
        distrust = jnp.where(jnp.any(weights != 0), selection.CONSTANTS["zero_loss"], 0)
        information = jnp.zeros((BANK, cut.inputs, cut.count, cut.bins))
        losses = jnp.zeros(ZERO + 1).at[ZERO].set(distrust).at[RESTARTING].set(selection.CONSTANTS["restart_loss"])
        return _memory_of(
            Candidates(weights=jnp.tile(weights, (BANK + 1, 1)), information=information, losses=losses),
            priors=(bank.new_prior(cut.inputs), bank.new_prior(cut.inputs)),
            watch=Watch(usual=jnp.zeros(()), harm=jnp.zeros(())),
            noise=jnp.zeros(cut.bins),
            drift=Drift(rate=jnp.zeros(()), evidence=jnp.zeros(())),
        )

    def _learn(self, cut: Partitions, memory: FdkfMemory, block: Block) -> tuple[Array, FdkfMemory]:
        old = _candidates_in(memory)
        spectra, responses = cut.transform(cut.frames(block.signals)), cut.spectra(old.weights)
        input_power, pulses = squared_size(spectra), clicks.pulse_allowance(cut, block.signals)
        output_energy = clicks.energy_without_clicks(block.desired, block.heard, pulses)
        prior, recent = (
            bank.track_prior(p, input_power, output_energy) for p in (memory.prior, memory.restarter.prior)
        )
        priors = jnp.stack([prior.variance] * RESTARTING + [recent.variance])
        before = bank.uncertainty(priors, old.information, responses[:BANK], input_power)

        outputs = jnp.sum(responses * spectra, axis=(1, 2))
        allowance = pulses + clicks.uncertainty_allowance(cut, before.expected[CREEPING])
        errors, mixed, slope = _weighted_errors(cut, outputs, old.losses, block, allowance)
        noise = bank.track_noise(cut, memory.noise, squared_size(mixed))
        precision = bank.precision_of_errors(cut, before.expected, noise)
        steps = bank.kalman_step(cut, before.variances, spectra, precision * errors[:ZERO, None, None])
        information = bank.next_information(before, input_power, jnp.mean(block.heard) * precision)

        scale, powers = selection.error_scale(squared_size(mixed), before.expected[FAST]), squared_size(errors)
        drift = clock_drift.track_drift(cut, memory.drift, slope, mixed, scale)
        losses, leader, copies = selection.judge(old.losses, powers, scale)
        watch, losses, verdict = restarts.review(memory.restarter.watch, jnp.mean(powers, axis=-1), losses, leader)
        new = Candidates(weights=_moved(cut, old.weights + steps, drift.rate), information=information, losses=losses)
        new = _handed_over(_copied(new, responses, leader, copies), verdict)
        new, recent = _restarted(new, recent, verdict)
        return _mix(new), _memory_of(new, priors=(prior, recent), watch=watch, noise=noise, drift=drift)


def _candidates_in(memory: FdkfMemory) -> Candidates:
    def joined(others: Array, own: Array) -> Array:
        return jnp.concatenate([others[:RESTARTING], own[None], others[RESTARTING:]])

    return Candidates(
        weights=joined(memory.candidates, memory.restarter.weights),
        information=joined(memory.information, memory.restarter.information),
        losses=joined(memory.losses, memory.restarter.loss),
    )


def _memory_of(
    every: Candidates, *, priors: tuple[Prior, Prior], watch: Watch, noise: Array, drift: Drift
) -> FdkfMemory:
    own = jax.tree.map(lambda rows: rows[RESTARTING], every)
    others = jax.tree.map(lambda rows: jnp.concatenate([rows[:RESTARTING], rows[BANK:]]), every)
    return FdkfMemory(
        candidates=others.weights,
        information=others.information,
        noise=noise,
        losses=others.losses,
        prior=priors[0],
        drift=drift,
        restarter=Restarter(
            weights=own.weights, information=own.information, loss=own.losses, prior=priors[1], watch=watch
        ),
    )


def _mix(candidates: Candidates) -> Array:
    return selection.shares(candidates.losses)[:ZERO] @ candidates.weights


def _weighted_errors(
    cut: Partitions, outputs: Array, losses: Array, block: Block, allowance: Array
) -> tuple[Array, Array, Array]:
    """The spectra of each candidate's error, of their mix's, and of the slope of the mix's prediction."""
    mix = selection.shares(losses)[:ZERO] @ outputs
    signals = cut.newest_block(jnp.vstack([outputs, jnp.zeros_like(mix), mix, clock_drift.slope_spectrum(cut, mix)]))
    errors = clicks.bounded(jnp.vstack([block.desired - signals[:-1], signals[-1]]))
    spectra = cut.error_spectra(errors * clicks.sample_weights(errors[-2], block.heard, allowance))
    return spectra[:-2], spectra[-2], spectra[-1]


def _moved(cut: Partitions, candidates: Array, rate: Array) -> Array:
    """The correction fades, and the filters that expect change slide with the clocks."""
    steady, sliding = candidates[STEADY], candidates[CREEPING:RESTARTING]
    slope = clock_drift.derivative(sliding.reshape(-1, cut.inputs, cut.taps)).reshape(sliding.shape)
    is_tail = jnp.arange(cut.taps) >= (cut.count - bank.CONSTANTS["tail_partitions"]) * cut.block
    kept = bank.CONSTANTS["tail_memory"] * jnp.tile(is_tail, cut.inputs)
    corrected = steady + kept * (candidates[CORRECTED] - steady)
    return jnp.vstack([steady, sliding + rate * slope, candidates[RESTARTING], corrected])


def _copied(candidates: Candidates, responses: Array, leader: Array, copies: Array) -> Candidates:
    """The losers take the leader's weights, and are less sure of them. The correction goes with the steady filter."""
    weights, information, copies = candidates.weights, candidates.information, jnp.append(copies, False)
    best, its_response = (jnp.where(leader == ZERO, 0, each[leader % ZERO]) for each in (weights, responses))
    loosened = bank.information_after_copy(information, responses[:BANK] - its_response)
    return Candidates(
        weights=jnp.where(jnp.append(copies, copies[STEADY])[:, None], best, weights),
        information=jnp.where(copies[:, None, None, None], loosened, information),
        losses=candidates.losses,
    )


def _handed_over(candidates: Candidates, verdict: Verdict) -> Candidates:
    weights, information, rows = candidates.weights, candidates.information, jnp.arange(ZERO)
    heirs = ((rows == STEADY) | (rows == CORRECTED)) & verdict.hands_over
    return Candidates(
        weights=jnp.where(heirs[:, None], weights[RESTARTING], weights),
        information=jnp.where(heirs[:BANK, None, None, None], information[RESTARTING], information),
        losses=candidates.losses,
    )


def _restarted(candidates: Candidates, prior: Prior, verdict: Verdict) -> tuple[Candidates, Prior]:
    """A filter that restarts is sure of nothing, and measures its prior anew."""
    restarting = (jnp.arange(ZERO) == RESTARTING) & verdict.restarts
    candidates = Candidates(
        weights=jnp.where(restarting[:, None], jnp.where(verdict.from_zero, 0, _mix(candidates)), candidates.weights),
        information=jnp.where(restarting[:BANK, None, None, None], 0, candidates.information),
        losses=candidates.losses,
    )
    return candidates, Prior(variance=prior.variance, level=jnp.where(verdict.restarts, 0, prior.level))


@constructor
def fdkf(*, block_size: int | None = None, inputs: int = 1) -> Fdkf:
    """A frequency-domain Kalman filter for long responses, such as a room's, with nothing to tune.

    ```text
    noise <- 0.6 noise + 0.4 |E|^2
    W     <- W + constrain(P conj(X) E / (sum over the partitions of P |X|^2 + 1.4 noise))
    ```

    This is done in each bin, once a block, with clicks weighted out of E. Three such filters expect the path to change
    at different rates, and a fourth starts afresh whenever the echo may be new. Their errors decide which one predicts.

    References:
        Kuech, Mabande and Enzner (2014), State-space architecture of the partitioned-block-based acoustic echo
        controller.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=4000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:4000]
        >>> print(pj.run(pj.filters.fdkf(), x, y, taps=3).weights.round(2))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Fdkf(), locals())
