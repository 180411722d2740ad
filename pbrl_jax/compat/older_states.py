"""A filter's state as an earlier release stored it, brought up to date."""

from collections.abc import Mapping

import jax
import numpy as np
from jax import Array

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


def migrate_intercept(
    means: Arrays, origin: Arrays, new_means: Mapping[str, Array], new_origin: Mapping[str, Array]
) -> tuple[Arrays, Arrays]:
    """The arrays of an intercept's means and origin. Version 2 had no origin, and fewer fields of means."""
    if origin:
        return means, origin
    zeros, origin = jax.tree.map(np.asarray, (new_means, new_origin))
    # Means that have begun were taken about zero, so there the origin stays.
    count = np.where(means["count"] > 0, origin["first_rows"].shape[-2], 0)
    # Before that, the mean of y was a first guess at the intercept, which the origin now holds.
    guess = np.where(count == 0, means["y"], 0)
    return {**zeros, **means, "y": means["y"] - guess}, {**origin, "y": guess, "count": count}


def origin_at_means(means: Arrays, origin: Arrays) -> Arrays:
    """For a method that was wrapped then and fits its own constant now.

    It saw the data less their means. With the origin there it goes on seeing them so, and its constant is zero.
    """
    return {**origin, "x": origin["x"] + means["x"], "y": origin["y"] + means["y"]}
