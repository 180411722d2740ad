"""Splitting the lines of a table into cells, and finding the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.tables.cells import is_missing, is_number

MAX_TABLE_COLUMNS = 2**16
WHITESPACE = " "
SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # in a tie, the earlier one wins
_COMMENT = re.compile(r"\s*(#+|%+|//|!|```|~~~)\s*")
_MAX_LINES_IN_CELL = 20


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]  # trimmed, and without the empty ones at the end
    is_comment: bool = False


def split(text: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        text = text.partition(" # ")[0].replace("\t", " ").strip()
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == WHITESPACE else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_rows(path: InputFile, lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    """A row for each numbered line, or for several if a quoted cell holds line breaks."""
    lines = iter(lines)
    for number, text in lines:
        try:
            if (comment := comment_in(text, separator)) is not None:
                yield Row(number, comment, split(comment, separator), is_comment=True)
                continue
            for extra in range(_MAX_LINES_IN_CELL + 1):
                if not _has_open_quote(text, separator):
                    break
                more = next(lines, (0, None))[1]
                # A stray quote must not swallow rows of samples.
                if more is None or extra == _MAX_LINES_IN_CELL or _starts_with_numbers(more, separator):
                    raise InputError(f"{path}, line {number} opens a quote that it does not close. Remove the quote.")
                text = f"{text} {more}"
            yield Row(number, text, split(text, separator))
        except csv.Error:
            raise InputError(f"{path}, line {number} has a quoted cell that is too long to be read.") from None


def detect_separator(lines: Sequence[str]) -> str:
    """The separator that an Excel `sep=` line declares, else the one that yields the most regular numbers."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)):
        return declared[1]
    lines = [line for line in lines if '"' not in line or len(line) < csv.field_size_limit()]
    return max(SEPARATORS, key=lambda separator: _regular_digits(lines, separator))


def _regular_digits(lines: Sequence[str], separator: str) -> int:
    """How many digits lie in number cells, over the rows that end their numbers in the commonest column."""
    if separator != WHITESPACE and sum(separator in line for line in lines) * 4 < sum(map(bool, lines)):
        return -1
    digits: Counter[int] = Counter()
    for line in lines:
        if comment_in(line, separator) is not None or (separator != WHITESPACE and separator not in line):
            continue
        cells = split(line, separator)
        numbers = {index for index, cell in enumerate(cells) if is_number(cell)}
        if not numbers or (separator == WHITESPACE and _has_other_separator(line, cells)):
            continue
        if separator == ",":
            # In "1,5 234,5" the space is the separator, not a mark between thousands.
            numbers = {index for index in numbers if " " not in cells[index]} or numbers
        last = max(index for index, cell in enumerate(cells) if index in numbers or is_missing(cell))
        digits[last] += sum(character.isdecimal() for index in numbers for character in cells[index])
    return sum(digits.values()) if separator not in (WHITESPACE, "\t") else max(digits.values(), default=0)


def _has_other_separator(line: str, words: Sequence[str]) -> bool:
    text = [word for word in words if not is_number(word) or word.endswith(",")]
    return bool(text) and ("\t" in line or any(mark in word for word in text for mark in ",;|"))


def comment_in(text: str, separator: str) -> str | None:
    """The text after a comment mark. A spreadsheet's #N/A is a cell, not a comment."""
    mark = _COMMENT.match(text)
    if mark is None or is_missing(text.strip().partition(separator)[0].strip()):
        return None
    return text[mark.end() :]


def _has_open_quote(text: str, separator: str) -> bool:
    if '"' not in text:
        return False
    return next(csv.reader([text + "\n"], delimiter=separator, skipinitialspace=True))[-1].endswith("\n")


def _starts_with_numbers(text: str, separator: str) -> bool:
    return any(map(is_number, split(text.partition('"')[0], separator))) and separator in text.partition('"')[0]
