"""Telling when a filter has run away, and what to do about it."""

import math

import numpy as np

from pbrl_jax.core.errors import DivergenceError
from pbrl_jax.core.options import settings
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.registry import name_of

_RUNAWAY = 1e6
_FIRST_GUESSES = 4  # a sound fit to fewer samples can be far off, where a column begins with tiny values
_MOST_COPIED = 2**22  # numbers of the regressors, which are only a view


def runaway(prediction: np.ndarray, peaks: np.ndarray, regressors: np.ndarray, samples_before: int) -> np.ndarray:
    """Where a prediction is not finite, or dwarfs both every y so far (`peaks`) and its own regressor.

    The second test spares a sound filter that meets an outlier in x, or whose y is still silent.
    """
    sizes = np.abs(prediction) / _RUNAWAY
    suspect = sizes > peaks
    if samples_before < _FIRST_GUESSES:
        suspect[..., : _FIRST_GUESSES - samples_before] = False
    if suspect.any():
        places = np.argwhere(suspect)
        for some in np.array_split(places, 1 + len(places) * math.prod(regressors.shape[-2:]) // _MOST_COPIED):
            where = tuple(some.T)
            suspect[where] = sizes[where] > np.abs(regressors[where]).max(axis=(-2, -1))
    return suspect | ~np.isfinite(prediction)


def divergence_error(f: Filter, diverged: np.ndarray, samples_before: int) -> DivergenceError:
    """`diverged` marks samples along its last axis."""
    offset, *channel = np.argwhere(diverged.T)[0].tolist()
    sample = samples_before + offset
    where = f" of channel {channel[0]}" if channel else ""
    return DivergenceError(f"{name_of(f)} diverged at sample {sample}{where}. {_cure(f)}", sample)


def _cure(f: Filter) -> str:
    values = {setting.name: setting.value for setting in settings(f)}
    for name, verb in (("step_size", "Lower"), ("forgetting", "Raise")):
        if name in values:
            current = f" (it is {values[name]:g})" if isinstance(values[name], float) else ""
            return f"{verb} {name}{current}, or use pbrl-auto, which needs no tuning."
    return "Check the units of x and y, and any initial weights."
