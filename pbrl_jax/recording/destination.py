"""A recording's output folder: the record of whose it is, and putting a whole set of results there or none."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from pbrl_jax import __version__
from pbrl_jax.core.atomic import atomic_path, scratch_path
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.types import Json
from pbrl_jax.io.sources.input_file import InputFile, input_file
from pbrl_jax.io.storage.guard import refuse_file, refuse_to_replace, remove_abandoned_scratch
from pbrl_jax.recording.command import FilterCommand

FORMAT = "pbrl-jax filter"
VERSION = 1
SETTINGS = "filter.json"
RESULTS = ("error.wav", "error.csv", "prediction.wav", "prediction.csv", "weights.csv", "state.npz", "report.png")
_RECORD_BYTES = 2**14  # taken on the disk before the work
_NAMES = (*RESULTS, SETTINGS)


class _Record(TypedDict):
    """What is read back from the record of an earlier run."""

    settings: dict[str, Json]
    results: list[str]


class Stage:
    """Results under scratch names, and what the record of the run is to say about them."""

    def __init__(self, folder: Path, moves: contextlib.ExitStack) -> None:
        self._folder, self._moves = folder, moves
        self.names: list[str] = []
        self.outcome: dict[str, object] = {}

    def path(self, name: str) -> Path:
        self.names.append(name)
        return self._moves.enter_context(atomic_path(self._folder / name))

    @contextlib.contextmanager
    def optional_path(self, name: str) -> Iterator[Path]:
        """For a result that the block may leave unwritten."""
        scratch = scratch_path(self._folder / name)
        self._moves.callback(scratch.unlink, missing_ok=True)
        yield scratch
        if scratch.exists():
            self.path(name)


class Destination:
    """A folder that is checked on construction, before any work, and again just before results move in."""

    def __init__(self, folder: Path, request: FilterCommand, overwrite: bool) -> None:
        self.folder, self._overwrite = folder.expanduser(), overwrite
        self._read = [input_file(path) for path in request.paths]
        self._request = request
        self._replaceable_results()

    @functools.cached_property
    def _settings(self) -> dict[str, Json]:
        """Not before they are needed, so that a file that is refused is not first read to its end."""
        return _settings(self._request)

    @contextlib.contextmanager
    def staging(self) -> Iterator[Stage]:
        """If the block succeeds, all that it staged moves into place. If not, nothing does."""
        is_new = not self.folder.exists()
        self.folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned_scratch(self.folder, _NAMES, is_locked=False)
        try:
            with contextlib.ExitStack() as moves:
                # The old record goes first and the new one comes last, so none describes a mixture of two runs.
                record = moves.enter_context(atomic_path(self.folder / SETTINGS))
                record.write_bytes(bytes(_RECORD_BYTES))
                stage = Stage(self.folder, moves)
                header = {"format": FORMAT, "version": VERSION, "settings": self._settings, "results": stage.names}
                yield stage
                record.write_text(json.dumps({**header, **stage.outcome}, indent=2) + "\n", encoding="ascii")
                for name in {SETTINGS, *self._replaceable_results()} - set(stage.names):
                    (self.folder / name).unlink(missing_ok=True)
        finally:
            if is_new and not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _replaceable_results(self) -> list[str]:
        """Refuse to lose anything. Returns the names of an earlier run's results."""
        for path in (self.folder, *self.folder.parents):
            refuse_file(path)
        for path in filter(Path.exists, (self.folder / name for name in _NAMES)):
            if path.is_dir() or any(path.samefile(read) for read in self._read):
                what = "a folder" if path.is_dir() else "read by this run"
                raise InputError(f"{path} is {what}, and a result would replace it. Choose another --out.")
        earlier = _read_record(self.folder / SETTINGS)
        results = [name for name in RESULTS if earlier and name in earlier["results"]]
        if not self._overwrite:
            changed = _differences(earlier["settings"], self._settings) if earlier else ""
            other_run = f"the results of a run with a different {changed}" if changed else ""
            refuse_to_replace(self.folder, _NAMES, own=(*results, SETTINGS) if earlier else (), other_run=other_run)
        return results


def _settings(request: FilterCommand) -> dict[str, Json]:
    """The request as JSON, with each file known by its name and its content."""
    fields = {**vars(request), "package_version": __version__}
    return json.loads(json.dumps(fields, default=_fingerprint))


def _fingerprint(path: Path | InputFile) -> dict[str, str]:
    with input_file(path).stored.open("rb") as file:
        return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def _read_record(path: Path) -> _Record | None:
    """An earlier run's record, if `path` is one in this format."""
    try:
        record = json.loads(path.read_bytes())
        is_whole = isinstance(record["settings"], dict) and isinstance(record["results"], list)
        return record if is_whole and (record["format"], record["version"]) == (FORMAT, VERSION) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _differences(earlier: dict[str, Json], settings: dict[str, Json]) -> str:
    words = {"files": "recording", "inputs": "--input", "package_version": "version of pbrl-jax"}
    changed = [name for name, value in settings.items() if earlier.get(name) != value]
    return " and ".join(words.get(name, f"--{name.replace('_', '-')}") for name in changed)
