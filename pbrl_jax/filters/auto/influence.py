"""The actions of `pbrl-auto`, each an exponent and a gain, and the loss of each."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.tuning import TUNED

_EXPONENT_GRID, _GAIN_GRID = np.meshgrid([1.0, 1.5, 2.0], 2.0 ** np.linspace(-1, 1, 5), indexing="ij")
EXPONENTS, GAINS = _EXPONENT_GRID.ravel(), _GAIN_GRID.ravel()
PLAIN = int(np.flatnonzero((EXPONENTS == 2) & (GAINS == 1))[0])  # the Kalman filter's own step

LARGEST_RATIO = 1e12  # a sum of its squares still fits float32
FARTHEST = 1e3  # standard deviations, beyond which all errors are alike


@record
class Choices:
    """What each action would do with one standardized error t. Action a moves by `weights[a] * taper * t`."""

    weights: Array
    taper: Array
    losses: Array


def taper(t: Array, cut: float = TUNED.cut) -> Array:
    """Near 1 for a small t, a half at `cut`, and next to nothing soon after."""
    return 1 / (1 + jnp.square(jnp.minimum(jnp.abs(t), FARTHEST) / cut) ** 3)


def student_cost(error: Array, scale: Array) -> Array:
    """Minus the log-likelihood of an error under Student's law, less a constant."""
    size = jnp.abs(error) / jnp.maximum(jnp.maximum(scale, jnp.abs(error) / LARGEST_RATIO), TINY)
    return (TUNED.degrees + 1) / 2 * jnp.log1p(jnp.square(size) / TUNED.degrees)


def weights(t: Array, action: Array) -> Array:
    """One action's entry of `Choices.weights`."""
    exponent, gain = (jnp.asarray(grid, t.dtype)[action] for grid in (EXPONENTS, GAINS))
    return _weights(jnp.square(jnp.minimum(jnp.abs(t), FARTHEST)), exponent, gain)


def evaluate(t: Array) -> Choices:
    """The influence psi_a(t) = gain |t|^(p - 1) sign(t), rounded and tapered, and its loss psi^2 - 2 psi'.

    A step changes the squared deviation in proportion to psi^2 - 2 psi u, where u is the part of the error that comes
    from the weights. u is unknown, but near Gaussian, and Stein's identity then puts psi' in the place of psi u.
    """
    exponents, gains = jnp.asarray(EXPONENTS, t.dtype), jnp.asarray(GAINS, t.dtype)
    square = jnp.square(jnp.minimum(jnp.abs(t), FARTHEST))
    kept = taper(t)
    weights = _weights(square, exponents, gains)
    slopes = weights * kept * (1 + (exponents - 2) * square / (square + TUNED.knee) - 6 * (1 - kept))
    return Choices(weights=weights, taper=kept, losses=jnp.square(weights * kept) * square - 2 * slopes)


def _weights(square: Array, exponents: Array, gains: Array) -> Array:
    return gains * ((square + TUNED.knee) / (1 + TUNED.knee)) ** (exponents / 2 - 1)
