"""The partitioned-block frequency-domain NLMS filter."""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.options import configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.classical.gradient import Peaks, is_fitted_noise, new_peaks
from pbrl_jax.filters.frequency.block_filter import Block, BlockFilter
from pbrl_jax.filters.frequency.partitions import Partitions, padded
from pbrl_jax.filters.statistics import Level, new_level, reciprocal, track_level


@record
class FdafMemory:
    circular: Array  # (inputs, partitions, two blocks); the constraint keeps the second block at zero
    power: Array  # (bins,)
    level: Level
    peaks: Peaks


@configurable
class Fdaf(BlockFilter[FdafMemory]):
    step_size: float = option(0.5, "mu", at_least=0)
    leakage: float = option(0.0, "the share of the weights forgotten at each block", at_least=0, below=1)
    averaging: float = option(0.9, "lambda, the memory of each bin's power", at_least=0, below=1)
    regularization: float = option(0.01, "delta, as a share of the running mean power", at_least=0)
    constrained: bool = option(True, "apply the gradient constraint")
    normalized: bool = option(True, "divide each bin's step by its power")

    def _new_memory(self, cut: Partitions, weights: Array) -> FdafMemory:
        circular = padded(cut.split(weights), 0, cut.block)
        return FdafMemory(circular=circular, power=jnp.zeros(cut.bins), level=new_level(), peaks=new_peaks())

    def _learn(self, cut: Partitions, memory: FdafMemory, block: Block) -> tuple[Array, FdafMemory]:
        spectra = cut.transform(cut.frames(block.signals))
        prediction = cut.newest_block(jnp.sum(cut.transform(memory.circular) * spectra, axis=(0, 1)))
        now = jnp.sum(squared_size(spectra), axis=(0, 1))
        sizes = (jnp.max(jnp.abs(block.heard * signal)) for signal in (prediction, block.desired))
        is_wild, peaks = is_fitted_noise(memory.peaks, memory.level, jnp.mean(now), *sizes)
        kept = ~is_wild if self.normalized else True
        error = cut.error_spectra(block.heard * (block.desired - kept * prediction))
        averaged = self.averaging * memory.power + (1 - self.averaging) * now
        level = track_level(memory.level, jnp.mean(now), samples=cut.block)
        if self.normalized:
            # The average lags behind an onset, where it alone would let the step overshoot.
            error *= reciprocal(jnp.maximum(averaged, now) + self.regularization * level.energy)
            error *= cut.short_line_gain if self.constrained else 1
        circular = (1 - self.leakage) * (kept * memory.circular) + self.step_size * cut.inverse(spectra.conj() * error)
        weights = cut.join(circular if self.constrained else _nearest_linear(circular))
        if self.constrained:
            circular = padded(cut.split(weights), 0, cut.block)
        return weights, FdafMemory(circular=circular, power=averaged, level=level, peaks=peaks)


def _nearest_linear(circular: Array) -> Array:
    """The response of unconstrained partitions, as a mean over a block's outputs.

    Tap j of a second half acts in the next partition at the outputs from j on, and in the one before at the others.
    """
    first, second = jnp.split(circular, 2, axis=-1)
    wrapped = jnp.arange(first.shape[-1]) / first.shape[-1]
    beside = jnp.pad(second, [(0, 0), (1, 1), (0, 0)])
    return first + (1 - wrapped) * beside[:, :-2] + wrapped * beside[:, 2:]


@constructor
def fdaf(
    *,
    block_size: int | None = None,
    inputs: int = 1,
    step_size: float = 0.5,
    leakage: float = 0.0,
    averaging: float = 0.9,
    regularization: float = 0.01,
    constrained: bool = True,
    normalized: bool = True,
) -> Fdaf:
    """The partitioned-block frequency-domain NLMS filter, with overlap-save.

    ```text
    now   = sum over the partitions of |X|^2
    power <- lambda power + (1 - lambda) now
    W     <- (1 - leakage) W + mu constrain(conj(X) E / (max(power, now) + delta))
    ```

    This is done in each bin, once a block. Constrained and not normalized, it is block LMS: w <- w + mu sum(e x).
    Without the constraint it learns from its circular convolution, and predicts with the nearest linear one.
    As in `nlms`, weights that were fitted to noise before the input faded in are set to zero.

    References:
        Soo and Pang (1990), Multidelay block frequency domain adaptive filter.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=4000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:4000]
        >>> print(pj.run(pj.filters.fdaf(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(Fdaf(), locals())
