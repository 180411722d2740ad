"""Opening a file of signals, whatever its format."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals.arrays import ArrayFile, loaded_variables, open_npy, open_npz
from pbrl_jax.io.signals.audio import AudioFile, is_audio, resample
from pbrl_jax.io.signals.matlab import open_hdf5, open_mat
from pbrl_jax.io.sources.input_file import ZIP_STARTS, InputFile, input_file, unpacked
from pbrl_jax.io.sources.source import SignalFile, Source, paired
from pbrl_jax.io.tables.columns import find_columns, only_signal
from pbrl_jax.io.tables.parquet import parquet_as_text
from pbrl_jax.io.tables.spreadsheets import is_spreadsheet, sheet_as_text
from pbrl_jax.io.tables.table import TableFile, TableOptions

MAX_LOADED_SAMPLES = 2**27

_AUDIO_STARTS = (
    b"RIFF",
    b"RIFX",
    b"RF64",
    b"riff.",
    b"fLaC",
    b"OggS",
    b"FORM\0",
    b"caff\0",
    b".snd",
    b"ID3\3",
    b"ID3\4",
    b"NIST_1A",
    b"PVF1\n",
)
_AUDIO_SUFFIXES = (".wav", ".wave", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".m4a", ".aac", ".wma", ".mp4")
_REFUSED = (
    ((b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"), "is a pickle, which could run code. Save it with numpy.save"),
    ((b"\x1f\x8b", b"BZh91", b"\xfd7zXZ"), "is compressed twice. Unpack it first"),
    ((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"), "is packed in a format that is not read. Unpack it first"),
    ((b"# Created by Octave",), "is in Octave's text format. Save it with: save -v7"),
)


@dataclass(frozen=True)
class Signal:
    samples: np.ndarray  # one-dimensional, float64 or complex128
    rate: int | None  # samples a second, for audio


def read_signal(
    path: str | Path | InputFile,
    *,
    column: str | int | None = None,
    rate: float | None = None,
    iq: bool = False,
    sheet: str | None = None,
) -> Signal:
    """Read one signal into memory from an audio file, a table, a spreadsheet's `sheet`, or an NPY, NPZ or MATLAB file.

    `column` is a column, channel or variable, by name or by number from 1; a file with one signal needs none.
    Audio is resampled to `rate`, if given; other files have no rate and are left as they are.
    With `iq`, `column` names two: the real part and the imaginary one.
    """
    file = open_file(path, TableOptions(sheet=sheet))
    chosen = only_signal(file, "`column`") if column is None else find_columns(file, column)
    source = file.read(chosen) if iq else one_column(file, chosen)
    if rate is not None and source.rate is not None:
        source = resample(source, rate)
    source = paired(source) if iq else source
    if source.length > MAX_LOADED_SAMPLES:
        raise InputError(f"{source.label} has {source.length:,} samples; at most {MAX_LOADED_SAMPLES:,} are loaded.")
    samples = np.concatenate([block[:, 0] for block in source.blocks()])
    if not np.isfinite(samples).all():
        place = source.locate(int(np.argmin(np.isfinite(samples))))
        raise InputError(f"{source.label}, {place}: the value is missing, NaN or infinite. Mend or remove it.")
    for note in source.notes:
        warnings.warn(note, stacklevel=2)
    return Signal(samples, source.rate)


def open_file(path: str | Path | InputFile, options: TableOptions | None = None) -> SignalFile:
    """The reader for a file, chosen by its first bytes and, failing that, by its suffix."""
    path, options = unpacked(input_file(path)), options or TableOptions()
    start = path.start(4096)
    for marks, reason in _REFUSED:
        if start.startswith(marks):
            raise InputError(f"{path} {reason}.")
    if is_spreadsheet(path):
        return _table(sheet_as_text(path, options.sheet), options, "\t")
    if start.startswith(b"PAR1") and b"\0" in start:
        return _table(parquet_as_text(path), options, "\t")
    if start.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if start.startswith(ZIP_STARTS):
        return open_npz(path)
    if _is_hdf5(path):
        return open_hdf5(path)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix == ".mat" and b"\0" in start[:4]):
        return open_mat(path)
    if start.startswith(_AUDIO_STARTS) or path.suffix in _AUDIO_SUFFIXES or (_may_be_binary(start) and is_audio(path)):
        return AudioFile(path)
    return _table(path, options)


def one_column(file: SignalFile, chosen: list[int]) -> Source:
    source = file.read(chosen)
    if len(chosen) > 1:
        cure = "Choose one of them" + (", or add --iq if they are I and Q" if len(chosen) == 2 else "")
        raise InputError(f"{source.label}: these are {len(chosen)} signals where one is needed. {cure}.")
    return source


def _is_hdf5(path: InputFile) -> bool:
    """Its mark follows any user block, whose size is a power of two from 512."""
    with path.open() as file:
        for place in (0, *(2**power for power in range(9, path.size.bit_length()))):
            file.seek(place)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def _may_be_binary(start: bytes) -> bool:
    # The byte-order mark of UTF-16 is also the start of an MPEG frame.
    return b"\0" in start and not start.startswith(b"\xff\xfe")


def _table(path: InputFile, options: TableOptions, separator: str | None = None) -> SignalFile:
    table = TableFile(path, options, separator)
    if not table.lies_in_rows:
        return table
    file = ArrayFile(path, loaded_variables("", table.all_cells()))
    file.noun = "row"
    return file
