"""The number of taps that `--taps` stands for."""

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.source import block_rows
from pbrl_jax.recording.command import AUDIO_TAPS, TABLE_TAPS, seconds_in
from pbrl_jax.recording.excerpt import ExcerptKeeper
from pbrl_jax.recording.length import ROWS_FOR_AUTO, best_taps
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.prescan import Prescan


def default_taps(pair: Pair) -> int:
    return AUDIO_TAPS if pair.rate else 1 if pair.inputs > 1 else TABLE_TAPS


def stated_taps(taps: int | str | None, pair: Pair) -> int | None:
    """A count or a duration, as a count. None if the choice is left open."""
    if not isinstance(taps, str):
        return taps
    if (seconds := seconds_in(taps)) is None:
        return None
    if not pair.clock:
        raise InputError(f"--taps {taps} needs a sample rate, which only audio files have. Give a count, or auto.")
    return max(round(seconds * pair.clock), 1)


def found_taps(pair: Pair, found: Prescan, delay: int) -> int | None:
    """The length that predicts best and holds both ends of a jump in the delay. None if no length predicts."""
    keeper = ExcerptKeeper(ROWS_FOR_AUTO, pair.length, pair.inputs)
    for x, y in pair.blocks(block_rows(pair.inputs), delay):
        keeper.add(x, y, y - found.centre)
    return best_taps(keeper.excerpt, least=max(found.jump.before, found.jump.after) - delay + 1 if found.jump else 1)
