"""MATLAB files: versions 4 to 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import dataclasses
import functools
import posixpath
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

import numpy as np
import scipy.io
import scipy.sparse

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals.arrays import MATLAB_COMPLEX, ArrayFile, Variable, check_loadable, variable
from pbrl_jax.io.sources.input_file import InputFile, damage_reported

if TYPE_CHECKING:
    import h5py

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_HEADER_BYTES, _COMPRESSED = 128, 15  # of a MAT file from version 5 on, and the type of its compressed elements


def open_mat(path: InputFile) -> ArrayFile:
    with damage_reported(path, "a MATLAB file"), path.open() as file:
        check_loadable(path, max(_unpacked_bytes(file), path.size), "Save it with -v7.3")
        file.seek(0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Duplicate variable name")  # SciPy calls each object "None"
            content = scipy.io.loadmat(file)
    names = [name for name in content if not name.startswith("__")]
    return ArrayFile(path, [stored for name in names for stored in _variables(name, content[name])])


def _unpacked_bytes(file: IO[bytes]) -> int:
    """From the elements' own tags. SciPy's listing fails on objects, and does not look into structures."""
    order, total = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:]), 0
    while order and len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8) if kind == _COMPRESSED else tag
        total += struct.unpack(f"{order}II", inner)[1]
        file.seek(end)
    return total


def open_hdf5(path: InputFile) -> ArrayFile:
    try:
        import h5py
    except ImportError:
        raise InputError(f"{path} is MATLAB 7.3 or HDF5, which needs h5py. Run: pip install h5py") from None

    def fetch(name: str, field: str, index: tuple) -> np.ndarray:
        with damage_reported(path, "an HDF5 file"), h5py.File(path, "r") as file:
            return (file[name].fields(field) if field else file[name])[index]

    def parts(name: str, dataset: h5py.Dataset) -> Iterator[Variable]:
        shown, shape, fields = name.replace("/", "."), dataset.shape or (), dataset.dtype.names
        if problem := _why_not_samples(dataset):
            yield Variable(shown, problem=problem)
        elif fields in (None, MATLAB_COMPLEX):
            yield variable(shown, shape, dataset.dtype, functools.partial(fetch, name, ""))
        else:
            for field in fields:
                yield variable(f"{shown}.{field}", shape, dataset.dtype[field], functools.partial(fetch, name, field))

    with damage_reported(path, "an HDF5 file"), h5py.File(path, "r") as file:
        datasets = {name: list(parts(name, item)) for name, item in _datasets(file)}
        aliases = [part for name, target in _soft_links(file, list(datasets)) for part in parts(name, file[target])]
    variables = [part for listed in datasets.values() for part in listed]
    return ArrayFile(path, variables + [dataclasses.replace(part, is_alias=True) for part in aliases])


def _datasets(file: "h5py.File") -> list[tuple[str, "h5py.Dataset"]]:
    items: list[tuple[str, h5py.HLObject]] = []
    file.visititems(lambda name, item: items.append((name, item)))
    return [(name, item) for name, item in items if hasattr(item, "shape") and not name.startswith("#")]


def _soft_links(file: "h5py.File", datasets: list[str]) -> Iterator[tuple[str, str]]:
    """Each other name that a soft link gives to one of `datasets`. None is followed: it may lead to other files."""
    links: list[tuple[str, object]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        if type(link).__name__ == "SoftLink":
            target = posixpath.normpath(posixpath.join("/", posixpath.dirname(name), link.path)).lstrip("/")  # type: ignore[attr-defined]
            yield from ((name + each[len(target) :], each) for each in datasets if f"{each}/".startswith(f"{target}/"))


def _variables(name: str, value: object) -> list[Variable]:
    """The variable, or for a structure its fields, called name.field."""
    if scipy.sparse.issparse(value):
        return [Variable(name, problem="is sparse. Save full() of it")]
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        return [
            Variable(name, problem="is an object, such as a string, a datetime or a table. Save its numbers as arrays")
        ]
    array = np.asarray(value)
    if array.dtype.names and array.size == 1:
        return [part for field in array.dtype.names for part in _variables(f"{name}.{field}", array[field].item())]
    return [variable(name, array.shape, array.dtype, array.__getitem__)]


def _why_not_samples(dataset: "h5py.Dataset") -> str:
    """Why a dataset's numbers are not samples. MATLAB stores text, objects and empty arrays as integers too."""
    if dataset.external or dataset.is_virtual:
        return "is stored in other files, which are not read"
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return "is empty"
    if "MATLAB_sparse" in dataset.parent.attrs:
        return "is part of a sparse matrix. Save full() of it"
    kind = np.asarray(dataset.attrs.get("MATLAB_class", "double")).astype(str).item()
    return "" if kind.startswith(_NUMERIC_CLASSES) else "does not hold numbers"
