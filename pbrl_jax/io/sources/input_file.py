"""A file that can be read many times, though the user may have named a pipe or a compressed file."""

import bz2
import contextlib
import errno
import gzip
import lzma
import os
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pbrl_jax.core.errors import InputError

STANDARD_INPUT = "-"
MAX_COPIED_BYTES = 2**30
_PIECE = 2**20
# Past this much output, a file is refused as soon as its pace shows that it will pass the limit by far.
_JUDGED_BYTES, _FAR = 2**26, 4
_MOST_COMPRESSION = 5000  # recorded samples shrink a few times, and a constant column in gzip a thousand
_DECOMPRESSORS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open} | {b"BZh%d1" % n: bz2.open for n in range(1, 10)}
_SYSTEM_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES)  # no fault of the content
ZIP_STARTS = (b"PK\3\4", b"PK\5\6")


class InputFile(os.PathLike[str]):
    """Messages show the name that the user gave. The bytes may be in a temporary copy, which goes with this object."""

    def __init__(self, shown: Path, stored: Path, suffix: str) -> None:
        self.shown, self.stored, self.suffix = shown, stored, suffix.lower()

    def __fspath__(self) -> str:
        return str(self.stored)

    def __str__(self) -> str:
        return "standard input" if str(self.shown) == STANDARD_INPUT else str(self.shown)

    @property
    def name(self) -> str:
        return self.shown.name

    @property
    def size(self) -> int:
        return self.stored.stat().st_size

    def open(self) -> IO[bytes]:
        return self.stored.open("rb")

    def start(self, count: int) -> bytes:
        with self.open() as file:
            return file.read(count)

    def copy(self, suffix: str = "") -> "InputFile":
        """An empty temporary file under the same name, for this one's content in another form."""
        descriptor, name = tempfile.mkstemp(prefix="pbrl-jax-", suffix=suffix)
        os.close(descriptor)
        copy = InputFile(self.shown, Path(name), suffix)
        weakref.finalize(copy, Path(name).unlink, missing_ok=True)
        return copy


def input_file(path: str | Path | InputFile) -> InputFile:
    """`path`, if it has something in it. A pipe is read to its end here."""
    if isinstance(path, InputFile):
        return path
    path = Path(os.path.expanduser(path))  # noqa: PTH111  # Path's own method raises on a name such as ~$book.xlsx
    file = InputFile(path, path, path.suffix)
    if str(path) == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Name a file in place of -.")
        file = _copied(file, _pieces(sys.stdin.buffer), "")
    elif path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    elif not path.exists():
        raise InputError(f"There is no file {path}. Check the name and the current folder.")
    elif path.is_char_device() or path.is_block_device():
        raise InputError(f"{path} is a device. Save its content to a file first.")
    elif not path.is_file():
        with file.open() as pipe:
            file = _copied(file, _pieces(pipe), file.suffix)
    if not file.size:
        raise InputError(f"{file} is empty.")
    return file


def unpacked(file: InputFile) -> InputFile:
    """The content of a gzip, bzip2 or xz file, or of a zip file that holds one file. Any other file as it is."""
    start = file.start(8)
    with damage_reported(file, "a compressed file"), file.open() as raw:
        for mark, decompress in _DECOMPRESSORS.items():
            if start.startswith(mark):
                with decompress(raw) as stream:  # type: ignore[operator]
                    return _copied(file, _paced(file, stream, raw), Path(file.shown.stem).suffix)
        if start.startswith(ZIP_STARTS):
            with zipfile.ZipFile(raw) as archive:
                members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
                if len(members) == 1 and not members[0].filename.endswith(".npy"):
                    if members[0].file_size > MAX_COPIED_BYTES:
                        raise _too_large(file)
                    with archive.open(members[0]) as stream:
                        return _copied(file, _pieces(stream), Path(members[0].filename).suffix)
    return file


@contextlib.contextmanager
def damage_reported(path: InputFile, kind: str) -> Iterator[None]:
    """Turn a library's failure into one line. On a damaged file they raise nearly any type of exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _SYSTEM_FAULTS:
            raise
        cause = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind} ({cause}). Save it again.") from None


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_PIECE), b"")


def _paced(file: InputFile, stream: IO[bytes], raw: IO[bytes]) -> Iterator[bytes]:
    done = 0
    for piece in _pieces(stream):
        done += len(piece)
        pace = done / raw.tell()
        if done > _JUDGED_BYTES and (pace > _MOST_COMPRESSION or pace * file.size > _FAR * MAX_COPIED_BYTES):
            raise _too_large(file)
        yield piece


def _copied(file: InputFile, pieces: Iterable[bytes], suffix: str) -> InputFile:
    copy = file.copy(suffix)
    with copy.stored.open("wb") as stream:
        for piece in pieces:
            if stream.tell() + len(piece) > MAX_COPIED_BYTES:
                raise _too_large(file)
            stream.write(piece)
    return copy


def _too_large(file: InputFile) -> InputError:
    return InputError(
        f"{file} is on course to give more than {MAX_COPIED_BYTES / 2**30:g} GB, the limit for a pipe or a compressed "
        "file. Save its content as a plain file, which may have any length."
    )
