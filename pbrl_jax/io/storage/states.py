"""A stream's state as an NPZ file: a JSON header, and one plain array for each part of the state."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import TypedDict, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.npyio import NpzFile

from pbrl_jax.compat.former_defaults import as_stored
from pbrl_jax.compat.migrations import VERSION, Arrays, migrate_options
from pbrl_jax.compat.older_states import migrate_intercept, migrate_state, origin_at_means
from pbrl_jax.core.atomic import atomic_path
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.options import settings
from pbrl_jax.core.records import named_leaves
from pbrl_jax.filters.base import Filter, FilterState
from pbrl_jax.filters.registry import class_name, default_named, make, model_of, name_of
from pbrl_jax.filters.wrappers.intercept import new_means
from pbrl_jax.stream import own_constant
from pbrl_jax.stream.origin import FIRST_ROWS, new_origin
from pbrl_jax.stream.state import StreamState, check_precision, layout

FORMAT = "pbrl-jax state"
_STATE, _MEANS, _ORIGIN = "state.", "means.", "origin."

Record = TypeVar("Record")


class _Header(TypedDict):
    format: str
    version: int
    method: str
    options: dict[str, object]
    python_options: list[str]  # those that JSON cannot hold
    samples: int


def save_state(path: str | Path, state: StreamState) -> None:
    """Write `run.state`, with its method and options. A crash leaves the old file or the new one.

    Args:
        path: the NPZ file. One that is there already is replaced.
        state: the `state` of a `Run`.

    Example:
        >>> import numpy as np
        >>> import pbrl_jax as pj
        >>> run = pj.run("nlms", np.ones(10), np.ones(10), taps=3)
        >>> pj.save_state("filter.npz", run.state)
        >>> pj.load_state("filter.npz").samples
        10
    """
    if not isinstance(state, StreamState):
        raise InputError(f"save_state takes a path and then run.state, not a {type(state).__name__}.")
    path, options = Path(path), _options(state.method)
    header: _Header = {
        "format": FORMAT,
        "version": VERSION,
        "method": name_of(state.method),
        "options": {name: value for name, value in options.items() if _fits_json(value)},
        "python_options": [name for name, value in options.items() if not _fits_json(value)],
        "samples": state.samples,
    }
    arrays = {"header": json.dumps(header), "delay_line": state.delay_line, "peak": state.peak}
    means = state.means and jax.tree.map(np.asarray, state.means).unpacked()
    intercept = named_leaves({"means": means, "origin": state.origin})
    try:
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays, **intercept, **_named_leaves(state.filter_state))  # type: ignore[arg-type]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None


def load_state(path: str | Path, method: Filter | str | None = None) -> StreamState:
    """Read a saved state. Carry on with `run(state.method, x, y, state=state)`.

    Args:
        path: a file that `save_state` or `pbrl-jax filter` wrote, in this release or an earlier one.
        method: the filter that made the state, which is checked against the file. It is needed only for what a file
            cannot hold: a schedule, an optimizer, or a filter class of your own.

    Example:
        >>> import numpy as np
        >>> import pbrl_jax as pj
        >>> x = np.ones(10)
        >>> pj.save_state("filter.npz", pj.run("nlms", x, x, taps=3).state)
        >>> state = pj.load_state("filter.npz")
        >>> pj.run(state.method, x, x, state=state).state.samples
        20
    """
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return _read_state(arrays, method)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, KeyError, TypeError, IndexError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged, or is not a file that save_state wrote.") from None


def _read_state(arrays: NpzFile, given: Filter | str | None) -> StreamState:
    header: _Header = json.loads(str(arrays["header"]))
    if header["format"] != FORMAT:
        raise ValueError
    if header["version"] > VERSION:
        raise InputError(f"its format has version {header['version']}, and this is {VERSION}. Upgrade pbrl-jax.")
    version, name = header["version"], header["method"]
    header["options"] = migrate_options(name, header["options"], version)
    method = (
        _stored_method(header) if given is None else _checked_method(header, as_stored(given, name, header["options"]))
    )
    check_precision(arrays["state.weights"].dtype)
    delay_line, peak = arrays["delay_line"], arrays["peak"]
    outline = layout(method, delay_line.shape[-1], arrays["state.weights"].dtype).state
    wanted = {name: (peak.shape + leaf.shape, leaf.dtype) for name, leaf in _named_leaves(outline).items()}
    found = {_STATE + path: array for path, array in migrate_state(method, _part(arrays, _STATE), version).items()}
    if {name: (array.shape, array.dtype) for name, array in found.items()} != wanted:
        raise InputError(f'its arrays do not fit {header["method"]}. Start anew from its array "state.weights".')
    filter_state = jax.tree.unflatten(jax.tree.structure(outline), [jnp.asarray(found[name]) for name in wanted])
    state = StreamState(
        method=method, filter_state=filter_state, delay_line=delay_line, peak=peak, samples=int(header["samples"])
    )
    return _with_stored_intercept(state, _part(arrays, _MEANS), _part(arrays, _ORIGIN))


def _with_stored_intercept(state: StreamState, means: Arrays, origin: Arrays) -> StreamState:
    if not means and not origin:
        return state
    blank_means = new_means(state.method, state.filter_state.weights).unpacked()
    blank_origin = new_origin(state.delay_line)
    means, origin = migrate_intercept(means, origin, named_leaves(blank_means), named_leaves(blank_origin))
    if not np.isin(origin["count"], range(FIRST_ROWS + 1)).all():
        raise ValueError
    if not own_constant.is_fitted_by(state.method, state.dtype):
        return dataclasses.replace(
            state, means=_filled(blank_means, means).packed(), origin=_filled(blank_origin, origin)
        )
    if means:
        origin = origin_at_means(means, origin)
        state = dataclasses.replace(state, filter_state=own_constant.switched_on(state.method, state.filter_state))
    return dataclasses.replace(state, origin=_filled(blank_origin, origin))


def _part(arrays: NpzFile, prefix: str) -> Arrays:
    return {path.removeprefix(prefix): arrays[path] for path in arrays.files if path.startswith(prefix)}


def _filled(blank: Record, arrays: Arrays) -> Record:
    fields = named_leaves(blank).items()
    return type(blank)(**{name: arrays[name].reshape(leaf.shape).astype(leaf.dtype) for name, leaf in fields})


def _stored_method(header: _Header) -> Filter:
    default = default_named(header["method"])
    if default is None:
        raise InputError(
            f"a file cannot hold {header['method']}, which is not a method here. Register it first, with pj.register "
            "or --plugin, or pass the filter: load_state(path, method=f)."
        )
    if lacking := header["python_options"]:
        raise InputError(f"a file cannot hold {', '.join(lacking)}. Pass the filter: load_state(path, method=f).")
    return make(default, **header["options"])


def _checked_method(header: _Header, method: Filter) -> Filter:
    stored = default_named(header["method"])
    if (model_of(stored) if stored else header["method"]) not in (model_of(method), class_name(method)):
        raise InputError(f"it holds a state of {header['method']}, not {name_of(method)}. Leave out method.")
    if method._traits.signals:
        method = method._with_inputs(cast(int, header["options"]["inputs"]))
    options = _options(method)
    for name, saved in header["options"].items():
        given = options.get(name)
        if (list(given) if isinstance(given, tuple) else given) != saved:
            raise InputError(f"it was saved with {name}={saved}, not {given}. Pass the same options.")
    return method


def _options(method: Filter) -> dict[str, object]:
    return {setting.name: setting.value for setting in settings(method)}


def _fits_json(value: object) -> bool:
    return (
        value is None
        or type(value) in (bool, int, float, str)
        or (type(value) is tuple and all(map(_fits_json, value)))
    )


def _named_leaves(filter_state: FilterState) -> dict[str, jax.Array]:
    return {f"state{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(filter_state)}
