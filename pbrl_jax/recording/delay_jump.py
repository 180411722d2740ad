"""Finding a delay that jumps in mid-recording, as when a sound card drops a buffer or a call changes its route."""

import collections
from dataclasses import dataclass

import numpy as np

from pbrl_jax.recording.delay import Alignment, DelayEstimator, clipped_and_faded
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.whitening import through, whitener

_WINDOWS = 8  # at least, in a recording; the delay is found in each
_FEWEST = 256  # samples in a window
_LONGEST = (2**15, 2**16)  # a window holds a second of audio, within these; a delay of up to half of it is seen
_WIDEST_STRIDE = 2**20  # samples from one window to the next, so that a long recording is only sampled
_OUTLINE = 128  # the strongest lags, by which a response is known again
_SAME_SHAPE = 0.5  # the correlation of two outlines of one response
_CLOCK_DRIFT = 1e-3  # a delay that moves by no more than this share of the time has crept, and not jumped
_BLOCK, _ORDER = 2**14, 16  # of the search for the moment, and of the whitening there


@dataclass(frozen=True)
class DelayJump:
    sample: int  # the first with the new delay
    before: int  # the lag of the response's peak
    after: int


@dataclass(frozen=True)
class _Outline:
    start: int  # of its window
    lags: np.ndarray  # strongest first
    values: np.ndarray  # of unit norm


class JumpWatcher:
    """Follows the delay of the first input through the blocks of a recording, up to its first jump."""

    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._size = min(pair.length // _WINDOWS, int(np.clip(pair.clock or 0, *_LONGEST)))
        self._stride = min(pair.length // _WINDOWS, _WIDEST_STRIDE)
        self._start = self._done = 0
        self._held = np.empty((2, 0))
        # The window before may hold the jump itself, and then resembles both of its neighbours.
        self._recent: collections.deque[_Outline] = collections.deque(maxlen=2)
        self._found: tuple[_Outline, _Outline, int] | None = None

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        first, self._done = self._done, self._done + len(y)
        while self._size >= _FEWEST and self._start < self._done and not self._found:
            rows = slice(max(self._start - first, 0), self._start + self._size - first)
            self._held = np.hstack([self._held, [x[rows], y[rows]]])
            if self._held.shape[1] < self._size:
                return
            estimator = DelayEstimator(self._size, self._pair.dtype is complex)
            estimator.add(*self._held)
            if alignment := estimator.alignment():
                self._compare(_outline(self._start, alignment))
            self._start, self._held = self._start + self._stride, self._held[:, :0]

    def jump(self) -> DelayJump | None:
        """If there is one, this reads the recording again to find its moment."""
        if self._found is None:
            return None
        earlier, later, shift = self._found
        before = int(earlier.lags[0])
        span = range(earlier.start, later.start + self._size)
        return DelayJump(_moment(self._pair, span, before, before + shift, earlier.values[0]), before, before + shift)

    def _compare(self, outline: _Outline) -> None:
        for earlier in self._recent:
            shift = _shift(earlier, outline)
            if abs(shift) > max(_CLOCK_DRIFT * (outline.start - earlier.start), 1):
                self._found = earlier, outline, shift
                return
        self._recent.append(outline)


def _outline(start: int, alignment: Alignment) -> _Outline:
    strongest = np.argpartition(alignment.correlation, -_OUTLINE)[-_OUTLINE:]
    strongest = strongest[np.argsort(-alignment.correlation[strongest])]
    # Less the weakest of them, so that lags that are there by chance count for little.
    sizes = alignment.correlation[strongest] - alignment.correlation[strongest[-1]]
    values = sizes * np.sign(alignment.signed[strongest])
    return _Outline(start, alignment.lags[strongest], values / (np.linalg.norm(values) or 1))


def _shift(earlier: _Outline, later: _Outline) -> int:
    """The samples by which the same response comes later; 0 if it has stayed, or has become another."""
    shifts, groups = np.unique(np.subtract.outer(later.lags, earlier.lags).ravel(), return_inverse=True)
    products = np.outer(later.values, earlier.values.conj()).ravel()
    likeness = np.abs(np.bincount(groups, products.real) + 1j * np.bincount(groups, products.imag))
    has_moved = likeness.max() > _SAME_SHAPE and likeness[shifts == 0].sum() < _SAME_SHAPE * likeness.max()
    return int(shifts[np.argmax(likeness)]) if has_moved else 0


def _moment(pair: Pair, span: range, before: int, after: int, peak: complex) -> int:
    """Where the evidence for the old delay over the new one, summed from the start of `span`, is greatest."""
    total, best = 0.0, (0.0, span.start)
    blocks = zip(range(0, span.stop, _BLOCK), pair.blocks(_BLOCK, before), pair.blocks(_BLOCK, after), strict=False)
    for start, (early, y), (late, _) in blocks:
        if start + len(y) <= span.start:
            continue
        signals = [clipped_and_faded(signal) for signal in (early[:, 0], late[:, 0], y)]
        coefficients = whitener(signals[0], _ORDER)
        old, new, heard = (np.sign(through(coefficients, signal)) for signal in signals)
        inside = slice(max(span.start - start, 0), span.stop - start)
        sums = total + np.cumsum((heard * np.conj(np.sign(peak) * (old - new))).real[inside])
        total, best = sums[-1], max(best, (sums.max(), start + inside.start + int(sums.argmax()) + 1))
    return best[1]
