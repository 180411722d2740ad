"""A filter's state as an earlier release stored it, brought up to date."""

import jax
import numpy as np

from pbrl_jax.compat.migrations import Arrays, migrate_fields
from pbrl_jax.core.records import named_leaves
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.registry import model_of


def migrate_state(f: Filter, arrays: Arrays, version: int) -> dict[str, np.ndarray]:
    """The arrays by their dotted paths. Runs or channels may come first in each."""

    def begin(weights: np.ndarray) -> Arrays:
        *leading, taps = weights.shape
        states = jax.jit(jax.vmap(lambda start: f.init(jax.random.key(0), taps, start)))(weights.reshape(-1, taps))
        return {path: np.reshape(leaf, (*leading, *leaf.shape[1:])) for path, leaf in named_leaves(states).items()}

    return migrate_fields(model_of(f), arrays, version, begin)
