"""`run` and `run_channels`: the host's loop over pieces of a signal."""

import numpy as np
from numpy.typing import ArrayLike

from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.filters.base import Filter
from pbrl_jax.stream.calls import PieceOutputs
from pbrl_jax.stream.hints import warn_of_missing_intercept
from pbrl_jax.stream.piece import filter_piece, piece_size
from pbrl_jax.stream.request import Request, checked_request, history_shape
from pbrl_jax.stream.result import Run
from pbrl_jax.stream.state import StreamState, layout


def run(
    f: Filter | str,
    x: ArrayLike,
    y: ArrayLike,
    *,
    taps: int | None = None,
    seed: int = 0,
    record_every: int | None = None,
    state: StreamState | None = None,
    weights: ArrayLike | None = None,
    adapt: ArrayLike | None = None,
    invalid: str = "raise",
    intercept: bool | None = None,
    inputs: int = 1,
) -> Run:
    """Adapt the filter `f`, or a method such as "nlms:step_size=0.1", so that it predicts `y` from `x`.

    ```text
    prediction[n] = w[0] x[n] + w[1] x[n-1] + ... + w[taps-1] x[n-taps+1]
    error[n]      = y[n] - prediction[n]
    ```

    The weights w are those before the update at sample n. If x, y or `weights` is complex, all three are taken as
    complex, and there is still no conjugate in the prediction.

    Args:
        f: a filter, or a method's name with its options.
        x: a signal of shape (N,), whose delay line starts at zero, or ready regressors of shape (N, taps).
        y: the desired signal, of shape (N,).
        taps: the filter's length, unless regressors, `weights` or `state` give it.
        seed: for the methods that draw random numbers; unused with `state`.
        record_every: keep the weights after every so many samples, counted from the start of the stream.
        state: an earlier `run.state`, to carry on from. No length of block compiles anew.
        weights: the initial weights, in place of zeros.
        adapt: True, False or one of them per sample. Where it is False the filter only predicts.
        invalid: "raise" names the first NaN or infinity; "skip" leaves out the updates that they touch.
        intercept: also fit a constant, which the prediction then includes. By default, only if `state` has one.
            The data may then be far from zero, and the constant tracks as fast as a weight does.
        inputs: the number of input signals. Above 1, x has shape (N, inputs), each column has a delay line of `taps`,
            and the weights come input after input. Pass it with every block.

    Returns:
        The prediction and the error at each sample, the last weights, and the state.

    Raises:
        InputError: if an argument cannot be used.
        DivergenceError: if the filter runs away.

    Example:
        >>> import numpy as np
        >>> import pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=1000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:1000]
        >>> print(pj.run("nlms", x, y, taps=3).weights.round(2))
        [ 1.   0.5 -0.2]
    """
    return _filter_in_pieces(
        checked_request(f, x, y, taps, seed, record_every, state, weights, adapt, invalid, intercept, inputs)
    )


def run_channels(
    f: Filter | str,
    x: ArrayLike,
    y: ArrayLike,
    *,
    taps: int | None = None,
    seed: int = 0,
    record_every: int | None = None,
    state: StreamState | None = None,
    weights: ArrayLike | None = None,
    adapt: ArrayLike | None = None,
    invalid: str = "raise",
    intercept: bool | None = None,
    inputs: int = 1,
) -> Run:
    """`run` on independent channels at once. Row c of each result is what `run` gives on channel c.

    Args:
        f: a filter, or a method's name with its options.
        x: signals of shape (channels, N), regressors of shape (channels, N, taps), or one shared signal of shape (N,).
        y: the desired signals, of shape (channels, N).
        taps: the filter's length, unless regressors, `weights` or `state` give it.
        seed: as for `run`; every channel uses the same one.
        record_every: as for `run`.
        state: the state of an earlier call with as many channels, to carry on from.
        weights: the initial weights, shared or with a row per channel.
        adapt: as for `run`, shared or with a row per channel.
        invalid: as for `run`.
        intercept: as for `run`, with a constant for each channel.
        inputs: as for `run`. x has shape (channels, N, inputs), or (N, inputs) if the channels share it.

    Returns:
        A `Run` whose arrays have the channels as their first axis.

    Example:
        >>> import numpy as np
        >>> import pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=1000)
        >>> run = pj.run_channels("nlms", x, [2 * x, -3 * x], taps=3)
        >>> print(run.weights[:, 0].round(2))
        [ 2. -3.]
    """
    request = checked_request(
        f, x, y, taps, seed, record_every, state, weights, adapt, invalid, intercept, inputs, has_channels=True
    )
    return _filter_in_pieces(request)


def _filter_in_pieces(request: Request) -> Run:
    state, y, every = request.state, request.y, request.record_every
    whole = PieceOutputs(
        prediction=np.empty(y.shape, state.delay_line.dtype),
        exponent=np.empty(y.shape, real_dtype()),
        adapted=np.empty(y.shape, bool),
        history=np.empty(history_shape(state, y.shape[-1], every), state.dtype),
    )
    size = piece_size(request)
    while (start := state.samples - request.state.samples) < y.shape[-1]:
        row = state.samples // every - request.state.samples // every
        state, part = filter_piece(request, slice(start, start + size), state)
        where = (..., slice(start, state.samples - request.state.samples))
        whole.prediction[where], whole.exponent[where] = part.prediction, part.exponent
        whole.adapted[where] = part.adapted
        whole.history[..., row : row + part.history.shape[-2], :] = part.history
    error = y - whole.prediction
    warn_of_missing_intercept(request, error, whole.adapted)
    return Run(
        prediction=whole.prediction,
        error=error,
        weights=state.weights,
        weight_history=whole.history if request.wants_history else None,
        exponent=whole.exponent if layout(state.method, state.taps, state.dtype).has_exponent else None,
        adapted=whole.adapted,
        state=state,
    )
