"""An estimate of y = w . x + c, and the way that its weights and its constant trade against each other."""

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record


@record
class Sample:
    """One row of the model y = w . x + c * one."""

    x: Array
    y: Array
    one: Array


@record
class Estimate:
    """Leading axes hold several."""

    weights: Array
    constant: Array

    def error(self, sample: Sample) -> Array:
        return sample.y - jnp.sum(self.weights * sample.x, axis=-1) - self.constant * sample.one

    def __getitem__(self, index: int | slice | None) -> "Estimate":
        return Estimate(weights=self.weights[index], constant=self.constant[index])

    def shifted(self, dx: Array, dy: Array) -> "Estimate":
        """For x and y that come less dx and dy."""
        return Estimate(weights=self.weights, constant=self.constant + jnp.sum(self.weights * dx, axis=-1) - dy)

    def moved(self, weights: Array, level: Array, centre: Array) -> "Estimate":
        """With so much added to the weights, and to the prediction at x = `centre`."""
        return Estimate(weights=self.weights + weights, constant=self.constant + level - jnp.sum(weights * centre, -1))

    def held(self, constant: Array, trade: Array) -> "Estimate":
        """With this constant. The weights make up for the difference: by `trade` for each unit."""
        lost = self.constant - constant
        return Estimate(weights=self.weights + lost[..., None] * trade, constant=jnp.broadcast_to(constant, lost.shape))


def new_estimate(taps: int, *shape: int) -> Estimate:
    return Estimate(weights=jnp.zeros((*shape, taps)), constant=jnp.zeros(shape))


def mixed(share: Array, first: Estimate, second: Estimate) -> Estimate:
    return jax.tree.map(lambda a, b: share * a + (1 - share) * b, first, second)
