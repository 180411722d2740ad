"""The defaults that some methods had in the first release, so that what was begun with them carries on with them."""

from collections.abc import Mapping
from typing import TypeVar

from pbrl_jax.core.options import parse_spec, settings
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.registry import METHODS, make, name_of

T = TypeVar("T")

_ZERO_Q0 = {"initial_offset": 0.0, "initial_tilt": 0.0}
_GRADIENT = _ZERO_Q0 | {"n_features": 200, "learning_rate": 0.25}
FORMER_DEFAULTS: dict[str, dict[str, object]] = {
    "pbrl": {**_ZERO_Q0, "state_width": (30.0,), "action_width": 0.1, "n_features": 200, "replay_size": 300},
    "td0": {**_GRADIENT, "state_width": (3.0,), "action_width": 0.1, "replay_size": 2000},
    "obr": {**_GRADIENT, "state_width": (10.0,), "action_width": 1.0, "replay_size": 20_000},
    "klspi": {
        **_ZERO_Q0,
        **{"state_width": (3.0,), "action_width": 1.0, "novelty": 0.05, "ridge": 1e-5},
        **{"policy_period": 500, "replay_size": 2000},
    },
    "kbrl-rollout": {
        **_ZERO_Q0,
        **{"state_width": 10.0, "action_width": 0.3, "learning_rate": 0.5, "novelty": 0.05},
        **{"horizon": 8, "averaged_states": 3, "rollout_p": 1.0},
    },
}


def with_former_defaults(method: T) -> T | Filter:
    """The filter that `method` meant then. In a filter, an option that is at today's default counts as left out."""
    if isinstance(method, str):
        name, given = parse_spec(method)
        return make(name, **(FORMER_DEFAULTS[name] | given)) if name in FORMER_DEFAULTS else method
    if not isinstance(method, Filter) or (name := name_of(method)) not in FORMER_DEFAULTS:
        return method
    own, today = _options(method), _options(METHODS[name].default)
    return make(method, **{key: value for key, value in FORMER_DEFAULTS[name].items() if own[key] == today[key]})


def as_begun(method: str | Filter, begun: Filter) -> Filter:
    """The filter of `method`, with the former defaults if those are what `begun` has."""
    asked = make(method)
    if asked is begun or name_of(asked) not in FORMER_DEFAULTS or name_of(asked) != name_of(begun):
        return asked
    former, stored = make(with_former_defaults(method)), _options(begun)
    return former if all(_options(former)[key] == stored[key] for key in FORMER_DEFAULTS[name_of(asked)]) else asked


def as_stored(given: str | Filter, name: str, options: Mapping[str, object]) -> Filter:
    """`as_begun`, for a file that holds the method `name` with these options."""
    return as_begun(given, make(name, **options)) if name in FORMER_DEFAULTS else make(given)


def _options(f: Filter) -> dict[str, object]:
    return {setting.name: setting.value for setting in settings(f)}
