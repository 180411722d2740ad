"""A study's full settings as plain JSON values, to store with its results and to recognize it again."""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Callable

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr

from pbrl_jax import __version__
from pbrl_jax.compat.former_labels import relabelled
from pbrl_jax.core.types import Json
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.registry import is_built_in
from pbrl_jax.simulation.fingerprints import (
    as_numpy,
    digest,
    fingerprint,
    is_code,
    program_fingerprint,
    program_text,
    trace,
)


def describe(value: object) -> Json:
    """Options by name. Recordings and functions are stood in for by a digest."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if "label" not in field.metadata]
        fields = {name: describe(getattr(value, name)) for name in names}
        code = {f"{name}_code": fingerprint(getattr(value, name)) for name in fields if is_code(getattr(value, name))}
        return {"kind": type(value).__name__, **fields, **code}
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    if callable(value):
        return f"function {getattr(value, '__qualname__', type(value).__name__)} {_function_digest(value)}"
    if isinstance(value, np.ndarray | jax.Array):
        return f"array {value.shape} {digest(np.asarray(value).tobytes())}"
    return type(value).__name__


def describe_filter(f: object, taps: int, dtype: np.dtype) -> Json:
    """A user's filter is also known by what it computes, so that an edited one never gets the old one's results."""
    described = describe(f)
    if not isinstance(f, Filter) or is_built_in(f) or not isinstance(described, dict):
        return described

    def first_step(f: Filter, key: jax.Array, x: jax.Array) -> object:
        return f.step(f.init(key, taps, x), x, x[0])

    traced = jax.make_jaxpr(first_step)(f, np.zeros(2, np.uint32), np.zeros(taps, dtype))
    return described | {"code": program_fingerprint(traced)}


def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"pbrl_jax": __version__, "python": platform.python_version(), **libraries}


def first_difference(stored: Json, asked: Json) -> str:
    """Where two descriptions disagree, in words; empty if nowhere. An option that one of them lacks is passed over."""
    return _first_difference(relabelled(stored, asked), asked, "")


def _first_difference(stored: Json, asked: Json, path: str) -> str:
    if isinstance(stored, dict) and isinstance(asked, dict):
        pairs = [(f"{path}.{name}".lstrip("."), stored[name], asked[name]) for name in asked if name in stored]
    elif isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        pairs = [(f"{path}[{index}]", *pair) for index, pair in enumerate(zip(stored, asked, strict=True))]
    else:
        return "" if stored == asked else f"{path} was {str(stored)[:60]}, not {str(asked)[:60]}"
    return next(filter(None, (_first_difference(old, new, name) for name, old, new in pairs)), "")


def _function_digest(function: Callable[..., object]) -> str:
    return _program_digest(traced) if (traced := trace(function)) else "untraced"


def _program_digest(traced: ClosedJaxpr) -> str:
    """Stored settings hold this shallow digest, so it stays as it is beside the `fingerprint`."""
    return digest(program_text(traced) + b"".join(str(describe(as_numpy(each))).encode() for each in traced.consts))
