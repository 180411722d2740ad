"""Telling a table's titles, names and samples apart, from its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.tables.cells import has_digit, is_missing, is_number, is_numeral
from pbrl_jax.io.tables.rows import SEPARATORS, WHITESPACE, Row, split

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count)\W*", re.IGNORECASE
)
_UNIT = re.compile(r"[(\[].*[)\]]|[mkMn\u00b5\u03bc]?(s|V|A|N|Pa|Hz|m|g)|sec|seconds?|volts?|units?|-", re.IGNORECASE)
_MAX_HEADER_ROWS = 3
_MAX_NUMERIC_PREAMBLE = 3


@dataclass(frozen=True)
class Body:
    """What an ordinary row of samples looks like."""

    numeric: tuple[int, ...]  # the columns that hold numbers
    width: int
    starts_with_digits: bool
    starts_blank: bool

    def is_labelled(self, cells: Sequence[str]) -> bool:
        """Whether a row starts with a word where the others do not, as "Gain,2,2" and "Total,7,9" do."""
        first = cells[0]
        if has_digit(first) or is_missing(first):
            return False
        return self.starts_with_digits or is_summary(first)

    def holds_values(self, cells: Sequence[str]) -> bool:
        """Whether a row has a number where numbers belong, or says there that they are missing."""
        present = [cells[index] for index in self.numeric if index < len(cells) and cells[index]]
        if not present:
            return self.numeric[0] > 0 and self.starts_with_digits and has_digit(cells[0]) and not cells[0][0].isalpha()
        return any(map(is_numeral, present)) or all(is_missing(cell) and cell[0] != "-" for cell in present)

    def is_complete(self, row: Row) -> bool:
        if row.is_comment or len(row.cells) <= self.numeric[-1] or self.is_labelled(row.cells):
            return False
        return all(is_numeral(row.cells[index]) for index in self.numeric)


@dataclass(frozen=True)
class Layout:
    body: Body
    first_line: int  # of the samples
    headers: list[list[str]]  # rows of names, the likeliest first
    skipped: list[Row]  # rows with numbers that are not taken as samples, though they might be
    misfit: Row | None  # a row that looks like names but has too few or too many

    @property
    def width(self) -> int:
        return max([self.body.width, *map(len, self.headers)])


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label))


def find_layout(path: InputFile, rows: Sequence[Row], separator: str) -> Layout:
    """The layout of the table whose first non-empty rows are `rows`."""
    body = _find_body(path, [row for row in rows if not row.is_comment])
    start = _find_start(path, rows, body)
    heading, counted = rows[:start], _has_row_numbers(rows[start:])
    named = [(row, names) for row in heading if (names := _names(row, body, separator, counted))]
    if not named:
        last = heading[-1] if heading else None
        is_misfit = last and len(last.cells) > 1 and not last.is_comment and not any(map(is_numeral, last.cells))
        return Layout(body, rows[start].line, [], _with_numbers(heading[-1:], body), last if is_misfit else None)
    # Group names may stand just above the names, and units just below.
    nearby = [(row, names) for row, names in named if row.line > named[-1][0].line - _MAX_HEADER_ROWS]
    nearby.sort(key=lambda pair: (_name_quality(*pair), pair[0].line), reverse=True)
    below = [row for row in heading if row.line > nearby[0][0].line]
    first = next((row for row in below if not row.is_comment and all(map(is_number, row.cells))), rows[start])
    mangled = [row for row in below if not row.is_comment and re.search(r"\d[.,]?\d", row.text)]
    doubtful = _with_numbers(below, body) + mangled
    skipped = [row for row in heading if body.is_complete(row) or row in doubtful]
    return Layout(body, first.line, [names for _, names in nearby], skipped, None)


def _find_body(path: InputFile, rows: Sequence[Row]) -> Body:
    patterns = [tuple(index for index, cell in enumerate(row.cells) if is_numeral(cell)) for row in rows]
    weights: Counter[tuple[int, ...]] = Counter()
    for position, pattern in enumerate(patterns):
        # Later rows count more, so that a long preamble does not outvote a short table.
        weights[pattern] += len(pattern) * (position + 1)
    if not any(weights.values()):
        where = f": line {rows[-1].line} is {rows[-1].text[:40]!r}" if rows else ""
        raise InputError(f"{path} has no rows of plain numbers{where}. A table needs one row for each sample.")
    numeric = weights.most_common(1)[0][0]
    typical = [row.cells for row, pattern in zip(rows, patterns, strict=True) if pattern == numeric]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    firsts = [cells[0] for cells in typical]
    return Body(numeric, width, 2 * sum(map(has_digit, firsts)) > len(firsts), 2 * firsts.count("") > len(firsts))


def _find_start(path: InputFile, rows: Sequence[Row], body: Body) -> int:
    complete = [index for index, row in enumerate(rows) if body.is_complete(row)]
    if not complete:
        raise InputError(f"{path} has no rows of plain numbers. A table needs one row for each sample.")
    # Where samples leave the first cell empty, as LabVIEW's do, the labelled rows above their names are settings.
    first_blank = next((index for index in complete if body.starts_blank and not rows[index].cells[0]), 0)
    if (
        first_blank
        and len(rows[first_blank - 1].cells) >= body.width
        and not body.holds_values(rows[first_blank - 1].cells)
    ):
        return first_blank
    start = complete[0]
    # A few numbers above a header are an instrument's settings. If they have names too, a gap must set them apart.
    has_names = any(_is_plain_header(row, body) for row in rows[:start])
    for count, (before, after) in enumerate(pairwise(complete[: _MAX_NUMERIC_PREAMBLE + 1]), start=1):
        headers = [index for index in range(before + 1, after) if _is_plain_header(rows[index], body)]
        if headers and 2 * count < len(complete) and (not has_names or rows[headers[0]].line > rows[before].line + 1):
            start = after
    # Rows with a gap or a flaw at the top are samples too, so that the reader reports them.
    while start > 0 and _is_flawed_sample(rows[start - 1], body):
        start -= 1
    return start


def _is_plain_header(row: Row, body: Body) -> bool:
    distinct = len(set(row.cells)) == len(row.cells) == body.width > 1
    return distinct and not row.is_comment and not body.holds_values(row.cells)


def _is_flawed_sample(row: Row, body: Body) -> bool:
    cells = row.cells
    if row.is_comment or body.is_labelled(cells) or not body.holds_values(cells) or _is_default_header(cells):
        return False
    # A lone number or a date above the table is a title, unless separators mark its missing cells.
    return len(cells) > body.numeric[-1] or sum(map(row.text.count, ",;\t")) >= body.numeric[-1]


def _is_default_header(cells: Sequence[str]) -> bool:
    """Whether these are the names that pandas gives to unnamed columns beside an index: ",0,1"."""
    return len(cells) > 1 and list(cells) == ["", *map(str, range(len(cells) - 1))]


def _has_row_numbers(rows: Sequence[Row]) -> bool:
    first = [row.cells[0] for row in rows[:20]]
    return len(first) > 2 and any(first == [str(n + origin) for n in range(len(first))] for origin in (0, 1))


def _names(row: Row, body: Body, separator: str, counted: bool) -> list[str]:
    """The row as a name for each column, or [] if it does not fit the columns."""
    if _is_default_header(row.cells):
        return [""] * len(row.cells)
    if not any(character.isalpha() for character in row.text) or row.text.lower().startswith("sep="):
        return []
    if any(is_number(cell) and not cell.isdecimal() for cell in row.cells):
        return []
    if separator != WHITESPACE and len(row.cells) > body.numeric[-1]:
        return row.cells
    # Names may hold spaces where the samples are split by them, or have a separator of their own.
    readings = [split(row.text, other) for other in SEPARATORS if separator == WHITESPACE or row.is_comment]
    if separator == WHITESPACE:
        readings += [re.split(r"\s{2,}|\t", row.text.strip()), re.split(r"\s+(?![(\[])", row.text.strip())]
        readings += [row.cells[1:]] if row.cells and row.cells[0].endswith(":") else []
    fitting = [names for names in readings if len(names) == body.width]
    if not fitting and counted and len(row.cells) == body.width - 1 > 1:
        return ["", *row.cells]  # R leaves its row numbers without a name
    return [row.text.strip().strip('"')] if body.width == 1 and not fitting else next(iter(fitting), [])


def _name_quality(row: Row, names: Sequence[str]) -> tuple[bool, ...]:
    given = [name for name in names if name]
    return (
        not all(_UNIT.fullmatch(name) for name in given),
        len(set(given)) == len(given) >= len(names) - 1,
        not any(map(is_number, given)),
        not row.is_comment,
    )


def _with_numbers(rows: Sequence[Row], body: Body) -> list[Row]:
    full = [row for row in rows if not row.is_comment and len(row.cells) > body.numeric[-1]]
    return [row for row in full if any(is_numeral(row.cells[index]) for index in body.numeric)]
