"""One piece of a stream: what the host does before and after it calls the engine."""

import dataclasses
import functools

import numpy as np

from pbrl_jax.stream import delay_lines, packing
from pbrl_jax.stream.calls import Piece, PieceOutputs, call_engine
from pbrl_jax.stream.divergence import divergence_error, runaway
from pbrl_jax.stream.intercept import moved_to, ready_for_signals
from pbrl_jax.stream.origin import Origin, begins, has_moved, next_origin
from pbrl_jax.stream.request import Request
from pbrl_jax.stream.saturation import saturated
from pbrl_jax.stream.state import StreamState

_CALLS_AT_ONCE = 16  # on signals, which are quick: the host makes all these before it waits for any


def piece_size(request: Request) -> int:
    if request.state.method._traits.signals:
        return _CALLS_AT_ONCE * packing.MOST_SIGNAL_SAMPLES
    rows = packing.most_rows(request.state.taps)
    return min(packing.MOST_SAMPLES, (rows - 1) * request.record_every) if request.is_signal else rows


def filter_piece(request: Request, span: slice, state: StreamState) -> tuple[StreamState, PieceOutputs]:
    """Take the stream through the samples in `span`, or through the first of them if its origin has to move."""
    taps = 1 if request.has_regressors else state.taps // request.inputs
    if state.origin is not None and state.origin.taps_alike % taps:
        state = ready_for_signals(state, _signals(request, span)[..., 0])
    piece = _cut(request, span, state)
    if state.origin is None or state.origin.is_settled:
        return _filtered(state, piece)
    return _while_settling(state, state.origin, piece)


def _filtered(state: StreamState, piece: Piece) -> tuple[StreamState, PieceOutputs]:
    y = saturated("y", piece.y, state.dtype)
    filter_state, means, outputs = call_engine(state, piece, y)
    peaks = np.maximum(np.maximum.accumulate(np.abs(y), axis=-1), state.peak[..., None])
    diverged = runaway(outputs.prediction, peaks, piece.regressors, state.samples)
    diverged[..., -1] |= ~np.isfinite(np.asarray(filter_state.weights)).all(axis=-1)
    if diverged.any():
        raise divergence_error(state.method, diverged, state.samples)
    return StreamState(
        method=state.method,
        filter_state=filter_state,
        delay_line=piece.regressors[..., -1, :, :].astype(state.delay_line.dtype).reshape(state.delay_line.shape),
        peak=peaks[..., -1].copy(),
        samples=state.samples + piece.y.shape[-1],
        means=means,
        origin=state.origin,
    ), outputs


def _while_settling(state: StreamState, before: Origin, piece: Piece) -> tuple[StreamState, PieceOutputs]:
    origin, piece = _origin_and_its_samples(state, before, piece)
    moves = has_moved(before, origin)
    if not moves.any():
        return _filtered(dataclasses.replace(state, origin=origin), piece)
    after, outputs = _filtered(moved_to(state, origin), piece)
    # The new origin knows this sample's y, so the prediction is made without it.
    unaware = (state.weights * _first_regressor(state, piece)).sum(axis=-1) + state.intercept
    outputs.prediction[..., 0] = np.where(moves, unaware, outputs.prediction[..., 0])
    return after, outputs


def _origin_and_its_samples(state: StreamState, before: Origin, piece: Piece) -> tuple[Origin, Piece]:
    row_at = functools.partial(_row, state, piece)
    has_lines = piece.signals is not None and piece.regressors.shape[-1] > 1 and not state.method._traits.signals
    if not (has_lines and (piece.adapt[..., 0] & (before.count == 0)).any()):
        origin, length = next_origin(before, row_at, piece.adapt)
        if not (has_lines and has_moved(before, origin).any()):
            return origin, piece.first(length)
    # Each tap of a first row is its own origin, so a row that moves the origin goes alone, as a ready regressor.
    origin, _ = next_origin(before, row_at, piece.adapt[..., :1])
    x = np.where(begins(before, origin)[..., None], _first_regressor(state, piece), origin.x)
    return dataclasses.replace(origin, x=x), dataclasses.replace(piece.first(1), signals=None)


def _first_regressor(state: StreamState, piece: Piece) -> np.ndarray:
    return saturated("x", piece.regressors[..., 0, :, :], state.delay_line.dtype).reshape(state.delay_line.shape)


def _row(state: StreamState, piece: Piece, sample: int) -> np.ndarray:
    """What the origin is chosen from: x and then y. A signal's newest sample stands for all its taps."""
    lines = state.method._traits.signals or (state.taps if piece.signals is None else piece.signals.shape[-2])
    taps, dtype = state.taps // lines, state.delay_line.dtype
    x = piece.regressors[..., sample, :, :].reshape(state.delay_line.shape)[..., ::taps].repeat(taps, axis=-1)
    return np.concatenate([saturated("x", x, dtype), saturated("y", piece.y[..., sample, None], dtype)], axis=-1)


def _signals(request: Request, span: slice) -> np.ndarray:
    """With the axes (..., inputs, samples)."""
    return request.x[..., None, span] if request.is_signal else np.swapaxes(request.x[..., span, :], -1, -2)


def _cut(request: Request, span: slice, state: StreamState) -> Piece:
    if request.has_regressors:
        x = request.x[..., span, :]
        signals, regressors = None, x[..., None, :]
    else:
        x = signals = delay_lines.with_history(_signals(request, span), state.delay_line)
        regressors = delay_lines.windows(signals, state.taps // request.inputs)
    y = request.y[..., span]
    adapt = request.adapt[..., span] & np.isfinite(y)
    if not np.isfinite(x).all():
        adapt &= np.isfinite(x).all(axis=-1) if signals is None else delay_lines.finite_windows(x, regressors.shape[-1])
    return Piece(
        signals=signals,
        regressors=regressors,
        y=y,
        adapt=adapt,
        since_record=state.samples % request.record_every,
        record_every=request.record_every,
        wants_history=request.wants_history,
    )
