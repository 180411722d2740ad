"""What the last weights explain on their own, as a user who takes weights.csv away will find."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from pbrl_jax.io.sources.source import block_rows
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.summary import Summary


def apply_weights(
    pair: Pair, delay: int, weights: np.ndarray, centre: complex, advance: Callable[[int], None]
) -> Summary:
    """The summary of fixed `weights`, of shape (inputs, taps). Powers are about the mean, so no constant is needed."""
    summary, history = Summary(pair.length, centre), np.zeros((weights.shape[1] - 1, pair.inputs))
    forward, inverse = (fft.fft, fft.ifft) if pair.dtype is complex else (fft.rfft, fft.irfft)
    for x, y in pair.blocks(block_rows(pair.inputs), delay):
        line = np.concatenate([history, np.where(np.isfinite(x), x, 0)])
        size = fft.next_fast_len(len(line), real=True)
        spectrum = np.sum(forward(line, size, axis=0) * forward(weights.T.astype(pair.dtype), size, axis=0), axis=1)
        summary.add(x[:, 0], y, y - inverse(spectrum, size)[len(history) : len(line)], None)
        history = line[len(x) :]
        advance(len(y))
    return summary
