"""Handing a piece to the engine: less the stream's origin, in the working precision, and wrapped if it has means."""

import dataclasses
from typing import Any, Self, cast

import jax
import numpy as np
from jax import Array

from pbrl_jax.engine.advance import compiled_advance
from pbrl_jax.engine.backend import Backend, backend_holding
from pbrl_jax.filters.base import FilterState
from pbrl_jax.filters.traits import Runnable
from pbrl_jax.filters.wrappers.intercept import CentredState, centred
from pbrl_jax.filters.wrappers.signal_means import SignalMeans
from pbrl_jax.filters.wrappers.tap_means import PackedMeans
from pbrl_jax.stream import packing
from pbrl_jax.stream.saturation import saturated
from pbrl_jax.stream.state import StreamState


@dataclasses.dataclass(frozen=True, kw_only=True)
class Piece:
    """Samples as the caller gave them."""

    signals: np.ndarray | None  # (..., inputs, samples) with their history; None for ready regressors
    regressors: np.ndarray  # (..., samples, delay lines, taps of each)
    y: np.ndarray
    adapt: np.ndarray
    since_record: int
    record_every: int
    wants_history: bool

    def first(self, count: int) -> Self:
        return dataclasses.replace(
            self,
            signals=None if self.signals is None else self.signals[..., : self.regressors.shape[-1] - 1 + count],
            regressors=self.regressors[..., :count, :, :],
            y=self.y[..., :count],
            adapt=self.adapt[..., :count],
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class PieceOutputs:
    prediction: np.ndarray
    exponent: np.ndarray
    adapted: np.ndarray
    history: np.ndarray


def call_engine(
    state: StreamState, piece: Piece, y: np.ndarray
) -> tuple[FilterState, PackedMeans | SignalMeans | None, PieceOutputs]:
    """`y` is the piece's own, saturated."""
    if state.origin is not None:
        y = saturated("y", piece.y - state.origin.y[..., None], state.dtype)
    after, outputs = (_as_signals if state.method._traits.signals else _as_regressors)(state, piece, y)
    return (after, None, outputs) if state.means is None else (after.inner, after.means, outputs)


def _for_engine(state: StreamState) -> tuple[Runnable, Any, Backend]:
    """What the engine runs, from which state, and where."""
    backend, means = backend_holding(state.filter_state.weights), cast(Any, state.means)
    if means is None:
        return state.method, state.filter_state, backend
    return centred(state.method), CentredState(inner=state.filter_state, means=means), backend


def _with_origin(state: StreamState, prediction: np.ndarray) -> np.ndarray:
    return prediction if state.origin is None else prediction + state.origin.y[..., None]


def _as_regressors(state: StreamState, piece: Piece, y: np.ndarray) -> tuple[Any, PieceOutputs]:
    count, origin = y.shape[-1], state.origin
    if piece.signals is not None and piece.signals.shape[-2] == 1:
        x = piece.signals[..., 0, :]
        x = x if origin is None else x - origin.x[..., :1]
    else:
        x = piece.regressors.reshape(*y.shape, -1)
        x = x if origin is None else x - origin.x[..., None, :]
    x = saturated("x", x, state.dtype)
    samples = packing.as_regressors(x, y, piece.adapt, state.taps, piece.since_record, piece.record_every)
    f, start, backend = _for_engine(state)
    after, outputs = compiled_advance(f, start, samples, backend)
    return after, PieceOutputs(
        prediction=_with_origin(state, np.asarray(outputs.prediction)[..., :count]),
        exponent=np.asarray(outputs.exponent)[..., :count],
        adapted=piece.adapt,
        history=np.asarray(outputs.history)[..., : (piece.since_record + count) // piece.record_every, :],
    )


def _as_signals(state: StreamState, piece: Piece, y: np.ndarray) -> tuple[Any, PieceOutputs]:
    count, room = y.shape[-1], packing.MOST_SIGNAL_SAMPLES
    if piece.signals is None and state.samples == 0 and not state._has_intercept:
        first = saturated("x", piece.regressors[..., 0, 0, :], state.dtype)
        state = dataclasses.replace(state, filter_state=_remember(state.method, state.filter_state, first))
    x = saturated("x", _new_signals(state, piece), state.dtype)
    f, after, backend = _for_engine(state)
    predictions, rows = [], [np.empty((*y.shape[:-1], 0, state.taps))]
    for start in range(0, count, room):
        of_x, of_y, adapt = (values[..., start : start + room] for values in (x, y, piece.adapt))
        after, outputs = compiled_advance(f, after, packing.as_signals(of_x, of_y, adapt, piece.wants_history), backend)
        predictions.append(outputs.prediction)
        if piece.wants_history:
            recorded = slice(-(piece.since_record + start + 1) % piece.record_every, count - start, piece.record_every)
            rows.append(np.asarray(outputs.history)[..., np.atleast_2d(np.asarray(outputs.row))[0, recorded], :])
    return after, PieceOutputs(
        prediction=_with_origin(state, np.concatenate(predictions, axis=-1)[..., :count]),
        exponent=np.array(np.nan),
        adapted=piece.adapt,
        history=np.concatenate(rows[piece.wants_history :], -2),
    )


def _new_signals(state: StreamState, piece: Piece) -> np.ndarray:
    """Without their history, which the method keeps itself."""
    newest = slice(None, None, state.taps // state.method._traits.signals)
    if piece.signals is None:
        x = np.swapaxes(piece.regressors[..., 0, newest], -1, -2)
    else:
        x = piece.signals[..., -piece.y.shape[-1] :]
    if state.origin is None:
        return x
    x = x - state.origin.x[..., newest, None]
    if not state.origin.count.all():
        # Samples from before there is an origin would stay in that history uncentred. Zero weights need none.
        x[(state.origin.count == 0) & ~state.weights.any(axis=-1)] = 0
    return x


@jax.jit
def _remember(f: Any, state: Any, regressor: Array) -> Any:
    """The first of ready regressors may hold earlier samples."""
    return (f.remember if regressor.ndim == 1 else jax.vmap(f.remember))(state, regressor)
