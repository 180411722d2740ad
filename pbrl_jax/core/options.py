"""Filters, agents and scenario parts are frozen sets of options.

Each is a pytree whose numbers are leaves, so one compiled program serves all their values. Whatever sets a shape or
a branch (sizes, words, switches, schedules, None) is part of the tree's structure.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol, TypedDict, TypeVar, Unpack, dataclass_transform

import jax
from jax.typing import ArrayLike

from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.core.rules import Rule

T = TypeVar("T")
_Fixed = tuple[tuple[str, object], ...]


class Schedule(Protocol):
    """An option's value as a function of the sample's index, such as any optax schedule."""

    def __call__(self, clock: jax.Array, /) -> ArrayLike: ...


class _Limits(TypedDict, total=False):
    schedule: bool
    at_least: float
    at_most: float
    above: float
    below: float
    choices: tuple[str, ...]


def option(
    default: object, help: str = "", *, kind: type | None = None, static: bool | None = None, **limits: Unpack[_Limits]
) -> Any:
    """Declare an option of a `@configurable` class, which can then be set by name, as in "mine:step_size=0.01".

    Floats and tuples of floats are traced, so they can be swept in one program and differentiated.

    Args:
        default: its value unless one is given. It also gives the type.
        help: a phrase for `pbrl-jax methods`.
        kind: float, int, bool, str or tuple, where the default is None.
        static: whether it sets a shape or a branch. By default all but floats and tuples do.
        **limits: `at_least`, `at_most`, `above` and `below`; `choices` for a word; `schedule=True` to allow a function
            of the sample's index.

    Example:
        >>> import pbrl_jax as pj
        >>> @pj.configurable
        ... class Mine:
        ...     step_size: float = pj.option(0.1, "mu", at_least=0)
        >>> Mine(step_size="1e-3")
        Mine(step_size=0.001)
    """
    kind = kind or type(default)
    static = kind not in (float, tuple) if static is None else static
    rule = Rule(kind=kind, help=help, static=static, optional=default is None, **limits)
    return dataclasses.field(default=default, metadata={"rule": rule})


def label(default: object) -> Any:
    """Declare a field that is no option, and changes no result. Comparisons and stored settings omit it."""
    return dataclasses.field(default=default, compare=False, repr=False, metadata={"label": True})


@dataclass_transform(frozen_default=True, kw_only_default=True)
def configurable(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass and a pytree whose options are checked on construction.

    A field not declared with `option` is a child: an array, or another configurable whose options are then reachable
    through this one. A method `validate(self)` may check options against each other; it is skipped under tracing.

    Args:
        cls: a subclass of `Filter` or of `agents.Agent`, with its options as annotated fields.

    Example:
        >>> import jax, pbrl_jax as pj
        >>> @pj.configurable
        ... class Mine:
        ...     step_size: float = pj.option(0.1, "mu")
        >>> jax.tree.leaves(Mine())
        [0.1]
    """
    cls.__post_init__ = _check_options  # type: ignore[attr-defined]
    cls = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    jax.tree_util.register_pytree_with_keys(cls, _flatten, lambda fixed, children: _unflatten(cls, fixed, children))
    return cls


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setting:
    name: str
    value: Any
    rule: Rule


def settings(owner: object) -> Iterator[Setting]:
    """Every option of `owner`, then those of the configurables inside it."""
    for field in _fields(owner):
        if "rule" in field.metadata:
            yield Setting(name=field.name, value=getattr(owner, field.name), rule=field.metadata["rule"])
    for _, part in _parts(owner):
        yield from settings(part)


def with_options(owner: T, label: str, /, **options: object) -> T:
    """A copy of `owner` with `options` changed. `label` names it in errors."""
    with checking_options(owner, label, options):
        return replace_options(owner, with_implied(owner, options))


def with_implied(owner: object, options: Mapping[str, object]) -> dict[str, object]:
    """`options`, and those that must follow them. A part names these in a method `implied_options(self, given)`."""
    implied: dict[str, object] = {}
    if hasattr(owner, "implied_options"):
        rules = {setting.name: setting.rule for setting in settings(owner)}
        implied = owner.implied_options({key: rules[key].check(key, options[key]) for key in options if key in rules})
    for _, part in _parts(owner):
        implied |= with_implied(part, options)
    return implied | dict(options)


@contextlib.contextmanager
def checking_options(owner: object, label: str, names: Iterable[str]) -> Iterator[None]:
    """Refuse a name that is no option of `owner`, then put `label` before any complaint about a value."""
    known = [setting.name for setting in settings(owner)]
    for name in names:
        if name not in known:
            raise unknown_name(f"{label} option", name, known)
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def replace_options(owner: T, options: Mapping[str, object]) -> T:
    """A copy of `owner` in which each option goes to the part that declares it."""
    own = {field.name for field in _fields(owner) if "rule" in field.metadata}
    inner = {name: value for name, value in options.items() if name not in own}
    changes = {name: value for name, value in options.items() if name in own}
    changes |= {name: replace_options(part, inner) for name, part in _parts(owner)}
    return dataclasses.replace(owner, **changes)  # type: ignore[type-var]


def parse_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split "name:a=1,b=2,3" into the name and {"a": "1", "b": "2,3"}."""
    name, _, rest = spec.partition(":")
    options: dict[str, str] = {}
    key = ""
    for piece in filter(str.strip, rest.split(",")):
        if "=" in piece:
            key, value = (text.strip() for text in piece.split("=", 1))
            key = key.replace("-", "_")
            if key in options:
                raise InputError(f"{spec!r} sets {key} twice. Keep one.")
            options[key] = value
        elif key:
            options[key] += f",{piece}"
        else:
            raise InputError(f"Cannot read {piece!r} in {spec!r}. Write options as name:option=value,option=value.")
    return name.strip().lower().replace("_", "-"), options


def require_configurable(owner: object) -> None:
    """Each class needs the decorator itself, since JAX does not take a subclass of a pytree for one."""
    if jax.tree_util.all_leaves([owner]):
        raise InputError(f"Put @pj.configurable above class {type(owner).__name__}.")


def value_at(setting: float | Schedule, clock: jax.Array) -> ArrayLike:
    """The value of an option that may be an optax schedule."""
    return setting(clock) if callable(setting) else setting


def _fields(owner: object) -> tuple[dataclasses.Field[object], ...]:
    return dataclasses.fields(owner)  # type: ignore[arg-type]  # no static type says "configurable"


def _parts(owner: object) -> Iterator[tuple[str, object]]:
    for field in _fields(owner):
        value = getattr(owner, field.name)
        if "rule" not in field.metadata and getattr(type(value), "__post_init__", None) is _check_options:
            yield field.name, value


def _check_options(owner: object) -> None:
    for field in _fields(owner):
        if "rule" in field.metadata:
            object.__setattr__(owner, field.name, field.metadata["rule"].check(field.name, getattr(owner, field.name)))
    if hasattr(owner, "validate") and not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(owner)):
        owner.validate()


def _flatten(owner: object) -> tuple[list[tuple[object, object]], _Fixed]:
    children: list[tuple[object, object]] = []
    fixed = []
    for name, key, is_option, is_static in _roles(type(owner)):  # type: ignore[arg-type]  # a class is hashable
        value = getattr(owner, name)
        if is_static or (is_option and callable(value)):
            fixed.append((name, value))
        else:
            children.append((key, value))
    return children, tuple(fixed)


@functools.cache
def _roles(cls: type) -> list[tuple[str, object, bool, bool]]:
    """Each field's name and key, whether it is an option, and whether it is static. A stream asks at every call."""
    rules = [(field, field.metadata.get("rule")) for field in _fields(cls)]
    return [
        (
            field.name,
            jax.tree_util.GetAttrKey(field.name),
            bool(rule),
            rule.static if rule else "label" in field.metadata,
        )
        for field, rule in rules
    ]


def _unflatten(cls: type[T], fixed: _Fixed, children: Iterable[object]) -> T:
    # JAX rebuilds trees from batches and placeholders, which must not meet the checks in __init__.
    owner = object.__new__(cls)
    values = dict(fixed)
    traced = [field.name for field in _fields(cls) if field.name not in values]
    owner.__dict__.update(values, **dict(zip(traced, children, strict=True)))
    return owner
