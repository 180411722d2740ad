"""Decoding text files, however an editor, a spreadsheet or an instrument saved them."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import InputFile, input_file

Block = tuple[int, list[str]]  # the first line's number, and the lines

LEGACY_ENCODING = "cp1252"
MAX_TEXT_BYTES = 16 * 2**20
MAX_LINE_CHARACTERS = 2**22
_BLOCK_CHARACTERS = 2**18

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_NEVER_IN_TEXT = frozenset([*range(1, 8), *range(14, 26)])


def detect_encoding(path: InputFile) -> str:
    """The encoding that the file marks, else UTF-16 or UTF-8 if the bytes fit, else `LEGACY_ENCODING`."""
    start = path.start(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Digits and punctuation have a zero high byte in UTF-16, so the zeros' place gives the byte order.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(byte in _NEVER_IN_TEXT for byte in start) > len(start) / 50:
        raise InputError(f"{path} holds binary data in no format that is read. Save it as CSV, WAV or NPY.")
    return "utf-8" if _is_utf8(path) else LEGACY_ENCODING


def read_blocks(path: InputFile, encoding: str) -> Iterator[Block]:
    """The file's lines without their ends (LF, CRLF or CR), some thousands at a time."""
    # Windows-1252 leaves five bytes undefined, which other code pages use in names.
    errors, first = "surrogateescape" if encoding == LEGACY_ENCODING else "strict", 1
    try:
        with path.stored.open(encoding=encoding, errors=errors) as file:
            while text := file.read(_BLOCK_CHARACTERS):
                text += file.readline(MAX_LINE_CHARACTERS)
                lines = text.removesuffix("\n").replace("\0", " ").split("\n")  # fixed-width exports pad with NUL
                if len(lines[-1]) >= MAX_LINE_CHARACTERS:
                    number = first + len(lines) - 1
                    raise InputError(f"{path}, line {number} is longer than {MAX_LINE_CHARACTERS:,} characters.")
                if _BYTE_ORDER_MARK in text or _DOS_END_OF_FILE in text:
                    lines = [line.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE) for line in lines]
                yield first, lines
                first += len(lines)
    except UnicodeError:
        raise InputError(f"{path} is not valid {encoding.upper()} text. Save it again as UTF-8.") from None


def read_text(path: str | Path) -> str:
    """The whole of a small text file, without a byte-order mark and with every line ending in LF."""
    file = input_file(path)
    if file.size > MAX_TEXT_BYTES:
        raise InputError(f"{file} is larger than {MAX_TEXT_BYTES // 2**20} MB, the limit for a settings file.")
    return printable("".join(f"{line}\n" for _, lines in read_blocks(file, detect_encoding(file)) for line in lines))


def excerpt(text: str) -> str:
    return repr(printable(text.strip())[:40])


def printable(text: str) -> str:
    """`text` with a question mark for each byte that could not be decoded."""
    return text.encode("utf-8", "replace").decode("utf-8")


def _is_utf8(path: InputFile) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open() as file:
            while block := file.read(2**20):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
