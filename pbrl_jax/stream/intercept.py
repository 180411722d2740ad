"""Giving a stream an intercept, and moving its origin without changing what it predicts."""

import dataclasses

import numpy as np

from pbrl_jax.filters.wrappers.intercept import new_means
from pbrl_jax.stream import own_constant
from pbrl_jax.stream.origin import Origin, begins, median_by_size, new_origin
from pbrl_jax.stream.saturation import saturated
from pbrl_jax.stream.state import StreamState

# A signal that begins this many of its steps from zero was not zero just before. Noise about zero passes for such a
# signal in one stream of 3,000.
_FAR = 1000.0


def with_intercept(state: StreamState, guess: complex = 0.0) -> StreamState:
    """`state` with an intercept, which is `guess` until the first sample that it learns from."""
    origin = new_origin(state.delay_line)
    origin = dataclasses.replace(origin, y=np.full_like(origin.y, guess))
    if own_constant.is_fitted_by(state.method, state.dtype):
        filter_state = own_constant.switched_on(state.method, state.filter_state)
        return dataclasses.replace(state, origin=origin, filter_state=filter_state)
    return dataclasses.replace(state, origin=origin, means=new_means(state.method, state.filter_state.weights))


def moved_to(state: StreamState, origin: Origin) -> StreamState:
    """A channel that begins has no constant to keep. It starts from the one that fits its first row."""
    assert state.origin is not None
    dx = saturated("x", origin.x - state.origin.x, state.dtype)
    dy = saturated("y", np.asarray(origin.y - state.origin.y), state.dtype)
    is_new = np.asarray(begins(state.origin, origin))
    if state.means is None:
        filter_state = own_constant.moved(state.method, state.filter_state, dx, dy, is_new)
        return dataclasses.replace(state, origin=origin, filter_state=filter_state)
    # Means that have not begun are zero about any origin.
    return dataclasses.replace(state, origin=origin, means=state.means.shifted(~is_new[..., None] * dx, ~is_new * dy))


def ready_for_signals(state: StreamState, coming: np.ndarray) -> StreamState:
    """`state` with one origin for all taps of a signal. `coming` has the next sample of each."""
    assert state.origin is not None
    state = _with_far_lines_filled(state, state.origin, coming)
    assert state.origin is not None
    lines = state.origin.x.reshape(*coming.shape, -1)
    x = median_by_size(lines).repeat(lines.shape[-1], axis=-1)
    return moved_to(state, dataclasses.replace(state.origin, x=x.reshape(state.origin.x.shape)))


def _with_far_lines_filled(state: StreamState, origin: Origin, coming: np.ndarray) -> StreamState:
    """The zeros that a delay line starts with would be huge outliers in a signal that is far from zero.

    Its first value takes their place. The one row that the filter has seen was the origin itself, so it still holds.
    """
    lines = state.delay_line.reshape(*coming.shape, -1)
    if state.samples >= lines.shape[-1]:
        return state
    step = np.abs(coming - lines[..., 0])
    # A signal that holds its value is taken to count in whole units.
    is_far = (np.abs(lines[..., 0]) > _FAR * np.where(step > 0, step, 1)) & (origin.count == 1)[..., None]
    is_empty = is_far[..., None] & (np.arange(lines.shape[-1]) >= state.samples) & (lines == 0)

    def filled(row: np.ndarray) -> np.ndarray:
        taps = row.reshape(lines.shape)
        return np.where(is_empty, taps[..., state.samples - 1, None], taps).reshape(row.shape)

    origin = dataclasses.replace(origin, x=filled(origin.x))
    return dataclasses.replace(state, delay_line=filled(state.delay_line), origin=origin)
