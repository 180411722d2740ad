"""A study's output folder: its lock, and the record of whose it is."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import filelock

from pbrl_jax.compat.earlier_study import is_earlier_record
from pbrl_jax.compat.migrations import VERSION, migrate_settings
from pbrl_jax.core.atomic import is_partial, write_text
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.types import Json
from pbrl_jax.io.storage.guard import refuse_file, refuse_to_replace, remove_abandoned_scratch
from pbrl_jax.simulation.settings import first_difference

SETTINGS = "settings.json"
CHECKPOINT = "checkpoint"


@contextlib.contextmanager
def claim(
    folder: Path, settings: Mapping[str, Json], versions: dict[str, str], outputs: Sequence[str], overwrite: bool
) -> Iterator[None]:
    """Hold `folder` for a study that writes `outputs`. The same study may return to it; another needs `overwrite`."""
    refuse_file(folder)
    folder.mkdir(parents=True, exist_ok=True)
    # The system releases this lock when its process dies, so a kill never leaves the folder blocked.
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another pbrl-jax is writing to {folder}. Wait for it, or choose another --out.") from None
    try:
        _take_over(folder, settings, versions, outputs, overwrite)
        yield
    finally:
        lock.release()


def read_settings(folder: Path) -> Mapping[str, Json] | None:
    """The settings of the study in `folder`, with its `command`; None if it holds none."""
    try:
        stored = json.loads((folder / SETTINGS).read_bytes())
        is_later = stored["format_version"] > VERSION
        settings = migrate_settings(dict(stored["settings"]), stored["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_later:
        raise InputError(f"{folder} was written by a later release. Upgrade pbrl-jax, or choose another folder.")
    return settings if isinstance(settings, dict) and "command" in settings else None


def earlier_folder(folder: Path, overwrite: bool) -> Path | None:
    """`folder`, if the first release began the study that is to be carried on in it."""
    return folder if not overwrite and read_settings(folder) and is_earlier_record(folder / SETTINGS) else None


def remove_checkpoint(folder: Path) -> None:
    """Remove the checkpoint's own files, and its folders if that empties them."""
    root = folder / CHECKPOINT
    for path in sorted(root.rglob("*"), reverse=True):
        if path.is_file() and (path.match("done-*.npz") or path.match("flight-*.npz") or is_partial(path)):
            path.unlink()
    for path in (*sorted(root.rglob("*"), reverse=True), root):
        with contextlib.suppress(OSError):
            path.rmdir()


def _take_over(
    folder: Path, settings: Mapping[str, Json], versions: dict[str, str], outputs: Sequence[str], overwrite: bool
) -> None:
    stored = read_settings(folder)
    difference = first_difference(stored, json.loads(json.dumps(settings))) if stored else ""
    names = (SETTINGS, *outputs)
    if not overwrite:
        other_run = f"a run with other settings: {difference}" if difference else ""
        refuse_to_replace(folder, names, own=names if stored else (), other_run=other_run)
    remove_abandoned_scratch(folder, names, is_locked=True)
    if stored and not difference:
        return
    # The settings change last, so that a kill in between never passes old results off as the new study's.
    if overwrite:
        remove_checkpoint(folder)
    for name in {*outputs, *_recorded_outputs(folder)} if overwrite else ():
        (folder / name).unlink(missing_ok=True)
    record = {"format_version": VERSION, "settings": settings, "outputs": list(outputs), "versions": versions}
    write_text(folder / SETTINGS, json.dumps(record, indent=2) + "\n")


def _recorded_outputs(folder: Path) -> list[str]:
    if not read_settings(folder):
        return []
    names = json.loads((folder / SETTINGS).read_bytes()).get("outputs", [])
    return [name for name in names if Path(name).name == name and (folder / name).is_file()]
