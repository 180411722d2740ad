"""Running sizes of signals, kept as amplitudes and never as powers.

Only ratios of amplitudes are squared, so `pbrl-auto` needs no units and no square overflows.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.numerics import TINY, real_dtype
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.influence import LARGEST_RATIO, taper
from pbrl_jax.filters.auto.tuning import TUNED
from pbrl_jax.filters.statistics import median


@record
class Scale:
    """A robust root mean square of the last few values. It is zero before the first. Leading axes hold several."""

    sizes: Array
    count: Array
    rms: Array


def new_scale(*shape: int) -> Scale:
    # The fillers cancel in pairs, so the median is that of the values so far.
    fillers = jnp.where(jnp.arange(TUNED.window) % 2 == 0, 0, jnp.finfo(real_dtype()).max)
    return Scale(sizes=jnp.broadcast_to(fillers, (*shape, TUNED.window)), count=jnp.zeros(shape), rms=jnp.zeros(shape))


def track_scale(scale: Scale, size: Array) -> Scale:
    """The tapered mean square is the steadier estimate, and the median drags it along when the level jumps.

    A size of exactly zero says nothing of the noise, and is left out.
    """
    counts = size > 0
    sizes = jnp.where(counts[..., None], shift_in(scale.sizes, size), scale.sizes)
    count = jnp.minimum(scale.count + counts, TUNED.short_memory)
    relative = ratio(size, scale.rms)
    growth = counts * taper(relative) * (jnp.square(relative) - 1) / jnp.maximum(count, 2)
    rms = jnp.where(scale.rms > 0, scale.rms * jnp.sqrt(1 + growth), size)
    centre = jnp.vectorize(median, signature="(n)->()")(sizes)
    return Scale(
        sizes=sizes, count=count, rms=jnp.clip(rms, TUNED.median_band[0] * centre, TUNED.median_band[1] * centre)
    )


def ratio(value: Array, size: Array) -> Array:
    """value / size for a size >= 0, bounded so that it is safe to square."""
    return value * reciprocal(jnp.maximum(size, jnp.abs(value) / LARGEST_RATIO))


def reciprocal(size: Array) -> Array:
    """Multiply by this to divide: XLA turns (a / b) / c into a / (b c), where b c can leave the range of float32."""
    return 1 / jnp.maximum(size, TINY)


def root(power: Array) -> Array:
    """A square root with a finite slope at zero."""
    return jnp.sqrt(power + TINY)


def hypot(a: Array, b: Array) -> Array:
    return _mixed(a, b, 1, 1)


def norm(vector: Array) -> Array:
    peak = jnp.max(jnp.abs(vector))
    return peak * root(jnp.sum(jnp.square(vector * reciprocal(peak))))


def running_rms(rms: Array, value: Array, rate: Array | float) -> Array:
    """The root of an exponential average of squares."""
    return _mixed(rms, value, 1 - rate, rate)


def running_mean(mean: Array, value: Array, memory: Array | float) -> Array:
    """One step of an exponential average that remembers about `memory` samples."""
    return mean + (value - mean) / memory


def shift_in(window: Array, value: Array) -> Array:
    """`window` with `value` first and its oldest entry gone, along the last axis."""
    return jnp.concatenate([value[..., None], window[..., :-1]], axis=-1)


def _mixed(a: Array, b: Array, share_of_a: Array | float, share_of_b: Array | float) -> Array:
    size = jnp.maximum(jnp.abs(a), jnp.abs(b))
    return size * root(share_of_a * jnp.square(a * reciprocal(size)) + share_of_b * jnp.square(b * reciprocal(size)))
