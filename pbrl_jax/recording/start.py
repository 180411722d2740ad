"""The filter's state before the first sample: fresh, from given weights, or saved by an earlier run."""

import numpy as np

from pbrl_jax.compat.former_defaults import as_begun
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.filters.base import MAX_TAPS
from pbrl_jax.filters.registry import name_of
from pbrl_jax.io.signals.files import open_file, read_signal
from pbrl_jax.io.storage.states import load_state
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.default_method import default_method
from pbrl_jax.recording.offset import has_offset
from pbrl_jax.recording.pair import Pair
from pbrl_jax.recording.taps import default_taps
from pbrl_jax.stream import StreamState, intercept, run


def starting_state(request: FilterCommand, pair: Pair, taps: int | None) -> StreamState:
    """`taps` are those that were asked for, as a count."""
    if request.weights and request.resume:
        raise InputError("--weights and --resume both say where to start. Keep one.")
    if request.freeze and not (request.weights or request.resume):
        raise InputError("--freeze would keep the weights at zero. Give some with --weights or --resume.")
    if request.resume:
        state = load_state(request.resume.expanduser())
        if state.delay_line.ndim > 1:
            raise InputError(f"{request.resume} holds several channels. Carry on from it with run_channels in Python.")
        _check_method(request, pair, state)
        if (state.dtype.kind == "c") != (pair.dtype is complex):
            raise InputError(f"Of {request.resume} and these signals, only one is complex. Check the files and --iq.")
        _check_count(taps, pair, state.taps, f"{request.resume}")
        return state
    weights = _initial_weights(request, pair, taps)
    method = request.method or default_method(len(weights) // pair.inputs, pair.inputs, pair.length)
    x, y = (
        np.empty((0, pair.inputs) if pair.inputs > 1 else 0),
        np.empty(0, complex) if pair.dtype is complex else np.empty(0),
    )
    return run(method, x, y, weights=weights, seed=request.seed, inputs=pair.inputs).state


def with_intercept(request: FilterCommand, pair: Pair, state: StreamState, delay: int, centre: complex) -> StreamState:
    """`state`, with a constant term if one is asked for or called for. A resumed or frozen filter stays as it was."""
    wanted = request.intercept
    if wanted is None and not (request.resume or request.freeze):
        wanted = has_offset(pair, state.taps // pair.inputs, delay)
    if wanted is False and state._has_intercept:
        raise InputError(f"{request.resume} has a constant term. Leave out --no-intercept, or start from --weights.")
    if not wanted or state._has_intercept:
        return state
    # This first guess only keeps the whole offset out of the first error.
    return intercept.with_intercept(state, 0 if request.freeze else centre)


def _initial_weights(request: FilterCommand, pair: Pair, taps: int | None) -> np.ndarray:
    if request.weights is None:
        taps = taps or default_taps(pair)
        if taps * pair.inputs > MAX_TAPS:
            raise InputError(f"{taps * pair.inputs:,} weights are more than the limit of {MAX_TAPS:,}. Lower --taps.")
        return np.zeros(taps * pair.inputs, real_dtype())
    names = [column.name for column in open_file(request.weights).columns]
    iq = "weight_imag" in names
    signal = read_signal(
        request.weights, column="weight_real,weight_imag" if iq else "weight" if "weight" in names else None, iq=iq
    )
    if np.iscomplexobj(signal.samples) and pair.dtype is not complex:
        raise InputError(f"{request.weights} is complex, and these signals are real. Check the files and --iq.")
    if signal.rate and pair.rate and signal.rate != pair.rate:
        raise InputError(f"{request.weights} is at {signal.rate} Hz, not {pair.rate} Hz. Add --resample {signal.rate}.")
    _check_count(taps, pair, len(signal.samples), f"{request.weights}")
    return signal.samples


def _check_method(request: FilterCommand, pair: Pair, state: StreamState) -> None:
    asked = as_begun(request.method, state.method)._with_inputs(pair.inputs) if request.method else state.method
    if asked != state.method:
        other = " with other options" if name_of(asked) == name_of(state.method) else ""
        raise InputError(
            f"{request.resume} was made by {name_of(state.method)}{other}. Leave out --method, or start "
            f"{request.method} from that run's weights.csv with --weights."
        )


def _check_count(taps: int | None, pair: Pair, count: int, origin: str) -> None:
    if count % pair.inputs:
        raise InputError(f"{origin} has {count:,} weights, which {pair.inputs} inputs cannot share. Check --input.")
    if taps not in (None, count // pair.inputs):
        raise InputError(f"{origin} has {count // pair.inputs:,} taps, not {taps:,}. Leave out --taps.")
