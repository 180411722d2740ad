"""A study that the first release began. The same call or command carries it on, with that release's defaults."""

import json
import os
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from pbrl_jax.compat.former_defaults import with_former_defaults
from pbrl_jax.filters.base import Filter

T = TypeVar("T")

FIRST_VERSION = 1
FORMER_METHODS = ("pbrl", "lmp:p=1.25", "pbrl-lookahead")  # what `simulate` ran when no method was named
FORMER_STARTS: Mapping[tuple[str, float], tuple[float, float]] = {}  # `reproduce` had no Q_0 for each discount
MARK = "former_defaults"  # an array in the files that a later release adds to such a checkpoint


def is_earlier_record(settings_file: Path) -> bool:
    return json.loads(settings_file.read_bytes())["format_version"] == FIRST_VERSION


def earlier_checkpoint(folder: str | os.PathLike[str] | None) -> Path | None:
    return Path(folder) if folder is not None and is_earlier_checkpoint(Path(folder)) else None


def is_earlier_checkpoint(folder: Path) -> bool:
    """A sweep's checkpoint has a folder for each scenario."""
    for path in (path for pattern in ("done-*.npz", "flight-*.npz") for path in _in_or_below(folder, pattern)):
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                if MARK in archive or int(archive["format_version"]) == FIRST_VERSION:
                    return True
        except (OSError, zipfile.BadZipFile, EOFError, ValueError, KeyError):
            continue
    return False


def as_first_meant(methods: Mapping[str, T], folder: Path) -> dict[str, T | Filter]:
    """`methods`, by their labels, with the defaults that `folder` was begun with."""
    former = {label: with_former_defaults(method) for label, method in methods.items()}
    if changed := [label for label in methods if former[label] is not methods[label]]:
        warnings.warn(
            f"{folder} was begun with the earlier defaults of {', '.join(changed)}, and keeps them. "
            "For today's defaults, use another folder.",
            stacklevel=1,
        )
    return former


def _in_or_below(folder: Path, pattern: str) -> list[Path]:
    return [*folder.glob(pattern), *folder.glob(f"[0-9]*/{pattern}")]
