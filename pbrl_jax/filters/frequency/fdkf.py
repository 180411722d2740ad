"""The frequency-domain Kalman filter, as one block's work. docs/long-filters.md has the equations."""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import configurable, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.frequency import clicks, clock_drift, selection
from pbrl_jax.filters.frequency import kalman_bank as bank
from pbrl_jax.filters.frequency.block_filter import Block, BlockFilter
from pbrl_jax.filters.frequency.clock_drift import Drift
from pbrl_jax.filters.frequency.kalman_bank import CREEPING, STEADY, Prior
from pbrl_jax.filters.frequency.partitions import Partitions
from pbrl_jax.filters.frequency.selection import BANK, CORRECTED, ZERO
from pbrl_jax.native.kernel import Kernel

# The compiled kernel takes every number from here.
CONSTANTS = {
    **bank.CONSTANTS,
    **clicks.CONSTANTS,
    **clock_drift.CONSTANTS,
    **selection.CONSTANTS,
    "process_noise": bank.PROCESS_NOISE,
    "derivative": clock_drift.DERIVATIVE,
}
_SHORTEST_IN_KERNEL = 16  # samples of a block, which must fill its vectors


@record
class FdkfMemory:
    candidates: Array  # (BANK + 1, weights): the bank's filters, then the steady one with its tail correction
    information: Array  # (BANK, inputs, partitions, bins)
    noise: Array  # (bins,)
    losses: Array  # of the candidates, and of zero weights
    prior: Prior
    drift: Drift


@configurable
class Fdkf(BlockFilter[FdkfMemory]):
    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        block = self.block_length(taps)
        fits = self.inputs == 1 and not is_complex and block.bit_count() == 1 and block >= _SHORTEST_IN_KERNEL
        return Kernel("fdkf", jax.tree.map(float, CONSTANTS)) if fits else None

    def _new_memory(self, cut: Partitions, weights: Array) -> FdkfMemory:
        # Given weights are trusted until the data speak against them.
        distrust = jnp.where(jnp.any(weights != 0), selection.CONSTANTS["zero_loss"], 0)
        return FdkfMemory(
            candidates=jnp.tile(weights, (BANK + 1, 1)),
            information=jnp.zeros((BANK, cut.inputs, cut.count, cut.bins)),
            noise=jnp.zeros(cut.bins),
            losses=jnp.zeros(ZERO + 1).at[ZERO].set(distrust),
            prior=Prior(variance=jnp.zeros(cut.inputs), level=jnp.zeros(cut.inputs)),
            drift=Drift(rate=jnp.zeros(()), evidence=jnp.zeros(())),
        )

    def _learn(self, cut: Partitions, memory: FdkfMemory, block: Block) -> tuple[Array, FdkfMemory]:
        spectra, responses = cut.transform(cut.frames(block.signals)), cut.spectra(memory.candidates)
        input_power, pulses = squared_size(spectra), clicks.pulse_allowance(cut, block.signals)
        output_energy = clicks.energy_without_clicks(block.desired, block.heard, pulses)
        prior = bank.track_prior(memory.prior, input_power, output_energy)
        before = bank.uncertainty(prior, memory.information, responses[:BANK], input_power)

        outputs = jnp.sum(responses * spectra, axis=(1, 2))
        allowance = pulses + clicks.uncertainty_allowance(cut, before.expected[CREEPING])
        errors, mixed, slope = _weighted_errors(cut, outputs, memory.losses, block, allowance)
        noise = bank.track_noise(cut, memory.noise, squared_size(mixed))
        precision = bank.precision_of_errors(cut, before.expected, noise)
        steps = bank.kalman_step(cut, before.variances, spectra, precision * errors[:ZERO, None, None])
        information = bank.next_information(before, input_power, jnp.mean(block.heard) * precision)

        scale = selection.error_scale(squared_size(mixed), before.expected[BANK - 1])
        drift = clock_drift.track_drift(cut, memory.drift, slope, mixed, scale)
        losses, leader, copies = selection.judge(memory.losses, squared_size(errors), scale)
        candidates = _moved(cut, memory.candidates + steps, drift.rate)
        candidates, information = _copied(candidates, information, responses, leader, copies)
        memory = FdkfMemory(
            candidates=candidates, information=information, noise=noise, losses=losses, prior=prior, drift=drift
        )
        return selection.shares(losses)[:ZERO] @ candidates, memory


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
    steady, sliding = candidates[STEADY], candidates[CREEPING:BANK]
    slope = clock_drift.derivative(sliding.reshape(-1, cut.inputs, cut.taps)).reshape(sliding.shape)
    is_tail = jnp.arange(cut.taps) >= (cut.count - bank.CONSTANTS["tail_partitions"]) * cut.block
    kept = bank.CONSTANTS["tail_memory"] * jnp.tile(is_tail, cut.inputs)
    corrected = steady + kept * (candidates[CORRECTED] - steady)
    return jnp.vstack([steady, sliding + rate * slope, corrected])


def _copied(
    candidates: Array, information: Array, responses: Array, leader: Array, copies: Array
) -> tuple[Array, Array]:
    """The losers take the leader's weights, and are less sure of them. The correction goes with the steady filter."""
    best, its_response = (jnp.where(leader == ZERO, 0, each[leader % ZERO]) for each in (candidates, responses))
    loosened = bank.information_after_copy(information, responses[:BANK] - its_response)
    candidates = jnp.where(jnp.append(copies, copies[STEADY])[:, None], best, candidates)
    return candidates, jnp.where(copies[:, None, None, None], loosened, information)


@constructor
def fdkf(*, block_size: int | None = None, inputs: int = 1) -> Fdkf:
    """A frequency-domain Kalman filter for long responses, such as a room's, with nothing to tune.

    ```text
    noise <- 0.6 noise + 0.4 |E|^2
    W     <- W + constrain(P conj(X) E / (sum over the partitions of P |X|^2 + 1.4 noise))
    ```

    This is done in each bin, once a block, with clicks weighted out of E. Three such filters expect the path to change
    at different rates, and their errors decide which one predicts.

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
