"""How much each sample counts in the regression.

The outlier test is against the error that the covariance expects, so a surprise in a direction not yet seen is news.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.filters.auto import influence
from pbrl_jax.filters.auto.amplitudes import Scale, new_scale, ratio, root, running_mean, running_rms, track_scale
from pbrl_jax.filters.auto.influence import taper
from pbrl_jax.filters.auto.least_squares import Row
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Noise:
    recent: Scale
    usual: Array
    count: Array
    lost: Array  # the share of the samples' weight that went to outliers and bursts
    leverage: Array  # of the latest sample: x . P x over the noise's power

    @property
    def steadiness(self) -> Array:
        """1 while the noise keeps its level and has no outliers."""
        return jnp.clip(1 - self.lost / TUNED.unsteady_loss, 0, 1)

    @property
    def scale(self) -> Array:
        """Zero before the first error."""
        return jnp.maximum(self.recent.rms, self.usual)

    @property
    def is_known(self) -> Array:
        return self.count >= TUNED.wait

    @property
    def loudness(self) -> Array:
        """Below 1 in a pause of the noise."""
        return jnp.where(
            self.usual > 0, jnp.square(jnp.minimum(ratio(TUNED.burst * self.recent.rms, self.usual), 1)), 1
        )


@record
class Weighing:
    gate: Array  # how far the sample is no outlier
    open_gate: Array  # the same for the followers, to which a run of large errors is a change
    weight: Array


def new_noise() -> Noise:
    zero = jnp.zeros(())
    return Noise(recent=new_scale(), usual=zero, count=zero, lost=zero, leverage=zero)


def weigh(noise: Noise, error_size: Array, surprise: Array, row: Row, action: Array) -> tuple[Noise, Weighing]:
    """As far as the noise is unsteady, the agent's `action` shapes the weight."""
    calm = jnp.where(noise.is_known, jnp.square(jnp.minimum(ratio(TUNED.burst * noise.usual, noise.recent.rms), 1)), 1)
    inflation = jnp.sqrt(1 + calm * row.leverage)
    size = error_size / inflation
    # The second division allows for weights far larger than the noise, of which nothing is known beforehand.
    standardized = (noise.is_known & ~row.is_new) * ratio(size / inflation, noise.scale)
    # While the fit is young it expects any error, but an outlier still stands out among the last few.
    surprise *= ~row.is_new * jnp.sqrt(jnp.minimum((1 + noise.leverage) / jnp.square(inflation), 1))
    gate = taper(jnp.maximum(standardized, surprise), TUNED.wide_cut)
    shape = noise.steadiness + (1 - noise.steadiness) * jnp.minimum(influence.weights(standardized, action), 1)
    open_gate = jnp.maximum(gate, taper(ratio(error_size, noise.recent.sizes[0])))
    weighing = Weighing(gate=gate, open_gate=open_gate, weight=gate * calm * shape)
    return _tracked(noise, size, calm * row.leverage, gate, gate * calm), weighing


def discounted(noise: Noise, factor: Array) -> Noise:
    count = jnp.maximum(noise.count / factor, jnp.minimum(noise.count, TUNED.window + 1))
    return dataclasses.replace(noise, count=count)


def _tracked(noise: Noise, size: Array, leverage: Array, gate: Array, weight: Array) -> Noise:
    tells = (size > 0) & ((leverage < TUNED.telling_leverage) | (gate < 0.5))
    count, recent = noise.count + tells, track_scale(noise.recent, tells * size)
    usual = running_rms(noise.usual, root(weight) * size, tells * gate / jnp.maximum(1 + (count - 1) / TUNED.wait, 1))
    lost = running_mean(noise.lost, 1 - weight, jnp.minimum(count + TUNED.loss_memory[0], TUNED.loss_memory[1]))
    return Noise(
        recent=recent,
        # One of the first errors may be an outlier that nothing could yet tell from the noise.
        usual=jnp.where(count <= TUNED.window, jnp.minimum(usual, recent.rms), usual),
        count=count,
        lost=jnp.where(tells, lost, noise.lost),
        leverage=leverage,
    )
