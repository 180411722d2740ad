"""The arguments of `run` and `run_channels`, checked once. The loop that takes a `Request` trusts it."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from pbrl_jax.compat.former_defaults import as_begun
from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.core.resources import host_memory
from pbrl_jax.core.rules import refuse_tracers, whole_number
from pbrl_jax.filters.base import MAX_TAPS, Filter
from pbrl_jax.filters.registry import make, name_of
from pbrl_jax.stream import arguments
from pbrl_jax.stream.delay_lines import are_delay_lines
from pbrl_jax.stream.intercept import with_intercept
from pbrl_jax.stream.result import Run
from pbrl_jax.stream.saturation import warn_of_level
from pbrl_jax.stream.state import StreamState, begin, check_fit, check_precision, layout, wrap_state

_NEVER = 2**30
_SMALL_BYTES = 2**26


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """Under `run_channels`, each array has the channels as its first axis."""

    state: StreamState  # before the first sample
    x: np.ndarray  # (N,), (N, inputs) or (N, taps); like y, not finite only where those samples are to be skipped
    y: np.ndarray  # (N,)
    adapt: np.ndarray  # (N,), where the caller lets the filter adapt
    record_every: int  # longer than any stream if no history is wanted
    wants_history: bool
    inputs: int  # above 1, the columns of x are signals with a delay line each

    @property
    def is_signal(self) -> bool:
        """Whether x is one signal, which goes through a delay line."""
        return self.x.ndim == self.y.ndim

    @property
    def has_regressors(self) -> bool:
        """Whether x holds ready regressors."""
        return not self.is_signal and self.inputs == 1


def checked_request(
    f: Filter | str,
    x: ArrayLike,
    y: ArrayLike,
    taps: int | None,
    seed: int,
    record_every: int | None,
    state: StreamState | None,
    weights: ArrayLike | None,
    adapt: ArrayLike | None,
    invalid: str,
    intercept: bool | None,
    inputs: int,
    *,
    has_channels: bool = False,
) -> Request:
    known = state.method if isinstance(state, StreamState) else None  # an earlier call has checked it
    refuse_tracers((None if f is known else f, x, y, weights, adapt, state if known is None else None), "run")
    # A column is a signal if anything gives the filter's length, and otherwise the regressors of one tap.
    known_taps = taps if state is None and weights is None else taps or getattr(state, "taps", 1)
    inputs = whole_number("inputs", inputs, 1, MAX_TAPS)
    if inputs > 1:
        x, y = arguments.several_inputs(x, y, inputs, has_channels)
    else:
        x, y = arguments.many_channels(x, y) if has_channels else arguments.one_channel(x, y, known_taps)
    if known is None or f is not known:
        known = _for_these_inputs(make(f) if known is None else as_begun(f, known), x, y, inputs, state)
    state = _with_intercept(_starting_state(known, x, y, taps, inputs, seed, state, weights), intercept)
    _check_delay_lines(state, x, y, inputs)
    if invalid not in ("raise", "skip"):
        raise unknown_name("value of invalid", str(invalid), ("raise", "skip"))
    if invalid == "raise":
        arguments.refuse_invalid(x, y, state.samples)
    warn_of_level("x", x, state.samples == 0)
    warn_of_level("y", y, state.samples == 0)
    every = _NEVER if record_every is None else whole_number("record_every", record_every, 1, _NEVER)
    history_bytes = math.prod(history_shape(state, y.shape[-1], every)) * state.dtype.itemsize
    _check_memory(history_bytes, "weight_history", "Raise record_every.")
    adapt = arguments.mask(adapt, y.shape)
    return Request(
        state=state, x=x, y=y, adapt=adapt, record_every=every, wants_history=record_every is not None, inputs=inputs
    )


def history_shape(state: StreamState, samples: int, record_every: int) -> tuple[int, ...]:
    """The shape of the weights that are recorded over the stream's next `samples`."""
    return *state.peak.shape, (state.samples % record_every + samples) // record_every, state.taps


def _for_these_inputs(f: Filter, x: np.ndarray, y: np.ndarray, inputs: int, state: StreamState | None) -> Filter:
    """A filter that takes signals must know the delay lines. In regressors that are none, each column is an input."""
    if not f._traits.signals:
        return f
    if isinstance(state, StreamState):
        return f._with_inputs(state.method._traits.signals)
    has_regressors = x.ndim > y.ndim and inputs == 1
    return f._with_inputs(x.shape[-1] if has_regressors and not are_delay_lines(x, 1) else inputs)


def _check_delay_lines(state: StreamState, x: np.ndarray, y: np.ndarray, inputs: int) -> None:
    f, signals = state.method, state.method._traits.signals
    if not signals:
        return
    if x.ndim == y.ndim or inputs > 1:
        if inputs != signals:
            raise InputError(f"This {name_of(f)} was begun for {signals} inputs, not {inputs}. Pass inputs={signals}.")
    elif not are_delay_lines(x, signals, state.delay_line if state.samples else None):
        raise InputError(
            f"{name_of(f)} takes these regressors for delay lines, but a row is not the last one moved on by a tap, "
            f'newest sample first. Pass the signal itself, or start with "{name_of(f)}:inputs={state.taps}".'
        )


def _starting_state(
    f: Filter,
    x: np.ndarray,
    y: np.ndarray,
    taps: int | None,
    inputs: int,
    seed: int,
    state: StreamState | None,
    weights: ArrayLike | None,
) -> StreamState:
    channels = y.shape[:-1]
    if state is not None:
        if weights is not None:
            raise InputError("Give state to carry on, or weights to start anew, but not both.")
        state = _resumed_state(f, state, channels)
        if state.dtype.kind != "c" and "c" in (x.dtype.kind, y.dtype.kind):
            raise InputError("This state is real, and the data are complex. Start anew with weights=state.weights.")
    start = None if weights is None else arguments.initial_weights(weights, channels)
    taps = _agreed_taps(
        taps=None if taps is None else inputs * whole_number("taps", taps, 1, MAX_TAPS),
        x=x.shape[-1] if x.ndim > y.ndim and inputs == 1 else None,
        weights=None if start is None else start.shape[-1],
        state=None if state is None else state.taps,
    )
    if taps % inputs:
        raise InputError(f"{inputs} inputs cannot share {taps} weights. Give the same number of taps to each.")
    if state is not None:
        return state
    seed = whole_number("seed", seed, 0, 2**31 - 1)
    dtype = working_dtype(any(array is not None and array.dtype.kind == "c" for array in (x, y, start)))
    _check_memory(
        layout(f, taps, dtype).bytes * math.prod(channels), "The filter's state", "Use fewer taps or another method."
    )
    return begin(f, np.zeros((*channels, taps), dtype) if start is None else start.astype(dtype), seed)


def _with_intercept(state: StreamState, intercept: bool | None) -> StreamState:
    if intercept not in (None, True, False):
        raise InputError(f"intercept must be True or False, not {intercept!r}. Its value is fitted.")
    if not state._has_intercept:
        return with_intercept(state) if intercept else state
    if intercept is not None and not intercept:
        raise InputError("This state has an intercept. Carry on with it, or start anew with weights=state.weights.")
    return state


def _resumed_state(f: Filter, state: StreamState, channels: tuple[int, ...]) -> StreamState:
    """`state` may also be a filter's own, from `f.init` or `f.step`."""
    if isinstance(state, Run) or not hasattr(state, "weights"):
        raise InputError(f"state must be the .state of an earlier run, not a {type(state).__name__}.")
    is_known_to_fit = isinstance(state, StreamState) and f is state.method
    if not isinstance(state, StreamState):
        state = wrap_state(f, state)
    if state.peak.shape != channels:
        made_by = f"run_channels on {len(state.peak)} channels" if state.peak.shape else "run"
        raise InputError(f"This state was made by {made_by}. Carry on in the same way.")
    check_precision(state.filter_state.weights.dtype)
    if is_known_to_fit:
        return state
    check_fit(f, state)
    return dataclasses.replace(state, method=f)


def _agreed_taps(**sources: int | None) -> int:
    given = {name: taps for name, taps in sources.items() if taps is not None}
    if not given:
        raise InputError("x is a signal, so the filter's length is needed. Pass taps, such as taps=128.")
    if len(set(given.values())) > 1:
        claims = ", ".join(f"{taps} from {name}" for name, taps in given.items())
        raise InputError(f"The number of taps is given in ways that differ: {claims}. Make them agree.")
    return whole_number("taps", given.popitem()[1], 1, MAX_TAPS)


def _check_memory(size: int, what: str, cure: str) -> None:
    # Compiled code holds an array's old and new values, and a temporary.
    if size > _SMALL_BYTES and 3 * size > host_memory():
        raise InputError(f"{what} would need {3 * size / 2**30:.1f} GB, more memory than is free. {cure}")
