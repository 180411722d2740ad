"""The weighted recursion that `rls`, `rlm` and `rlp-combination` share.

It keeps a square root S of the inverse correlation matrix, P = S S' (Potter's form), so rounding cannot make P
indefinite.

Forgetting also forgets the regularization, and P then grows where the input is weak, as speech is near 0 Hz and the
Nyquist rate. Noise would flood the weights there. So each sample gives one tap in turn its share of the regularization
back (Gay, 1996), about the present weight, so that a silence loses nothing. When the input's level rises, so does the
regularization. That part is about the first weights, or it would lock in the noise that a quiet start let through.

Where that cannot hold P under a ceiling, forgetting only offsets what the current sample teaches.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.complex_numbers import squared_size
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, State
from pbrl_jax.filters.statistics import (
    LEVEL_JUMP,
    LEVEL_MEMORY,
    SILENCE,
    Level,
    energy_of,
    new_level,
    reciprocal,
    track_level,
)


@record
class _Constants:
    # Of the regularization. At the start the weights are far off and the errors large, which calls for more than later.
    lasting_share: float = 0.1
    ceiling: float = 10.0  # on P's mean diagonal, in units of what the regularization allows
    most_shrinkage: float = 1e8  # of P by one sample; more would round a direction of S to zero for good


CONSTANTS = _Constants()
KERNEL_CONSTANTS = vars(CONSTANTS) | {"silence": SILENCE, "level_memory": float(LEVEL_MEMORY), "level_jump": LEVEL_JUMP}
REGULARIZATION = "delta of the first P = I / delta, as a share of x's power; a tenth of it is never forgotten"


@record
class Inverse:
    root: Array  # S
    level: Level
    turn: Array  # the tap whose regularization is renewed next
    held: Array  # each tap's lasting regularization at its last turn
    anchor: Array  # the first weights


def new_inverse(weights: Array) -> Inverse:
    return Inverse(
        root=jnp.eye(len(weights), dtype=weights.dtype),
        level=new_level(),
        turn=jnp.zeros(()),
        held=jnp.zeros(len(weights)),
        anchor=weights,
    )


@configurable
class LeastSquares(Filter[State]):
    regularization: float = option(0.1, REGULARIZATION, at_least=0)
    epsilon: float = option(0.0, "added to delta, in the units of x^2; it is forgotten, as in the textbook", at_least=0)

    def validate(self) -> None:
        if self.regularization == self.epsilon == 0:
            raise InputError("regularization and epsilon cannot both be 0.")

    def _absorb(
        self, inverse: Inverse, weights: Array, x: Array, error: Array, importance: ArrayLike, forgetting: float
    ) -> tuple[Inverse, Array]:
        """Take in a sample whose squared error counts `importance` times. Also gives the new weights."""
        level = track_level(inverse.level, energy_of(x))
        delta = self.regularization * level.energy / len(x)
        lasting = CONSTANTS.lasting_share * delta
        # S waits as the identity until the first sound gives it a scale.
        heard = level.count > 0
        scale = jnp.where(heard & (inverse.level.count == 0), jnp.sqrt(reciprocal(delta + self.epsilon)), 1)
        whitened = scale * (x @ inverse.root)
        gain = scale * (inverse.root @ whitened.conj())
        leverage = energy_of(whitened)
        # A memory shorter than a round of the taps keeps too little of the renewals for them to hold P.
        slack = 1 + (1 / CONSTANTS.lasting_share - 1) * forgetting ** len(x)
        ceiling = CONSTANTS.ceiling * len(x) * reciprocal(delta / slack + self.epsilon)
        forgets = heard & (scale**2 * jnp.sum(squared_size(inverse.root)) < ceiling)

        importance = jnp.where(heard, _bounded(importance, leverage), 0)
        weights = weights + error * (importance / (forgetting + importance * leverage) * gain)
        offset = jnp.maximum(forgetting * importance - (1 - forgetting) * reciprocal(leverage), 0)
        growth = jnp.where(forgets, jax.lax.rsqrt(jnp.asarray(forgetting, leverage.dtype)), 1)
        removed = growth * _potter_share(jnp.where(forgets, importance / forgetting, offset), leverage) * gain

        # The renewal is a sample whose x is a unit vector. Both updates share one pass over S.
        tap, kept = inverse.turn.astype(jnp.int32), growth * scale
        row = kept * inverse.root[tap] - removed[tap] * whitened
        column = kept * (inverse.root @ row.conj()) - removed * jnp.sum(whitened * row.conj())
        variance = energy_of(row)
        rise = _bounded(jnp.where(forgetting < 1, jnp.maximum(lasting - inverse.held[tap], 0), 0), variance)
        renewal = _bounded(rise + forgets * (1 - forgetting) * len(x) * lasting, variance)
        weights = weights + (inverse.anchor[tap] - weights[tap]) * (rise / (1 + renewal * variance) * column)
        renewed = _potter_share(renewal, variance) * column
        root = kept * inverse.root - jnp.outer(removed, whitened) - jnp.outer(renewed, row)
        # The turn runs against the delay line. Along it, it would pin each tap just as an onset first reaches it, and
        # push every error on to the next tap, where it would grow without bound.
        turn, held = (inverse.turn - 1) % len(x), jnp.where(jnp.arange(len(x)) == tap, lasting, inverse.held)
        return Inverse(root=root, level=level, turn=turn, held=held, anchor=inverse.anchor), weights


def _bounded(importance: ArrayLike, leverage: Array) -> Array:
    return jnp.minimum(importance, CONSTANTS.most_shrinkage * reciprocal(leverage))


def _potter_share(importance: Array, leverage: Array) -> Array:
    """The multiple of P x (x' S) that a sample takes from S."""
    shrinkage = 1 + importance * leverage
    return importance / (shrinkage + jnp.sqrt(shrinkage))
