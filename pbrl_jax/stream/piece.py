"""One piece of a stream: what the host does before and after it calls the engine."""

import dataclasses
from typing import Any, cast

import jax
import numpy as np
from jax import Array

from pbrl_jax.engine.advance import compiled_advance
from pbrl_jax.engine.backend import Backend, backend_holding
from pbrl_jax.filters.traits import Runnable
from pbrl_jax.filters.wrappers.intercept import CentredState, centred
from pbrl_jax.stream import delay_lines, packing
from pbrl_jax.stream.divergence import divergence_error, runaway
from pbrl_jax.stream.request import Request
from pbrl_jax.stream.saturation import saturated
from pbrl_jax.stream.state import StreamState

_CALLS_AT_ONCE = 16  # on signals, which are quick: the host makes all these before it waits for any


@dataclasses.dataclass(frozen=True, kw_only=True)
class PieceOutputs:
    prediction: np.ndarray
    exponent: np.ndarray
    adapted: np.ndarray
    history: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Piece:
    signals: np.ndarray | None  # (..., inputs, samples) with their history; None for ready regressors
    regressors: np.ndarray  # (..., samples, delay lines, taps of each)
    y: np.ndarray
    adapt: np.ndarray
    since_record: int
    record_every: int


def piece_size(request: Request) -> int:
    if request.state.method._traits.signals:
        return _CALLS_AT_ONCE * packing.MOST_SIGNAL_SAMPLES
    rows = packing.most_rows(request.state.taps)
    return min(packing.MOST_SAMPLES, (rows - 1) * request.record_every) if request.is_signal else rows


def filter_piece(request: Request, where: tuple[slice, ...], state: StreamState) -> tuple[StreamState, PieceOutputs]:
    """Take the stream through the samples at `where`."""
    piece, f = _cut(request, where, state), state.method
    after, outputs = (
        _as_signals(state, piece, request.wants_history) if f._traits.signals else _as_regressors(state, piece)
    )
    filter_state, means = (after, None) if state.means is None else (after.inner, after.means)
    peaks = np.maximum(np.maximum.accumulate(np.abs(piece.y), axis=-1), state.peak[..., None])
    diverged = runaway(outputs.prediction, peaks, piece.regressors)
    diverged[..., -1] |= ~np.isfinite(np.asarray(filter_state.weights)).all(axis=-1)
    if diverged.any():
        raise divergence_error(f, diverged, state.samples)
    return StreamState(
        method=f,
        filter_state=filter_state,
        delay_line=piece.regressors[..., -1, :, :].astype(state.delay_line.dtype).reshape(state.delay_line.shape),
        peak=peaks[..., -1].copy(),
        samples=state.samples + piece.y.shape[-1],
        means=means,
    ), outputs


def _cut(request: Request, where: tuple[slice, ...], state: StreamState) -> _Piece:
    x, y, every = request.x[where], request.y[where], request.record_every
    if request.has_regressors:
        signals, regressors = None, x[..., None, :]
    else:
        columns = x[..., None, :] if request.is_signal else np.swapaxes(x, -1, -2)
        x = signals = delay_lines.with_history(columns, state.delay_line)
        regressors = delay_lines.windows(signals, state.taps // request.inputs)
    adapt = request.adapt[where] & np.isfinite(y)
    if not np.isfinite(x).all():
        adapt &= np.isfinite(x).all(axis=-1) if signals is None else delay_lines.finite_windows(x, regressors.shape[-1])
    y = saturated("y", y, state.dtype)
    return _Piece(
        signals=signals, regressors=regressors, y=y, adapt=adapt, since_record=state.samples % every, record_every=every
    )


def _for_engine(state: StreamState) -> tuple[Runnable, Any, Backend]:
    """What the engine runs, from which state, and where."""
    backend, means = backend_holding(state.filter_state.weights), cast(Any, state.means)
    if means is None:
        return state.method, state.filter_state, backend
    return centred(state.method), CentredState(inner=state.filter_state, means=means), backend


def _as_regressors(state: StreamState, piece: _Piece) -> tuple[Any, PieceOutputs]:
    y, count = piece.y, piece.y.shape[-1]
    is_signal = piece.signals is not None and piece.signals.shape[-2] == 1
    x = piece.signals[..., 0, :] if piece.signals is not None and is_signal else piece.regressors.reshape(*y.shape, -1)
    x = saturated("x", x, state.dtype)
    samples = packing.as_regressors(x, y, piece.adapt, state.taps, piece.since_record, piece.record_every)
    f, start, backend = _for_engine(state)
    after, outputs = compiled_advance(f, start, samples, backend)
    return after, PieceOutputs(
        prediction=np.asarray(outputs.prediction)[..., :count],
        exponent=np.asarray(outputs.exponent)[..., :count],
        adapted=piece.adapt,
        history=np.asarray(outputs.history)[..., : (piece.since_record + count) // piece.record_every, :],
    )


def _as_signals(state: StreamState, piece: _Piece, wants_history: bool) -> tuple[Any, PieceOutputs]:
    count, room = piece.y.shape[-1], packing.MOST_SIGNAL_SAMPLES
    if piece.signals is not None:
        x = piece.signals[..., -count:]
    else:
        x = np.swapaxes(piece.regressors[..., 0, :: state.taps // state.method._traits.signals], -1, -2)
        if state.samples == 0 and state.means is None:
            first = saturated("x", piece.regressors[..., 0, 0, :], state.dtype)
            state = dataclasses.replace(state, filter_state=_remember(state.method, state.filter_state, first))
    x, predictions, rows = saturated("x", x, state.dtype), [], [np.empty((*piece.y.shape[:-1], 0, state.taps))]
    f, after, backend = _for_engine(state)
    for start in range(0, count, room):
        part_x, y, adapt = (values[..., start : start + room] for values in (x, piece.y, piece.adapt))
        after, outputs = compiled_advance(f, after, packing.as_signals(part_x, y, adapt, wants_history), backend)
        predictions.append(outputs.prediction)
        if wants_history:
            recorded = slice(-(piece.since_record + start + 1) % piece.record_every, y.shape[-1], piece.record_every)
            rows.append(np.asarray(outputs.history)[..., np.atleast_2d(np.asarray(outputs.row))[0, recorded], :])
    prediction, history = np.concatenate(predictions, axis=-1)[..., :count], np.concatenate(rows[wants_history:], -2)
    return after, PieceOutputs(prediction=prediction, exponent=np.array(np.nan), adapted=piece.adapt, history=history)


@jax.jit
def _remember(f: Any, state: Any, regressor: Array) -> Any:
    """The first of ready regressors may hold earlier samples."""
    return (f.remember if regressor.ndim == 1 else jax.vmap(f.remember))(state, regressor)
