"""A first pass over a recording, so that a flaw near its end is reported before any filtering."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.source import Source, block_rows
from pbrl_jax.recording.delay import BLOCK, Alignment, DelayEstimator
from pbrl_jax.recording.delay_jump import DelayJump, JumpWatcher
from pbrl_jax.recording.pair import Pair
from pbrl_jax.stream.hints import middle

MAX_ALIGNED_INPUTS = 8
MAX_MAGNITUDE = 1e100


@dataclass(frozen=True)
class Prescan:
    invalid: int  # samples at which either signal is missing, NaN or infinite
    input_is_silent: bool
    desired_is_silent: bool
    centre: complex  # the median of the desired signal's first values
    alignments: tuple[Alignment, ...]  # one for each input that is clearly related to the desired signal
    jump: DelayJump | None

    def best_delay(self, taps: int) -> int:
        return min((alignment.best_delay(taps) for alignment in self.alignments), default=0)


def prescan(pair: Pair, skip_invalid: bool, advance: Callable[[int], None]) -> Prescan:
    aligned = pair.inputs <= MAX_ALIGNED_INPUTS
    estimators = [DelayEstimator(pair.length, pair.dtype is complex) for _ in range(pair.inputs if aligned else 0)]
    done, invalid, x_heard, y_heard = 0, 0, False, False
    centre, watcher = None, JumpWatcher(pair)
    for x, y in pair.blocks(BLOCK if aligned else block_rows(pair.inputs)):
        _refuse_invalid(pair.x, x, done, skip_invalid)
        _refuse_invalid(pair.y, y[:, None], done, skip_invalid)
        valid = np.isfinite(x).all(axis=1) & np.isfinite(y)
        invalid += int(np.sum(~valid))
        x_heard, y_heard = x_heard or bool(x[valid].any()), y_heard or bool(y[valid].any())
        if centre is None and valid.any():
            centre = middle(y[valid])
        for index, estimator in enumerate(estimators):
            estimator.add(x[:, index], y)
        watcher.add(x[:, 0], y)
        done += len(y)
        advance(len(y))
    if centre is None:
        raise InputError(f"No sample has a value in both {pair.x.label} and {pair.y.label}. Choose other columns.")
    alignments = tuple(found for estimator in estimators if (found := estimator.alignment()))
    return Prescan(invalid, not x_heard, not y_heard, centre, alignments, watcher.jump())


def _refuse_invalid(source: Source, block: np.ndarray, start: int, skip_invalid: bool) -> None:
    finite = np.isfinite(block)
    flawed = np.where(finite, np.abs(block) > MAX_MAGNITUDE, not skip_invalid)
    if not flawed.any():
        return
    row, column = (int(index) for index in np.argwhere(flawed)[0])
    where = ", ".join(filter(None, [str(source.path), source.locate(start + row), source.names[column]]))
    if finite[row, column]:
        raise InputError(
            f"{where}: {block[row, column]:g} is too large to filter. Rescale it, or put NaN if it is a gap."
        )
    flaw = "infinite" if np.isinf(block[row, column]) else "missing or NaN"
    raise InputError(f"{where}: the value is {flaw}. Mend it, or add --skip-invalid to pass over such samples.")
