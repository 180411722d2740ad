"""What filtering a recording gave."""

from dataclasses import dataclass

import numpy as np

from pbrl_jax.filters.registry import name_of
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.summary import Summary
from pbrl_jax.stream import StreamState


@dataclass(frozen=True)
class Outcome:
    pair: Pair
    delay: int
    state: StreamState
    summary: Summary
    final_weights_db: float = 0.0  # what the last weights alone remove from the second half

    @property
    def method(self) -> str:
        return name_of(self.state.method)

    @property
    def has_intercept(self) -> bool:
        return self.state._has_intercept

    @property
    def weights(self) -> np.ndarray:
        """(inputs, taps)"""
        return self.state.weights.reshape(self.pair.inputs, -1)
