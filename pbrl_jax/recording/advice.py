"""Warnings about a recording and its result, each with the option that mends it."""

from collections.abc import Iterator

import numpy as np

from pbrl_jax.core.options import settings
from pbrl_jax.filters.base import Filter
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.comparison import Shortfall
from pbrl_jax.recording.default_method import DEFAULTS
from pbrl_jax.recording.delay_jump import DelayJump
from pbrl_jax.recording.length import Longer
from pbrl_jax.recording.outcome import Outcome
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.prescan import Prescan
from pbrl_jax.recording.self_check import Findings

_LITTLE_DB = 0.5
_SAMPLES_PER_WEIGHT = 4
_OWED_TO_MOVEMENT = 0.1  # of the power removed; past this the weights do not describe what the filter did
_MOST_WEIGHTS_FOR_RLS = 1024  # above this it is too slow to advise
_NOT_DIED_AWAY = 0.01  # the last taps' power, as a share of the mean
_SHOWN_DB = (0.1, 60.0)  # outside these a figure says nothing


def before_filtering(pair: Pair, found: Prescan, taps: int, delay: int, wanted_auto: bool) -> Iterator[str]:
    yield from pair.notes
    if found.invalid:
        yield (
            f"Missing, NaN or infinite values: {found.invalid:,} of {pair.length:,} samples. The filter does not adapt "
            "while one is within its taps."
        )
    for is_silent, source in ((found.input_is_silent, pair.x), (found.desired_is_silent, pair.y)):
        if is_silent:
            yield f"{source.label} is zero throughout, so there is nothing to learn. Check --input and --desired."
    if pair.length < _SAMPLES_PER_WEIGHT * taps * pair.inputs:
        yield (
            f"{pair.length:,} samples are too few to learn {taps * pair.inputs:,} weights well. "
            "Record for longer, or lower --taps if the response is shorter than they are."
        )
    if wanted_auto and not found.alignments:
        yield "No clear delay between the input and the desired signal was found, so none is applied."
    if found.jump:
        yield _jumped(pair, found.jump, taps, delay)
    elif found.alignments and not any(alignment.is_covered(delay, taps) for alignment in found.alignments):
        yield _misaligned(pair, found, taps, delay)


def after_filtering(request: FilterCommand, outcome: Outcome, findings: Findings, has_jump: bool) -> Iterator[str]:
    """Judged on the second half, when the filter has had time to learn. A known cause silences the guesses."""
    if findings.lost_inputs:
        yield (
            f"The input {outcome.pair.x.names[findings.lost_inputs[0]] or outcome.pair.x.label} varies so little "
            "beside its mean that single precision loses the variation. Add --intercept or --float64."
        )
        return
    if level := outcome.summary.level_left():
        yield _level_left(level, request, outcome)
    if findings.longer:
        yield _too_short(findings.longer, outcome)
    if findings.shortfall and not (level and _lacks_only_a_constant(findings.shortfall, outcome)):
        yield _behind(findings.shortfall, findings.start, request, outcome)
    if not findings.longer:
        yield from _symptoms(outcome, is_explained=has_jump or findings.shortfall is not None)


def _symptoms(outcome: Outcome, is_explained: bool) -> Iterator[str]:
    power, typical = outcome.summary.power_removed_from(0.5), outcome.summary.typical_removed_from(0.5)
    if power < -_LITTLE_DB:
        yield (
            f"The error is {-power:.1f} dB stronger than the desired signal in the second half, so "
            f"{'nothing was removed' if typical < _LITTLE_DB else 'the filter is unsteady'}. "
            f"{_steadier(outcome.state.method)}, and check that the input is the right one."
        )
    elif is_explained:
        return
    elif max(power, typical) < _LITTLE_DB:
        yield (
            "Next to nothing was removed: little of the desired signal could be predicted from the input. "
            "Check that the two belong together and are in that order, and try --delay auto or --taps auto."
        )
    elif power > _LITTLE_DB and _share(power) - _share(outcome.final_weights_db) > _OWED_TO_MOVEMENT * _share(power):
        yield _owed_to_movement(power, outcome.final_weights_db, outcome.weights)


def _level_left(level: complex, request: FilterCommand, outcome: Outcome) -> str:
    if request.freeze:
        cure = "Leave out --freeze and add --intercept"
    elif outcome.has_intercept:
        cure = "The constant has not kept up with it: try --method rls:forgetting=0.99"
    else:
        cure = "Unless it is wanted, add --intercept" + (" in place of --no-intercept" * (request.intercept is False))
    return f"A level of {level:.3g} is left in the error, which the power removed does not count. {cure}."


def _too_short(longer: Longer, outcome: Outcome) -> str:
    clock = outcome.pair.clock
    duration = f" (--taps {1000 * longer.taps / clock:.0f}ms)" if clock and 1000 * longer.taps >= 10 * clock else ""
    return (
        f"The response outlasts the {outcome.weights.shape[1]:,} taps: a fixed fit with more leaves "
        f"{longer.gain_db:.0f} dB less error. Use more --taps: --taps {longer.taps}{duration}, or --taps auto."
    )


def _lacks_only_a_constant(shortfall: Shortfall, outcome: Outcome) -> bool:
    return shortfall.has_constant and shortfall.forgetting == 1 and not outcome.has_intercept


def _behind(shortfall: Shortfall, start: int, request: FilterCommand, outcome: Outcome) -> str:
    kind = ("fixed" if shortfall.forgetting == 1 else "forgetting") + " and with a constant" * shortfall.has_constant
    first, last = (_moment(outcome.pair, start + shortfall.compared[end]) for end in (0, -1))
    least, most = _SHOWN_DB
    figures = []
    if shortfall.gain_db > least:  # under loud noise a far better prediction hardly lowers the error
        figures.append(f"its error is {min(shortfall.gain_db, most):.1f} dB weaker")
    if shortfall.behind_db < most:
        figures.append(f"it comes about {shortfall.behind_db:.0f} dB nearer to the output without its noise")
    return (
        f"Plain least squares, {kind}, predicts clearly better than {outcome.method} from {first} to {last}: "
        f"{', and '.join(figures) or 'it is all but exact'}. "
        f"Try {_options_for(shortfall, outcome)}{', without --resume' * bool(request.resume)}."
    )


def _options_for(shortfall: Shortfall, outcome: Outcome) -> str:
    """Those that come nearest to the fit that won."""
    if outcome.weights.size > _MOST_WEIGHTS_FOR_RLS:
        method = next(name for name in DEFAULTS if name != outcome.method)
    else:
        method = shortfall.method
    needs_float64 = shortfall.is_ill_conditioned and outcome.weights.real.dtype != np.float64
    return f"--method {method}{' --intercept' * shortfall.has_constant}{' --float64' * needs_float64}"


def _share(removed_db: float) -> float:
    return 1 - 10 ** (-removed_db / 10)


def _steadier(method: Filter) -> str:
    options = {setting.name for setting in settings(method)}
    if "step_size" in options:
        return "Lower the method's step_size"
    return "Raise the method's forgetting" if any("forgetting" in name for name in options) else "Try --taps auto"


def _owed_to_movement(power: float, final_weights_db: float, weights: np.ndarray) -> str:
    last_quarter = weights[:, -max(weights.shape[1] // 4, 1) :]
    rings_on = np.mean(np.square(np.abs(last_quarter), dtype=float)) > _NOT_DIED_AWAY * np.mean(
        np.square(np.abs(weights), dtype=float)
    )
    return (
        f"The last weights alone remove {final_weights_db:.1f} dB from the second half, where the filter removed "
        f"{power:.1f} dB by moving them. "
        + ("The response has not died away, so try more --taps, or --taps auto. " if rings_on else "")
        + "Unless the system changes or is longer than the taps, the filter has taken out part of the wanted signal"
        + (": compare with --method rls:forgetting=1." if weights.size <= _MOST_WEIGHTS_FOR_RLS else ".")
    )


def _jumped(pair: Pair, jump: DelayJump, taps: int, delay: int) -> str:
    first, last = sorted((jump.before, jump.after))
    cut = "ut the recording there and filter each part with --delay auto."
    if delay <= first and last < delay + taps:
        cure = f"The taps cover both, but the filter must learn the response again. If that is too slow, c{cut}"
    else:
        start = min(delay, first - taps // 16)  # a little ahead of the peak, as --delay auto places them
        wider = f"--delay {start} " * (start != delay) + f"--taps {last - start + taps}"
        cure = f"The taps cover only {delay} to {delay + taps - 1}. Use {wider}, or c{cut}"
    return (
        f"The delay jumps from {_amount(pair, jump.before)} to {_amount(pair, jump.after)} "
        f"near {_moment(pair, jump.sample)}. {cure}"
    )


def _misaligned(pair: Pair, found: Prescan, taps: int, delay: int) -> str:
    peak = min(alignment.peak for alignment in found.alignments)
    amount, cure = _amount(pair, abs(peak)), f"--delay auto, or --delay {found.best_delay(taps)}"
    if peak < 0:
        return (
            f"The desired signal is {amount} ahead of the input, so the delay lies outside the taps. "
            f"If the two are the wrong way round, swap them. If not, add {cure}."
        )
    return (
        f"The desired signal follows the input with a delay of {amount}, outside the taps, "
        f"which cover {delay} to {delay + taps - 1}. Add {cure}."
    )


def _amount(pair: Pair, samples: int) -> str:
    duration = f" ({1000 * samples / pair.clock:.4g} ms)" if pair.clock else ""
    return f"{samples} sample{'' if samples == 1 else 's'}{duration}"


def _moment(pair: Pair, index: int) -> str:
    return f"{index / pair.clock:.1f} s" if pair.clock else f"sample {index + 1:,}"
