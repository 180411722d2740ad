"""Bringing what an earlier release stored up to date.

Saved states name their fields, and the settings of a study name their classes and options. To rename or add one, raise
`VERSION` and list the `Change` under the version that it leaves behind. Files on disk are never rewritten.
"""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from pbrl_jax.core.types import Json

Arrays = Mapping[str, np.ndarray]

VERSION = 3  # of states, checkpoints and settings.json


@dataclasses.dataclass(frozen=True, kw_only=True)
class Change:
    """What changed about one class, under the names that it had before."""

    kind: str  # the class
    method: str = ""  # the method that it is, or is a part of
    new_kind: str = ""
    added_options: Mapping[str, Json] = dataclasses.field(default_factory=dict)  # values that act as before
    renamed_fields: Mapping[str, str] = dataclasses.field(default_factory=dict)  # dotted paths in a filter's state
    added_fields: Mapping[str, float] = dataclasses.field(default_factory=dict)  # scalars, by such paths
    fresh_fields: tuple[str, ...] = ()  # added too, with the values that they have in a new state
    # Where the model itself changed: the parts that it keeps beside the weights. All else begins anew from those.
    kept_fields: tuple[str, ...] | None = None


_ZERO_Q0: Mapping[str, Json] = {"initial_offset": 0.0, "initial_tilt": 0.0}

CHANGES: dict[int, tuple[Change, ...]] = {
    1: (
        Change(kind="ProximalAgent", method="pbrl", added_options=_ZERO_Q0),
        *(
            Change(kind=kind, method=method, added_options=_ZERO_Q0, fresh_fields=("policy.agent.actions",))
            for kind, method in (("Td0Agent", "td0"), ("ObrAgent", "obr"), ("KlspiAgent", "klspi"))
        ),
        Change(
            kind="AveragingCritic",
            method="kbrl-rollout",
            added_options=_ZERO_Q0,
            fresh_fields=("policy.critic.actions", "policy.critic.last_initial"),
        ),
        # The peaks so far are not known, and infinite ones never set the weights to zero.
        *(
            Change(kind=kind, method=kind.lower(), added_fields={"peaks.energy": np.inf, "peaks.output": np.inf})
            for kind in ("Nlms", "Nlmm", "Apa", "Apsa")
        ),
        *(
            Change(
                kind=kind,
                method=method,
                fresh_fields=tuple(f"{part}inverse.{field}" for part in parts for field in ("turn", "held", "anchor")),
            )
            for kind, method, parts in (
                ("Rls", "rls", ("",)),
                ("Rlm", "rlm", ("",)),
                ("RlpCombination", "rlp-combination", ("fast.", "slow.")),
            )
        ),
        Change(kind="Auto", method="pbrl-auto", kept_fields=("agent",)),
    ),
    2: (
        Change(kind="Fdkf", method="fdkf", kept_fields=("clock", "block", "memory")),
        Change(kind="Auto", method="pbrl-auto", added_options={"track": True}, kept_fields=("agent",)),
    ),
}


def migrate_settings(settings: Json, version: int) -> Json:
    """A study's settings, which are JSON values in which each object names its class under "kind"."""
    if isinstance(settings, list):
        return [migrate_settings(item, version) for item in settings]
    if not isinstance(settings, dict):
        return settings
    settings = {name: migrate_settings(value, version) for name, value in settings.items()}
    for change in _since(version):
        if settings.get("kind") == change.kind:
            settings = {**change.added_options, **settings, "kind": change.new_kind or change.kind}
    return settings


def migrate_options(method: str, options: Mapping[str, object], version: int) -> dict[str, object]:
    """A method's options, so that a later default never takes the place of the value that it ran with."""
    for change in _since(version):
        if change.method == method:
            options = {**change.added_options, **options}
    return dict(options)


def migrate_fields(
    method: str, arrays: Arrays, version: int, begin: Callable[[np.ndarray], Arrays]
) -> dict[str, np.ndarray]:
    """The arrays of a method's state, by their dotted paths. `begin` makes those of a new state from its weights."""
    for change in _since(version):
        if change.method == method:
            arrays = {_renamed(path, change.renamed_fields): array for path, array in arrays.items()}
            for path, value in change.added_fields.items():
                arrays[path] = np.full_like(arrays["weights"][..., 0].real, value)
            if change.fresh_fields:
                fresh = begin(arrays["weights"])
                arrays |= {path: fresh[path] for path in change.fresh_fields}
            if change.kept_fields is not None:
                kept = {path: array for path, array in arrays.items() if path.split(".")[0] in change.kept_fields}
                arrays = {**begin(arrays["weights"]), **kept}
    return dict(arrays)


def methods_with_new_models(settings: Json, version: int) -> set[str]:
    """Those of a study's methods that give other results than they did when that version was written."""
    if not isinstance(settings, list | dict):
        return set()
    kind, parts = (settings.get("kind"), list(settings.values())) if isinstance(settings, dict) else (None, settings)
    own = {change.method for change in _since(version) if change.kind == kind and change.kept_fields is not None}
    return own.union(*(methods_with_new_models(part, version) for part in parts))


def _since(version: int) -> list[Change]:
    return [change for step in range(version, VERSION) for change in CHANGES.get(step, ())]


def _renamed(path: str, renames: Mapping[str, str]) -> str:
    old = next((old for old in renames if f"{path}.".startswith(f"{old}.")), None)
    return path if old is None else renames[old] + path.removeprefix(old)
