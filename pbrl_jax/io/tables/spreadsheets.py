"""Excel and OpenDocument sheets, as text for the table reader. A sheet's row n is line n."""

import subprocess
import sys
import zipfile

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import MAX_COPIED_BYTES, ZIP_STARTS, InputFile, damage_reported
from pbrl_jax.io.tables import sheet_text

_XLS_START = b"\xd0\xcf\x11\xe0"
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_spreadsheet(file: InputFile) -> bool:
    start = file.start(8)
    if not start.startswith(ZIP_STARTS):
        return start.startswith(_XLS_START)
    with damage_reported(file, "a spreadsheet or an archive"), zipfile.ZipFile(file) as archive:
        names, size = set(archive.namelist()), sum(member.file_size for member in archive.infolist())
    if names & _WORKBOOKS and size > MAX_COPIED_BYTES:
        raise InputError(f"{file} unpacks to more than {MAX_COPIED_BYTES / 2**30:g} GB. Save the table as CSV.")
    return bool(names & _WORKBOOKS)


def sheet_as_text(file: InputFile, sheet: str | None) -> InputFile:
    """The sheet of that name or number, or else the only one with numbers.

    The library lays out a sheet's whole rectangle in memory and aborts if that fails, which one stray cell in a far
    corner can cause. So it runs in a process of its own.
    """
    text = file.copy(".tsv")
    command = [sys.executable, "-P", sheet_text.__file__, str(file.stored), str(text.stored), sheet or ""]
    process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if process.returncode:
        reason = process.stdout.decode("utf-8", "replace") or sheet_text.TOO_LARGE
        raise InputError(f"{file} {reason}")
    return text
