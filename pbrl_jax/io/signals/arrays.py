"""Files of named arrays, and NumPy's two formats. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources import time_order
from pbrl_jax.io.sources.input_file import InputFile, damage_reported
from pbrl_jax.io.sources.source import MAX_COLUMNS, Column, Source, block_rows, is_time_axis
from pbrl_jax.io.tables.columns import describe

MAX_LOADED_BYTES = 2**30
_PREVIEW = 2000
MATLAB_COMPLEX = ("real", "imag")  # the fields in a file of version 7.3


@dataclass(frozen=True)
class Variable:
    """A stored array. `rows(start, stop)` reads a stretch of it as (samples, columns)."""

    name: str
    length: int = 0
    width: int = 1
    rows: Callable[[int, int], np.ndarray] = lambda start, stop: np.empty((0, 1))
    problem: str = ""  # why it cannot be a signal
    is_complex: bool = False
    is_alias: bool = False  # another name of a variable that is listed too


def variable(name: str, shape: tuple[int, ...], dtype: np.dtype, fetch: Callable[[tuple], np.ndarray]) -> Variable:
    """Describe the array that `fetch(index)` reads. Time runs along its longest axis, the first in a tie."""
    is_complex = dtype.kind == "c" or dtype.names == MATLAB_COMPLEX
    if dtype.kind not in "biuf" and not is_complex:
        return Variable(name, problem="does not hold numbers")
    if math.prod(shape) == 0:
        return Variable(name, problem="is empty")
    length = max(shape, default=1)
    width = math.prod(shape) // length
    if sum(size > 1 for size in shape) > 2 or width > MAX_COLUMNS:
        return Variable(name, problem=f"has shape {shape}, not one signal or up to {MAX_COLUMNS:,} side by side")

    def rows(start: int, stop: int) -> np.ndarray:
        if not shape:
            return _as_numbers(fetch(())).reshape(1, 1)
        axis = shape.index(length)
        stretch = fetch((slice(None),) * axis + (slice(start, stop),))
        return np.moveaxis(_as_numbers(stretch), axis, 0).reshape(-1, width)

    return Variable(name, length, width, rows, is_complex=is_complex)


def _as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.names:
        return np.stack([values[part] for part in MATLAB_COMPLEX], axis=-1).astype(float).view(complex)[..., 0]
    return np.array(values, complex if values.dtype.kind == "c" else float)


def loaded_variables(name: str, array: np.ndarray) -> list[Variable]:
    """The variables of an array in memory: one, or one for each named field."""
    if array.dtype.names:
        return [
            part for field in array.dtype.names for part in loaded_variables(_field_name(name, field), array[field])
        ]
    return [variable(name, array.shape, array.dtype, array.__getitem__)]


class ArrayFile:
    """The columns of all its variables, side by side. Column 2 of the matrix X is called X:2."""

    doubt = ""
    is_regular = True

    def __init__(self, path: InputFile, variables: Sequence[Variable]) -> None:
        if not variables:
            raise InputError(f"{path} holds no arrays.")
        if all(stored.problem for stored in variables):
            raise _unusable_error(path, variables[0])
        self.path = path
        self.noun = "variable" if variables[0].name else "column"
        listed = [(stored, offset, column) for stored in variables for offset, column in enumerate(_columns(stored))]
        if any(not stored.is_complex and not stored.problem for stored in variables):
            # Users' scripts choose real variables by numbers in which a complex matrix counts once.
            listed.sort(key=lambda entry: entry[0].is_complex and entry[1] > 0)
        self._places = [(stored, offset) for stored, offset, _ in listed]
        self.columns = [column for _, _, column in listed]

    def read(self, chosen: Sequence[int]) -> Source:
        source, used = self._as_stored(chosen), {self._places[index][0].name for index in chosen}
        # A steady variable of its own is as likely a frequency or a ramp as a clock, unless its name says so.
        candidates = [
            column
            if stored.length == source.length and (stored.name in used or column.stamp_rank > time_order.AXIS)
            else Column()
            for column, (stored, _) in zip(self.columns, self._places, strict=True)
        ]
        stamps = time_order.stamp_column(candidates, chosen)
        return source if stamps is None else time_order.in_time_order(source, self._as_stored([stamps]))

    def _as_stored(self, chosen: Sequence[int]) -> Source:
        places = [self._places[index] for index in chosen]
        used = {stored.name: stored for stored, _ in places}
        for stored in used.values():
            if stored.problem:
                raise _unusable_error(self.path, stored)
        length = places[0][0].length
        if any(stored.length != length for stored in used.values()):
            lengths = ", ".join(f"{name!r} has {stored.length:,}" for name, stored in used.items())
            raise InputError(f"{self.path}: the inputs must have the same number of samples, but {lengths}.")

        def blocks() -> Iterator[np.ndarray]:
            size = block_rows(max(stored.width for stored in used.values()))
            for start in range(0, length, size):
                rows = {name: stored.rows(start, start + size) for name, stored in used.items()}
                yield np.stack([rows[stored.name][:, offset] for stored, offset in places], axis=1)

        names, is_complex = tuple(describe(self, index) for index in chosen), any(v.is_complex for v in used.values())
        return Source(self.path, names, length, blocks, is_complex=is_complex, indices=chosen)


def open_npy(path: InputFile) -> ArrayFile:
    def mapped() -> np.ndarray:
        # Mapped anew for each block, so that the pages already read leave the process's memory.
        return np.load(path.stored, mmap_mode="r", allow_pickle=False)

    def field_variable(field: str) -> Variable:
        part = mapped()[field]
        return variable(field, part.shape, part.dtype, lambda index: mapped()[field][index])

    with damage_reported(path, "an NPY file of plain numbers"):
        array = mapped()
    if array.dtype.names:
        return ArrayFile(path, [field_variable(field) for field in array.dtype.names])
    return ArrayFile(path, [variable("", array.shape, array.dtype, lambda index: mapped()[index])])


def open_npz(path: InputFile) -> ArrayFile:
    with damage_reported(path, "an NPZ file"):
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(f"{path} is an archive of several files, or of none. Unpack it, and name one.")
        check_loadable(path, sum(member.file_size for member in members), "Save each signal as an NPY file")
        with np.load(path, allow_pickle=False) as arrays:
            names = [member.filename.removesuffix(".npy") for member in members]
            return ArrayFile(path, [stored for name in names for stored in _member_variables(arrays, name)])


def check_loadable(path: InputFile, size: int, cure: str) -> None:
    if size > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} holds {size / 2**30:.1f} GB, and this format is read whole, up to "
            f"{MAX_LOADED_BYTES / 2**30:g} GB. {cure}, which is read in blocks."
        )


def _member_variables(arrays: np.lib.npyio.NpzFile, name: str) -> list[Variable]:
    try:
        return loaded_variables(name, arrays[name])
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return [Variable(name, problem="holds Python objects, which are never unpickled")]


def _columns(stored: Variable) -> list[Column]:
    preview = stored.rows(0, _PREVIEW)
    suffixes = [f":{offset + 1}" for offset in range(stored.width)] if stored.width > 1 else [""]
    short_name, columns = stored.name.rpartition(".")[2], list[Column]()
    for suffix, values in zip(suffixes, preview.T, strict=True):
        rank = time_order.rank_as_stamps(short_name * (not suffix), values, may_fall=not columns and stored.width > 2)
        is_time = bool(rank) or is_time_axis(values)
        columns.append(
            Column(
                name=stored.name and stored.name + suffix,
                aliases=(short_name + suffix, short_name),
                variable=stored.name,
                is_signal=stored.length > 1 and not is_time and not stored.is_alias,
                is_taken_for_time=is_time,
                is_complex=stored.is_complex,
                stamp_rank=rank,
            )
        )
    return columns


def _unusable_error(path: InputFile, stored: Variable) -> InputError:
    return InputError(f"{path}: {repr(stored.name) if stored.name else 'the array'} {stored.problem}.")


def _field_name(parent: str, field: str) -> str:
    return f"{parent}.{field}" if parent else field
