"""What every filter promises, as checks that name what is wrong."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.records import named_leaves
from pbrl_jax.filters.base import Filter, FilterState, Info
from pbrl_jax.filters.frozen import has_own_predict
from pbrl_jax.filters.registry import make, name_of

_STEPS, _BLOCK, _RUNS = 150, 50, 2
_ROUNDING = 1e-8


def outline(f: Filter, taps: int, is_complex: bool) -> tuple[FilterState, Info]:
    """The shapes of a state and of a step's `Info`, once they are seen to fit a loop. Nothing is computed."""
    name, dtype = name_of(f), working_dtype(is_complex)

    def first_step(f: Filter) -> tuple[FilterState, Any]:
        state = f.init(jax.random.key(0), taps, jnp.zeros(taps, dtype))
        return state, f.step(state, jnp.zeros(taps, dtype), 0.0)

    try:
        state, result = jax.eval_shape(first_step, f)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            f"{name} uses NumPy or Python's `if` on an array or an option, which JAX cannot trace. "
            "Use jax.numpy and jnp.where."
        ) from error
    before, after = _shapes(state), _shapes(result[0])
    if type(result[0]) is not type(state) or before.keys() != after.keys():
        raise InputError(f"{name}: _update must return a state of the same class and fields as _init's.")
    for path in (path for path in before if before[path] != after[path]):
        raise InputError(
            f"{name}: the state's field {path} is {before[path]} from _init, but {after[path]} after _update. "
            "Keep its shape and type; jnp.zeros_like(weights) follows complex data."
        )
    for path, leaf in named_leaves(result[1]).items():
        if leaf.shape:
            raise InputError(f"{name}: Info's {path} has shape {leaf.shape}. It must be a scalar.")
    return state, result[1]


def check_filter(f: Filter | str, *, taps: int = 4, complex_data: bool = False) -> None:
    """Run a filter through what `run` and `simulate` rely on, in float64. It takes a few seconds.

    Its state keeps its shapes. It reports the output of `predict` before the update, and y less that. Blocks
    under `vmap` equal single steps, so nothing is kept outside the state. A field named `clock` depends on no data.
    The weights move, and stay finite in silence.

    Args:
        f: a filter, or a method's name.
        taps: the number of weights to try it with.
        complex_data: try it on complex data.

    Raises:
        InputError: a promise is broken. The message says which.

    Example:
        >>> import pbrl_jax as pj
        >>> try:
        ...     pj.check_filter(pj.filters.custom(lambda w, x, e: w + 0.1 * e * x / (x @ x)))
        ... except pj.InputError as error:
        ...     print(error)
        <lambda>: the weights are not finite after silence. Guard any division by the size of x or of the error.
    """
    f = make(f)
    with jax.enable_x64():
        outline(f, taps, complex_data)
        xs, ys = _data(taps, complex_data)
        keys, zeros = jax.random.split(jax.random.key(0), _RUNS), np.zeros(taps, xs.dtype)
        states = jax.jit(jax.vmap(lambda key: f.init(key, taps, zeros)))(keys)
        stepped, errors = _by_steps(f, jax.tree.map(lambda leaf: np.asarray(leaf)[-1], states), xs[-1], ys[-1])
        block, block_errors = jax.jit(jax.vmap(f.block)), []
        for start in range(0, _STEPS, _BLOCK):
            states, info = block(states, xs[:, start : start + _BLOCK], ys[:, start : start + _BLOCK])
            block_errors.extend(np.asarray(info.error)[-1])
    leaves = {path: np.asarray(leaf) for path, leaf in named_leaves(states).items()}
    _require(f, np.allclose(block_errors, errors, atol=_ROUNDING), "block and step give other errors.")
    for path, leaf in named_leaves(stepped).items():
        _require(f, np.allclose(leaves[path][-1], leaf, 1e-5, 1e-6, True), f"block and step end in another {path}.")
        is_shared = path.rpartition(".")[2] != "clock" or np.array_equal(*leaves[path])
        _require(f, is_shared, f"{path} depends on the data, but simulations share a field of that name. Rename it.")
    _require(f, np.any(stepped.weights), f"the weights are still zero after {_STEPS} samples.")


def _by_steps(f: Filter, state: Any, xs: np.ndarray, ys: np.ndarray) -> tuple[Any, list[complex]]:
    step, errors = jax.jit(Filter.step), []
    silent = np.asarray(step(f, state, 0 * xs[0], 0 * ys[0])[0].weights)
    cure = "Guard any division by the size of x or of the error."
    _require(f, np.isfinite(silent).all(), f"the weights are not finite after silence. {cure}")
    predict = jax.jit(type(f).predict if has_own_predict(f, state, jnp.asarray(xs[0])) else Filter.predict)
    wrong = "prediction must be w . x before the update. If the output is something else, write a `predict` for it."
    for x, y in zip(xs, ys, strict=True):
        prediction = np.asarray(predict(f, state, x))
        state, info = step(f, state, x, y)
        _require(f, np.isfinite(state.weights).all(), "it diverges on data of unit power. Lower its step size.")
        _require(f, np.isclose(info.prediction, prediction, atol=_ROUNDING), wrong)
        _require(f, np.isclose(info.error, y - prediction, atol=_ROUNDING), "error must be y - prediction.")
        errors.append(info.error)
    return state, errors


def _data(taps: int, is_complex: bool) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)

    def normal(*shape: int) -> np.ndarray:
        return rng.normal(size=shape) if not is_complex else rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5

    xs = normal(_RUNS, _STEPS, taps)
    return xs, xs @ normal(taps) / taps**0.5 + 0.1 * rng.standard_t(3, (_RUNS, _STEPS))


def _shapes(state: object) -> dict[str, str]:
    return {path: f"{leaf.dtype} of shape {leaf.shape}" for path, leaf in named_leaves(state).items()}


def _require(f: Filter, holds: object, problem: str) -> None:
    if not holds:
        raise InputError(f"{name_of(f)}: {problem}")
