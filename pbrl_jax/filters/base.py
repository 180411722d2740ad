"""The contract of every filter."""

import abc
from typing import Generic, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import KeyPath
from jax.typing import ArrayLike, DTypeLike

from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.random import raw_key
from pbrl_jax.core.records import record
from pbrl_jax.core.rules import whole_number
from pbrl_jax.filters.traits import Runnable

MAX_TAPS = 65_536


class FilterState(Protocol):
    """All that is public of a filter's state."""

    @property
    def weights(self) -> Array: ...


State = TypeVar("State", bound=FilterState)


@record
class Info:
    """One sample's outputs, taken before the update. From `Filter.block`, each field has an entry for each sample.

    Attributes:
        prediction: The filter's output, which is w . x for every built-in method.
        error: y less that.
        exponent: The p of this sample, or None for a method that has no p.

    Example:
        >>> import jax, numpy as np, pbrl_jax as pj
        >>> f = pj.filters.lmp(p=1.5)
        >>> _, info = f.step(f.init(jax.random.key(0), 3, weights=np.ones(3)), np.ones(3), 5.0)
        >>> print(info.prediction, info.error, info.exponent)
        3.0 2.0 1.5
    """

    prediction: Array
    error: Array
    exponent: Array | None = None


class Filter(Runnable, abc.ABC, Generic[State]):
    """An adaptive filter: frozen options with a pure `init` and `step`, which work under `jit`, `vmap` and `scan`.

    A subclass is `@configurable`, and writes two methods. `_init(key, weights)` returns its state, a `@record` of
    arrays with a field `weights`. `_update(state, x, y)` returns the next state and an `Info`. One whose output
    is not w . x also writes `predict`. See `check_filter`.

    Example:
        >>> import jax, numpy as np, pbrl_jax as pj
        >>> f = pj.filters.lms(step_size=0.25)
        >>> state = f.init(jax.random.key(0), taps=3)
        >>> for _ in range(3):
        ...     state, info = f.step(state, np.ones(3), 4.0)
        ...     print(info.error)
        4.0
        1.0
        0.25
    """

    def init(self, key: Array, taps: int, weights: ArrayLike | None = None) -> State:
        """The state before any sample.

        Args:
            key: A `jax.random` key, for the methods that draw random numbers.
            taps: The number of weights.
            weights: The first weights, of shape (taps,). They are zero by default. Complex ones make the filter
                take complex data.

        Returns:
            A pytree of arrays. Only its field `weights` is public.

        Example:
            >>> import jax, pbrl_jax as pj
            >>> print(pj.filters.lms().init(jax.random.key(0), taps=3).weights)
            [0. 0. 0.]
        """
        taps = whole_number("taps", taps, 1, MAX_TAPS)
        start = jnp.zeros(taps) if weights is None else jnp.asarray(weights)
        start = start.astype(working_dtype(jnp.iscomplexobj(start)))
        if start.shape != (taps,):
            raise InputError(f"weights has shape {start.shape}. Give one weight for each of the {taps} taps.")
        state = self._for_data(jnp.iscomplexobj(start))._init(raw_key(key), start)
        _check_state(type(self).__name__, state, taps)
        # Weakly typed leaves would make the second jitted step compile again.
        return jax.tree.map(lambda leaf: jnp.asarray(leaf).astype(jnp.result_type(leaf)), state)

    def step(self, state: State, x: ArrayLike, y: ArrayLike) -> tuple[State, Info]:
        """Predict `y` from `x`, then adapt.

        Args:
            state: From `init` or an earlier step.
            x: The regressor, of shape (taps,).
            y: The desired value, a scalar.

        Returns:
            The next state, and this sample's `Info`.

        Example:
            >>> import jax, numpy as np, pbrl_jax as pj
            >>> f = pj.filters.lms(step_size=0.25)
            >>> state, info = f.step(f.init(jax.random.key(0), 3), np.array([1.0, 2.0, 3.0]), 2.0)
            >>> print(state.weights)
            [0.5 1.  1.5]
        """
        x, y = _like_weights(x, "x", state.weights.dtype), _like_weights(y, "y", state.weights.dtype)
        if x.shape != state.weights.shape or y.shape != ():
            raise InputError(
                f"step takes x of shape {state.weights.shape} and a scalar y, not {x.shape} and {y.shape}."
            )
        # A GPU would otherwise round float32 matrix products to 10 bits.
        with jax.default_matmul_precision("highest"):
            result = self._for_data(jnp.iscomplexobj(x))._update(state, x, y)
        if not (isinstance(result, tuple) and len(result) == 2 and hasattr(result[1], "error")):
            raise InputError(f"{type(self).__name__}._update must return (the next state, a pj.Info).")
        _check_state(type(self).__name__, result[0], len(x))
        return result

    def block(self, state: State, xs: Array, ys: Array) -> tuple[State, Info]:
        """`step` over a few dozen samples. A filter may override this with a faster path to the same result.

        Args:
            state: From `init` or an earlier step.
            xs: The regressors, of shape (samples, taps).
            ys: The desired values, of shape (samples,).

        Returns:
            The state after the last sample, and an `Info` whose fields have shape (samples,).

        Example:
            >>> import jax, jax.numpy as jnp, pbrl_jax as pj
            >>> f = pj.filters.lms(step_size=0.25)
            >>> state, info = f.block(f.init(jax.random.key(0), 3), jnp.ones((3, 3)), jnp.full(3, 4.0))
            >>> print(info.error)
            [4.   1.   0.25]
        """
        return jax.lax.scan(lambda carry, sample: self.step(carry, *sample), state, checked_block(state, xs, ys))

    def predict(self, state: State, x: ArrayLike) -> Array:
        """The filter's output, with no adapting. It is w . x unless a subclass says otherwise.

        Args:
            state: From `init` or a step.
            x: The regressor, of shape (taps,).

        Returns:
            The prediction that `step` would report.

        Example:
            >>> import jax, numpy as np, pbrl_jax as pj
            >>> f = pj.filters.lms()
            >>> print(f.predict(f.init(jax.random.key(0), 3, weights=[1, 2, 3]), np.ones(3)))
            6.0
        """
        return jnp.sum(state.weights * _one_for_each_tap(x, "x", state))

    def with_weights(self, state: State, weights: ArrayLike) -> State:
        """The state, carrying on from other weights. All else that the filter has learned stays, such as a covariance.

        Use this in place of `dataclasses.replace`, since some filters make their weights from inner ones at each step.
        Whatever `init` derives from its weights moves along with them, so a subclass seldom needs to write this.

        Args:
            state: From `init` or a step.
            weights: The new weights, of shape (taps,).

        Returns:
            A state of the same shapes.

        Example:
            >>> import jax, numpy as np, pbrl_jax as pj
            >>> f = pj.filters.rlp_combination()
            >>> state = f.with_weights(f.init(jax.random.key(0), 3), [1, 2, 3])
            >>> print(f.step(state, np.ones(3), 6.0)[0].weights)
            [1. 2. 3.]
        """
        weights, key = _one_for_each_tap(weights, "weights", state), jax.random.key(0)
        before, after = (self.init(key, len(weights), start) for start in (state.weights, weights))

        def moved(path: KeyPath, now: Array, before: Array, after: Array) -> Array:
            if jax.tree_util.keystr(path) == ".weights":
                return weights
            is_number = jnp.issubdtype(after.dtype, jnp.inexact)
            # The second test spares a field that begins as NaN.
            is_derived = (after != before) & (after == after)
            return jnp.where(is_derived, after + (now - before) if is_number else after, now)

        return jax.tree.map_with_path(moved, state, before, after)

    @abc.abstractmethod
    def _init(self, key: Array, weights: Array) -> State:
        """`key` is a raw key of `core.random`."""

    @abc.abstractmethod
    def _update(self, state: State, x: Array, y: Array) -> tuple[State, Info]: ...


def checked_block(state: State, xs: ArrayLike, ys: ArrayLike) -> tuple[Array, Array]:
    xs, ys = _like_weights(xs, "xs", state.weights.dtype), _like_weights(ys, "ys", state.weights.dtype)
    if ys.ndim != 1 or xs.shape != (len(ys), *state.weights.shape):
        raise InputError(
            f"block takes xs of shape (samples, {len(state.weights)}) and ys of shape (samples,), "
            f"not {xs.shape} and {ys.shape}."
        )
    return xs, ys


def _check_state(name: str, state: object, taps: int) -> None:
    if not hasattr(state, "weights"):
        raise InputError(f"{name}'s state, a {type(state).__name__}, has no field `weights`. Add one.")
    for leaf in jax.tree.leaves(state):
        if not (hasattr(leaf, "dtype") or isinstance(leaf, int | float | complex)):
            raise InputError(f"{name}'s state is no tree of arrays. Put @pj.record above class {type(leaf).__name__}.")
    if jnp.shape(state.weights) != (taps,):
        raise InputError(f"{name}'s weights have shape {jnp.shape(state.weights)}. They must keep shape ({taps},).")


def _one_for_each_tap(value: ArrayLike, name: str, state: FilterState) -> Array:
    # A stream's state has weights too, but its intercept and its origin would be lost in silence.
    if hasattr(state, "filter_state") and hasattr(state, "delay_line"):
        raise InputError(
            "This is a stream's state, and predict and with_weights take the filter's own. To predict, call "
            "pj.run(..., state=state, adapt=False). To set the weights, start a stream with pj.run(..., weights=w)."
        )
    array = _like_weights(value, name, state.weights.dtype)
    if array.shape != state.weights.shape:
        raise InputError(f"{name} has shape {array.shape}. Give one number for each tap: {state.weights.shape}.")
    return array


def _like_weights(value: ArrayLike, name: str, dtype: DTypeLike) -> Array:
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array) and not jnp.issubdtype(dtype, jnp.complexfloating):
        raise InputError(f"{name} is complex, and this state is real. Give init weights=np.zeros(taps, complex).")
    return array.astype(dtype)
