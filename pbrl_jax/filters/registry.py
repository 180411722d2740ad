"""The registry of methods. It drives `make`, the command line, the contract tests and the list in the docs."""

import dataclasses
import re
from collections.abc import Callable

from pbrl_jax import agents, filters
from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.core.options import parse_spec, require_configurable, with_options
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.traits import Runnable


@dataclasses.dataclass(frozen=True)
class Method:
    default: Filter
    summary: str
    scale_free: bool = False  # gives the same weights when x and y are scaled alike


METHODS: dict[str, Method] = {
    "pbrl": Method(filters.pbrl(), "Algorithm 1 of the paper, as published"),
    "pbrl-lookahead": Method(
        filters.pbrl_lookahead(), "the paper's LMP, with an agent that learns from every action's loss"
    ),
    "pbrl-advantage": Method(
        filters.pbrl_advantage(), "the paper's LMP, with an agent that learns what its own action changed"
    ),
    "pbrl-auto": Method(filters.pbrl_auto(), "an agent picks exponent and gain, with nothing to tune", scale_free=True),
    "fdkf": Method(
        filters.fdkf(), "a frequency-domain Kalman filter for long responses, with nothing to tune", scale_free=True
    ),
    "lmp": Method(filters.lmp(), "least mean p-power with a fixed p"),
    "lmp-random": Method(filters.lmp_random(), "LMP with p drawn at random at each sample"),
    "lmp-threshold": Method(
        filters.lmp_threshold(), "LMP with p = 2 on ordinary errors and p = 1 on large ones; no learning"
    ),
    "rmn": Method(filters.rmn(), "robust mixed norm, a blend of LMS and sign-LMS (a reconstruction)"),
    "rlp-combination": Method(
        filters.rlp_combination(), "a mixture of two recursive least p-norm filters (a reconstruction)"
    ),
    "lms": Method(filters.lms(), "least mean squares"),
    "nlms": Method(filters.nlms(), "normalized LMS", scale_free=True),
    "rls": Method(filters.rls(), "recursive least squares, in square-root form", scale_free=True),
    "apa": Method(filters.apa(), "affine projection", scale_free=True),
    "fdaf": Method(filters.fdaf(), "partitioned-block frequency-domain NLMS", scale_free=True),
    "nlmm": Method(filters.nlmm(), "NLMS that skips outliers (a reconstruction)", scale_free=True),
    "rlm": Method(filters.rlm(), "RLS that down-weights outliers (a reconstruction)", scale_free=True),
    "robust-kalman": Method(filters.robust_kalman(), "a Kalman filter that down-weights outliers (a reconstruction)"),
    "apsa": Method(filters.apsa(), "affine projection with the errors' signs", scale_free=True),
    "gmcc": Method(filters.gmcc(), "generalized maximum correntropy"),
    "log-cosh": Method(filters.log_cosh(), "LMS on small errors and sign-LMS on large ones"),
    "sign-sign": Method(filters.sign_sign(), "LMS with the signs of the error and of x", scale_free=True),
    "lmf": Method(filters.lmf(), "least mean fourth"),
    "nlmf": Method(filters.nlmf(), "normalized least mean fourth"),
    "gngd": Method(filters.gngd(), "NLMS that adapts its regularizer"),
    "vslms": Method(filters.vslms(), "LMS that adapts its step size"),
    "ipnlms": Method(filters.ipnlms(), "proportionate NLMS, for sparse responses", scale_free=True),
    "td0": Method(filters.td0(), "the paper's LMP, steered by TD(0) with random features and replay"),
    "obr": Method(filters.obr(), "the paper's LMP, steered by the online Bellman residual method"),
    "klspi": Method(filters.klspi(), "the paper's LMP, steered by kernel LSPI with replay"),
    "kbrl-rollout": Method(
        filters.kbrl_rollout(), "a reconstruction of the paper's predecessor: state of size 2L + 1, rollout"
    ),
}
_BUILT_IN = frozenset(METHODS)
# The same agents on their own defaults, which are not tuned, go by their classes.
_ASSEMBLED: dict[str, Filter] = {
    agent.__name__: filters.steered(agent())
    for agent in (agents.ProximalAgent, agents.Td0Agent, agents.ObrAgent, agents.KlspiAgent)
}


def register(name: str, f: Filter, summary: str = "") -> None:
    """Give a filter of your own a name, which then works wherever a method's does, for the rest of this process.

    Args:
        name: lower-case letters, digits and hyphens. One of your own is replaced; a built-in one is refused.
        f: the filter, whose options become the defaults.
        summary: its line in `pbrl-jax methods`.

    Example:
        >>> import pbrl_jax as pj
        >>> pj.register("sign-lms", pj.filters.lmp(p=1))
        >>> pj.make("sign-lms:step_size=0.5")
        Lmp(step_size=0.5, leakage=0.0, p=1.0)
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][\w.+-]*", name.strip().lower(), re.ASCII):
        raise InputError(f"register takes a name of letters, digits and hyphens, then a filter, not {name!r}.")
    name = parse_spec(name)[0]
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in method. Choose another name.")
    METHODS[name] = Method(make(f), summary or "registered by you")


def make(spec: str | Filter, /, **options: object) -> Filter:
    """A filter from its name and options.

    Args:
        spec: A method's name, with any options as in "lmp:p=1.25,step_size=0.01", or a filter to copy.
        **options: More options. They take precedence over those in `spec`.

    Returns:
        The filter. `spec` itself is never changed.

    Raises:
        InputError: The method or an option is unknown, or a value is out of range.

    Example:
        >>> import pbrl_jax as pj
        >>> f = pj.make("lmp:p=1.5", step_size=0.01)
        >>> pj.make(f, p=1)
        Lmp(step_size=0.01, leakage=0.0, p=1.0)
    """
    if isinstance(spec, Filter):
        require_configurable(spec)
        return with_options(spec, name_of(spec), **options) if options else spec
    if isinstance(spec, type) and issubclass(spec, Filter):
        raise InputError(f"{spec.__name__} is a class. Pass an instance: {spec.__name__}().")
    if callable(spec):
        raise InputError(
            "A function is no filter. Call it if it is a constructor, or wrap a rule in pj.filters.custom."
        )
    if not isinstance(spec, str):
        raise InputError(f'A method is a filter or a name such as "lmp:p=1.25", not {spec!r}.')
    name, written = parse_spec(spec)
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return with_options(METHODS[name].default, name, **{**written, **options})


def name_of(f: Runnable) -> str:
    """A filter's name as a method; its class's, or its agent's, if it has none."""
    return _first_like(f, _kind) or class_name(f)


def model_of(f: Runnable) -> str:
    """The name of the method that has the same equations and the same state, whatever its defaults."""
    return _first_like(f, _classes) or class_name(f)


def class_name(f: Runnable) -> str:
    # A rule that is called lmp must not pass for that method.
    return f"own {f._class_name}" if f._class_name in _BUILT_IN else f._class_name


def default_named(name: str) -> Filter | None:
    """The filter that `name_of` gives this name, on its defaults, if the name is enough to make it."""
    return METHODS[name].default if name in METHODS else _ASSEMBLED.get(name)


def is_built_in(f: Runnable) -> bool:
    return model_of(f) in _BUILT_IN


def _first_like(f: object, key: Callable[[object], object]) -> str | None:
    own = key(f)
    return next((name for name, method in METHODS.items() if key(method.default) == own), None)


def _classes(f: object) -> tuple[type, type]:
    return type(f), type(getattr(f, "agent", None))


def _kind(f: object) -> tuple[type, type, bool]:
    return *_classes(f), getattr(f, "is_assembled", False)
