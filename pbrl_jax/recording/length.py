"""How many taps a recording needs, by fitting responses of several lengths and trying them on other samples."""

import functools
from dataclasses import dataclass

import numpy as np

from pbrl_jax.recording.excerpt import Excerpt
from pbrl_jax.recording.long_fit import fixed_errors
from pbrl_jax.stream.hints import middle

ROWS_FOR_AUTO = 2**17  # the excerpt for `--taps auto`, which then reaches 32,768 taps
_FEWEST_ROWS, _ROWS_PER_TAP = 2**14, 32  # the excerpt for advice; it leaves room for eight times the taps
_SAMPLES_PER_WEIGHT = 4  # the fewest that can judge a length, except in a record as short as a step test
_STEP_TEST = 2048  # samples; such a record is clean and precious, so half as many will do
_HELD_OUT = (3, 7)  # of the excerpt's eighths, so that a system that changes is still learned on both sides
_SPAN = 64  # samples behind each power whose dB are averaged, so that a burst or a second talker counts little
_AS_GOOD_DB = 0.2  # a shorter response within this of the best is taken
_ENOUGH_DB = 60.0  # removed; a longer response is not worth its cost past this
_FOUND_DB = 0.5  # removed; under this no length explains anything
_WORTH_SAYING_DB = 3.0  # gained by more taps


@dataclass(frozen=True)
class Longer:
    taps: int
    gain_db: float  # of a fixed response of this length over one of the present length


def rows_for_advice(taps: int) -> int:
    return min(max(_FEWEST_ROWS, _ROWS_PER_TAP * taps), ROWS_FOR_AUTO)


def best_taps(excerpt: Excerpt, least: int) -> int | None:
    """The power of two from `least` on that predicts best, or None if none predicts anything."""
    trial = _Trial(excerpt)
    taps = trial.shortest_of_the_best(least)
    return taps if taps and trial.removed_db(taps) > _FOUND_DB else None


def longer_response(excerpt: Excerpt, taps: int) -> Longer | None:
    """A length that predicts clearly better than `taps`, if there is one."""
    trial = _Trial(excerpt)
    lengths = trial.lengths(taps + 1)
    if not lengths or trial.removed_db(taps) > _ENOUGH_DB - _WORTH_SAYING_DB:
        return None
    # Most recordings have enough taps, and one fit shows it.
    probe = lengths[:3][-1]
    if trial.removed_db(probe) < trial.removed_db(taps) + _AS_GOOD_DB:
        return None
    best = trial.shortest_of_the_best(taps + 1) or probe
    gain_db = trial.removed_db(best) - trial.removed_db(taps)
    return Longer(best, gain_db) if min(gain_db, trial.removed_db(best)) > _WORTH_SAYING_DB else None


class _Trial:
    def __init__(self, excerpt: Excerpt) -> None:
        self._excerpt = excerpt
        rows = np.arange(len(excerpt.y))
        self._is_held_out = np.isin(8 * rows // len(rows), _HELD_OUT)
        # Every length learns from the same samples, or a long one would gain by missing a change near the start.
        first = 0 if excerpt.follows_silence else max(self.lengths(1), default=0)
        self._is_taught = ~self._is_held_out & (rows >= first)
        self.removed_db = functools.cache(self._removed_db)

    def lengths(self, least: int) -> list[int]:
        rows, inputs = self._excerpt.x.shape
        most = rows // (inputs * (_SAMPLES_PER_WEIGHT if rows > _STEP_TEST else _SAMPLES_PER_WEIGHT // 2))
        return [2**power for power in range(most.bit_length()) if 2**power >= least]

    def shortest_of_the_best(self, least: int) -> int | None:
        scores = {}
        for taps in self.lengths(least):
            scores[taps] = self.removed_db(taps)
            if scores[taps] >= _ENOUGH_DB:
                break
        return next((taps for taps, score in scores.items() if score >= max(scores.values()) - _AS_GOOD_DB), None)

    def _removed_db(self, taps: int) -> float:
        """From the samples that were held out."""
        y, errors = self._excerpt.y, fixed_errors(self._excerpt, taps, self._is_taught)
        judged = self._is_held_out & np.isfinite(errors)
        if not judged.any():
            return 0.0
        before, after = _powers(y[judged] - middle(y[np.isfinite(y)])), _powers(errors[judged])
        floor = before.mean() * 10 ** (-_ENOUGH_DB / 10 - 1) + np.finfo(float).tiny
        return min(float(10 * np.mean(np.log10(before + floor) - np.log10(after + floor))), _ENOUGH_DB)


def _powers(values: np.ndarray) -> np.ndarray:
    """In each span. They come from mean sizes, which outliers sway less than squares."""
    return np.square(np.add.reduceat(np.abs(values), np.arange(0, len(values), _SPAN)))
