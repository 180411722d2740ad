"""What `filter` finds when it checks its own result on excerpts of the recording."""

from dataclasses import dataclass, field, replace

import numpy as np

from pbrl_jax.core.options import settings
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.comparison import Shortfall, shortfall, shortfall_against
from pbrl_jax.recording.excerpt import Excerpt, ExcerptKeeper
from pbrl_jax.recording.least_squares import Fit
from pbrl_jax.recording.length import Longer, longer_response, rows_for_advice
from pbrl_jax.recording.long_fit import fixed_errors
from pbrl_jax.recording.outcome import Outcome
from pbrl_jax.stream import delay_lines
from pbrl_jax.stream.hints import lost_columns

_MOST_RECURSIVE_WEIGHTS = 256  # recursive fits cost the square of the weights; past this only a fixed fit is made
_MOST_ROWS = 20_000  # a recording up to this long is checked whole
_MOST_VALUES = 2**19  # of the regressors in the excerpt of a longer one, which holds the check to tenths of a second
_FEWEST_ROWS_PER_WEIGHT, _ROWS_PER_LONG_WEIGHT = 12, 16  # in such an excerpt, for the fits to settle in its first half
_MOST_LONG_ROWS = 2**18
# No method for many taps learns as fast as least squares. So a long filter is excused if it removes the first of these
# from the whole second half, or comes within the second of the fit.
_LONG_ENOUGH_DB, _LONG_MARGIN_DB = 30.0, 6.0
_LIKE_AN_EXCERPT = 0.9999  # the forgetting that remembers about as much as a fixed fit to an excerpt


@dataclass(frozen=True)
class Findings:
    shortfall: Shortfall | None = None
    start: int = 0  # of the excerpt, from which the shortfall counts its samples
    longer: Longer | None = None
    lost_inputs: list[int] = field(default_factory=list)  # whose variation the working precision rounds away


class SelfCheck:
    """Takes the blocks as they are filtered, and keeps only what it needs."""

    def __init__(self, request: FilterCommand, start: Outcome) -> None:
        pair, (self._inputs, self._taps) = start.pair, start.weights.shape
        self._is_frozen, self._has_intercept = request.freeze, start.has_intercept
        # With `track=false` the user has declared the system fixed, so what a forgetting fit takes out is wanted.
        self._may_change = all(setting.value for setting in settings(start.state.method) if setting.name == "track")
        self._for_fits, self._for_length = (
            ExcerptKeeper(rows, pair.length, pair.inputs, bool(request.resume))
            for rows in (_rows_for_fits(start.weights.size, pair.length), rows_for_advice(self._taps))
        )

    def add(self, x: np.ndarray, y: np.ndarray, error: np.ndarray) -> None:
        self._for_fits.add(x, y, error)
        self._for_length.add(x, y, error)

    def findings(self, outcome: Outcome) -> Findings:
        excerpt = self._for_fits.excerpt
        lost = [] if self._has_intercept else lost_columns(self._for_length.excerpt.x)
        if self._is_frozen:  # a fit that adapts is no fair rival, and the weights fix the taps
            return Findings(lost_inputs=lost)
        is_regression = self._taps == 1 and self._inputs > 1
        return Findings(
            shortfall=self._shortfall(excerpt, outcome.summary.power_removed_from(0.5)),
            start=excerpt.start,
            longer=None if is_regression else longer_response(self._for_length.excerpt, self._taps),
            lost_inputs=lost,
        )

    def _shortfall(self, excerpt: Excerpt, removed_db: float) -> Shortfall | None:
        if self._inputs * self._taps <= _MOST_RECURSIVE_WEIGHTS:
            lines = delay_lines.windows(excerpt.with_history(self._taps).T, self._taps)
            regressors, prediction = lines.reshape(len(excerpt.y), -1), excerpt.y - excerpt.error
            found = shortfall(
                regressors, excerpt.y, prediction, has_intercept=self._has_intercept, may_change=self._may_change
            )
        else:
            found = self._long_shortfall(excerpt) if removed_db < _LONG_ENOUGH_DB else None
        if found and excerpt.start and self._may_change:
            return replace(found, forgetting=min(found.forgetting, _LIKE_AN_EXCERPT))
        return found

    def _long_shortfall(self, excerpt: Excerpt) -> Shortfall | None:
        rows, half, weights = len(excerpt.y), len(excerpt.y) // 2, self._inputs * self._taps
        if half < 2 * weights:
            return None
        errors = fixed_errors(excerpt, self._taps, np.arange(rows) < half)
        fit = Fit(np.inf, self._has_intercept, errors, leverage=np.full(rows, weights / (half - weights)))
        found = shortfall_against(fit, excerpt.y, excerpt.error)
        return found if found and found.gain_db > _LONG_MARGIN_DB else None


def _rows_for_fits(weights: int, length: int) -> int:
    if weights > _MOST_RECURSIVE_WEIGHTS:
        return min(max(_MOST_ROWS, _ROWS_PER_LONG_WEIGHT * weights), _MOST_LONG_ROWS)
    if length <= _MOST_ROWS:
        return length
    return min(max(_MOST_VALUES // weights, _FEWEST_ROWS_PER_WEIGHT * weights), _MOST_ROWS)
