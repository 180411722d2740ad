"""What a stream needs in order to carry on, and the check that a filter can carry on from it."""

import dataclasses
import functools
from collections.abc import Hashable

import jax
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef

from pbrl_jax.core.compiling import stream_jit
from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.core.records import record
from pbrl_jax.filters.base import Filter, FilterState
from pbrl_jax.filters.contract import outline
from pbrl_jax.filters.registry import model_of, name_of
from pbrl_jax.filters.wrappers.signal_means import SignalMeans
from pbrl_jax.filters.wrappers.tap_means import PackedMeans
from pbrl_jax.stream import own_constant
from pbrl_jax.stream.origin import Origin


@record
class StreamState:
    """All that a stream needs to carry on. Under `run_channels`, each array has the channels as its first axis.

    Attributes:
        method: the filter that made this state.
        filter_state: what `method.step` takes. Its fields other than `weights` are internal.
        delay_line: the last regressor, newest sample first.
        peak: the largest |y| so far, against which divergence is judged.
        samples: the number of samples so far.
        means: the running means behind the intercept, or None if none is fitted or the method fits it itself. Its
            fields are internal.
        origin: with an intercept, what is taken from x and y in float64 before the filter sees them. Its fields are
            internal.

    Example:
        >>> import numpy as np
        >>> import pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=320)
        >>> state = pj.run("nlms", x[:160], 2 * x[:160], taps=3).state
        >>> state = pj.run(state.method, x[160:], 2 * x[160:], state=state).state
        >>> state.samples, state.taps
        (320, 3)
    """

    method: Filter
    filter_state: FilterState
    delay_line: np.ndarray
    peak: np.ndarray
    samples: int
    means: PackedMeans | SignalMeans | None = None
    origin: Origin | None = None

    @property
    def _has_intercept(self) -> bool:
        # A state that was built with means alone has its origin at zero.
        return self.origin is not None or self.means is not None

    @property
    def intercept(self) -> float | np.ndarray:
        """The constant term; 0 if none is fitted."""
        if not self._has_intercept:
            return np.zeros(self.peak.shape)[()]
        at_origin = 0 if self.origin is None else self.origin.y - (self.weights * self.origin.x).sum(axis=-1)
        return np.asarray(at_origin + self._constant_about_origin())[()]

    def _constant_about_origin(self) -> np.ndarray:
        if self.means is None:
            return np.asarray(own_constant.value(self.method, self.filter_state))
        means = jax.tree.map(lambda leaf: np.asarray(leaf, np.result_type(leaf.dtype, float)), self.means)
        return means.intercept(self.weights)

    @property
    def weights(self) -> np.ndarray:
        """A copy of the filter's weights."""
        return np.array(self.filter_state.weights)

    @property
    def dtype(self) -> np.dtype:
        """That of the weights."""
        return self.filter_state.weights.dtype

    @property
    def taps(self) -> int:
        """The number of weights, over all inputs."""
        return self.delay_line.shape[-1]


@dataclasses.dataclass(frozen=True)
class Layout:
    """The shapes and types of one channel's filter state, and whether the filter reports an exponent."""

    state: FilterState
    has_exponent: bool

    @property
    def bytes(self) -> int:
        return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(self.state))


def layout(f: Filter, taps: int, dtype: np.dtype) -> Layout:
    leaves, structure = jax.tree.flatten(f)
    # The cache is keyed by the options' types, not their values.
    kinds = tuple(
        type(leaf)(1) if isinstance(leaf, int | float) else jax.ShapeDtypeStruct(leaf.shape, leaf.dtype)
        for leaf in leaves
    )
    return _layout(structure, kinds, taps, dtype)


def begin(f: Filter, weights: np.ndarray, seed: int) -> StreamState:
    return wrap_state(f, _init(f, np.uint32(seed), weights.astype(working_dtype(np.iscomplexobj(weights)))))


def wrap_state(f: Filter, filter_state: FilterState) -> StreamState:
    """A stream that has seen no samples."""
    shape = filter_state.weights.shape
    delay_line = np.zeros(shape, np.result_type(filter_state.weights.dtype, float))
    return StreamState(method=f, filter_state=filter_state, delay_line=delay_line, peak=np.zeros(shape[:-1]), samples=0)


def check_fit(f: Filter, state: StreamState) -> None:
    """Numbers such as the step size may change between blocks. The method and its sizes may not."""
    if f is not state.method and model_of(f) != model_of(state.method):
        raise InputError(
            f"This state was made by {name_of(state.method)}, not {name_of(f)}. "
            "Carry on with state.method, or start anew with weights=state.weights."
        )
    found, structure = jax.tree.flatten(state.filter_state)
    wanted, wanted_structure = jax.tree.flatten(layout(f, state.taps, state.dtype).state)
    shapes = [state.peak.shape + leaf.shape for leaf in wanted]
    if (structure, [np.shape(leaf) for leaf in found]) != (wanted_structure, shapes):
        raise InputError(
            f"This state does not fit {name_of(f)} with these options: one that sets a size differs. "
            "Carry on with the options that made it, or start anew with weights=state.weights."
        )


def check_precision(dtype: np.dtype) -> None:
    if dtype != working_dtype(dtype.kind == "c"):
        raise InputError(
            f"This state is in {dtype}, and JAX is working in {real_dtype().name}. "
            f'Call jax.config.update("jax_enable_x64", {real_dtype() == np.float32}) first.'
        )


@stream_jit
def _init(f: Filter, seed: np.uint32, weights: np.ndarray) -> FilterState:
    def one(start: Array | np.ndarray) -> FilterState:
        return f.init(jax.random.key(seed), len(start), start)

    return one(weights) if weights.ndim == 1 else jax.vmap(one)(weights)


@functools.lru_cache(maxsize=256)
def _layout(structure: PyTreeDef, leaves: tuple[Hashable, ...], taps: int, dtype: np.dtype) -> Layout:
    state, info = outline(jax.tree.unflatten(structure, leaves), taps, dtype.kind == "c")
    return Layout(state, info.exponent is not None)
