"""What the engine takes and gives. Buffers have a fixed size and the count is traced, so no count compiles anew."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.core.types import PyTree


def _static(default: object) -> Any:
    return dataclasses.field(default=default, metadata={"static": True})


@record
class Outputs:
    prediction: Array
    exponent: Array | None  # NaN where there is none
    history: Array | None  # rows of weights
    # From signals, `history` has the weights after 0, 1, ... ends of a block. This is the row that follows each sample.
    row: Array | None = None


@record
class Truth:
    """What only a study knows, for each run and stretch."""

    clean: Array  # the outputs without noise
    system: Array  # at the stretch's end


@record
class Samples:
    """The input of one call. Channels or runs, if there are any, are on the first axis of every array but `plan`.

    Regressor i is `taps` numbers of a flat `x`, from start + i stride. A stride of -1 slides along a reversed signal,
    and a stride of `taps` reads ready regressors. Signals for a method that takes them have the axes (inputs, samples).
    """

    x: Array | np.ndarray
    y: Array | np.ndarray
    active: Array | np.ndarray | None  # 1 where the filter adapts; channels may share it, and a study has none
    plan: Array | np.ndarray  # count, start, stride, samples since the last row of history, samples between rows
    rows: int = _static(0)  # of history; on signals, any number above 0 asks for a row at each end of a block

    # A study's ready regressors come in `rows` stretches of one length, which a method may take a stretch at a time.
    # It records `score(y, truth, outputs)` of each stretch in place of the outputs.
    truth: Truth | None = None
    score: Callable[[Array, Truth, Outputs], PyTree] | None = _static(None)

    @property
    def are_signals(self) -> bool:
        return self.x.ndim > self.y.ndim

    @property
    def stretch(self) -> int:
        """The samples that a method may take at once. In a stream it is 1, so that no cut changes a bit."""
        return 1 if self.truth is None else self.y.shape[-1] // self.rows
