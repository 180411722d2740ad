"""A simulation's progress on disk: `done-*.npz` hold finished runs, and `flight-*.npz` each process's current group."""

import json
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import jax
import numpy as np

from pbrl_jax.compat.earlier_study import MARK, is_earlier_checkpoint
from pbrl_jax.compat.migrations import VERSION, methods_with_new_models, migrate_settings
from pbrl_jax.compat.older_states import migrate_state
from pbrl_jax.core.atomic import atomic_path
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.types import Json
from pbrl_jax.simulation.curves import Curves, join_curves, stored_curves
from pbrl_jax.simulation.plan import Plan
from pbrl_jax.simulation.run_group import RunGroup
from pbrl_jax.simulation.settings import first_difference

INTERVAL_SECONDS = 3.0
_MOST_TIME_SAVING = 0.05
_STATE = "state."


class Checkpoint:
    def __init__(self, folder: Path, settings: Mapping[str, Json], process: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._settings = folder, settings
        self._group_file = folder / f"flight-{process}.npz"
        self._stored_group = self._read(self._group_file)
        self._marks = {MARK: np.array(True)} if is_earlier_checkpoint(folder) else {}
        self._unsaved: list[Curves] = []
        self._due, self._has_warned = time.monotonic() + INTERVAL_SECONDS, False

    def finished(self) -> Iterator[Curves]:
        for path in sorted(self._folder.glob("done-*.npz")):
            if stored := self._read(path):
                yield stored_curves(stored)

    def runs_under_way(self) -> np.ndarray:
        return self._stored_group.get("runs", np.zeros(0, int))

    def resume(self, group: RunGroup) -> None:
        """If `group` has the runs that were under way, move it to where they were."""
        stored, self._stored_group = self._stored_group, {}
        if stored and np.array_equal(stored["runs"], group.curves.runs):
            arrays = {name.removeprefix(_STATE): array for name, array in stored.items() if name.startswith(_STATE)}
            position, version = int(stored["position"]), int(stored["format_version"])
            curves = stored_curves(stored, -(-position // group.plan.timeline.record_every))
            group.restore(position, curves, _rebatched(arrays, version, group.plan))

    def add(self, finished: Curves) -> None:
        self._unsaved.append(finished)

    def save_if_due(self, group: RunGroup) -> None:
        if time.monotonic() < self._due:
            return
        group.collect()
        began = time.monotonic()
        self.save_finished()
        states = {_STATE + name: array for name, array in group.arrays().items()}
        self._write(self._group_file, group.curves, {"position": np.array(group.position, np.int64), **states})
        self._due = time.monotonic() + max(INTERVAL_SECONDS, (time.monotonic() - began) / _MOST_TIME_SAVING)

    def save_finished(self) -> None:
        if self._unsaved:
            curves = join_curves(self._unsaved)
            if self._write(self._folder / f"done-{curves.runs[0]:07d}.npz", curves, {}):
                self._unsaved = []
                self._group_file.unlink(missing_ok=True)

    def _write(self, path: Path, curves: Curves, more: Mapping[str, np.ndarray]) -> bool:
        """Whether it was written. A checkpoint only guards the work, so its failure must not end it."""
        try:
            with atomic_path(path) as scratch:
                arrays = {**vars(curves), **more, **self._marks}
                np.savez(scratch, format_version=VERSION, settings=json.dumps(self._settings), **arrays)
        except OSError as error:
            if not self._has_warned:
                cause = error.strerror or error
                warnings.warn(
                    f"{self._folder} cannot be written ({cause}). The study goes on; make room.", stacklevel=1
                )
            self._has_warned = True
            return False
        return True

    def _read(self, path: Path) -> dict[str, np.ndarray]:
        """The file's arrays; none if it is missing or damaged, since its work can be done again."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                stored = dict(archive)
            version, settings = int(stored["format_version"]), json.loads(str(stored["settings"]))
        except (FileNotFoundError, zipfile.BadZipFile, EOFError, ValueError, KeyError):
            return {}
        if version > VERSION:
            raise InputError(f"{path} has format version {version}, from a later release. Upgrade pbrl-jax.")
        if difference := first_difference(migrate_settings(settings, version), self._settings):
            raise InputError(f"{self._folder} is a checkpoint of other settings ({difference}). Use another folder.")
        if self._settings.get("mean_weights") and "weights" not in stored:
            return {}
        for method in methods_with_new_models(settings, version):
            warnings.warn(
                f"{self._folder} was begun with an earlier design of {method}, so its curves will mix the two. "
                "For curves of today's design alone, use another folder.",
                stacklevel=1,
            )
        return stored


def _rebatched(arrays: dict[str, np.ndarray], version: int, plan: Plan) -> dict[str, np.ndarray]:
    """The arrays up to date, with the filters batched as in `plan`, whatever machine they were batched for.

    A source's array is named "0.FIELD" and a filter's "1.BATCH.FIELD". Each family's batches follow one another.
    """
    result = {name: array for name, array in arrays.items() if name.startswith("0.")}
    stored: dict[str, dict[str, np.ndarray]] = {}
    for name in arrays.keys() - result.keys():
        _, batch, field = name.split(".", 2)
        stored.setdefault(batch, {})[field] = arrays[name]
    batches = (stored[batch] for batch in sorted(stored, key=int))
    states: dict[int, dict[str, np.ndarray]] = {}
    for family in plan.families:
        variants: list[dict[str, np.ndarray]] = []
        while len(variants) < len(family) and (fields := next(batches, None)):
            variants += [{name: fields[name][:, v] for name in fields} for v in range(fields["weights"].shape[1])]
        if len(variants) < len(family):
            return {}
        states.update(zip(family, variants, strict=False))
    for index, wanted in enumerate(plan.batches):
        members = [states[wanted.members[min(v, len(wanted.members) - 1)]] for v in range(wanted.width)]
        first = jax.tree.map(lambda option: option[0] if np.ndim(option) else option, wanted.filter)
        members = [migrate_state(first, member, version) for member in members]
        result |= {f"1.{index}.{name}": np.stack([each[name] for each in members], axis=1) for name in members[0]}
    return result
