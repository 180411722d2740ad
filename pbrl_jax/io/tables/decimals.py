"""Deciding whether a table's commas and points mark decimals, thousands or columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.tables import cells
from pbrl_jax.io.tables.rows import Row

_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Convention:
    decimal: str
    doubted: str = ""  # among fractions like 2,5, a lone 1.250 may be a slip of the hand rather than 1250

    def value(self, cell: str) -> float | None:
        if self.doubted and any(mark in cell for mark in self.doubted) and len(cells.decimal_marks(cell)) == 2:
            return None
        return cells.parse(cell, self.decimal)


def is_one_column(lines: Sequence[str], decimal: str | None) -> bool:
    """Rows like 3,25 are two columns, unless something shows that they are one with a decimal comma."""
    numeric = [line.strip() for line in lines if cells.has_digit(line) and not re.search("[a-df-zA-DF-Z]", line)]
    if not numeric or not all("," in cells.decimal_marks(line) for line in numeric):
        return False
    if decimal:
        return decimal == ","
    heading = [line for line in lines[: len(lines) - len(numeric)] if not cells.is_number(line.strip())]
    if heading and "," in heading[-1]:
        return False
    has_fraction = any(re.search(r"^-0,|,0\d", line) for line in numeric)
    return has_fraction or any("," not in line for line in numeric[1:-1])


def guess_conventions(
    top: Iterable[Row], chosen: Sequence[int], others: Sequence[int], separator: str
) -> list[Convention] | None:
    """Conventions from the first rows alone, which refuse any later cell that could have another reading."""
    shown, unclear = _marks_shown(top, chosen, others)
    seen = {convention.decimal for convention in shown.values()}
    if not seen and separator == "," and all("," not in row.cells[index] for index, row in unclear.items()):
        seen = {"."}
    if len(seen) == 1:
        (mark,) = seen
        return [shown.get(index) or Convention(mark, doubted=_OTHER_MARK[mark]) for index in chosen]
    if any(index in unclear and index not in shown for index in chosen):
        return None
    return [shown.get(index) or Convention(".", doubted=".,") for index in chosen]


def _marks_shown(
    rows: Iterable[Row], chosen: Sequence[int], others: Sequence[int]
) -> tuple[dict[int, Convention], dict[int, Row]]:
    """The columns that show their mark, and each column's first row that could have either."""
    shown: dict[int, Convention] = {}
    unclear: dict[int, Row] = {}
    wanted, watched = set(chosen), {*chosen, *others}
    for row in rows:
        for index in watched - shown.keys():
            cell = row.cells[index] if index < len(row.cells) else ""
            marks = cells.decimal_marks(cell) if "." in cell or "," in cell else ""
            if len(marks) == 1:
                shown[index] = Convention(marks, doubted=_OTHER_MARK[marks] if marks in cell else "")
            elif marks:
                unclear.setdefault(index, row)
        if shown.keys() >= wanted:
            break
    return shown, unclear


def find_conventions(
    path: InputFile, rows: Iterable[Row], chosen: Sequence[int], others: Sequence[int], separator: str
) -> list[Convention]:
    """Each chosen column's decimal mark: the one that its own numbers show, else the one that `others` show."""
    shown, unclear = _marks_shown(rows, chosen, others)
    seen = {convention.decimal for convention in shown.values()}

    def borrowed(index: int) -> str:
        if len(seen) == 1:
            return next(iter(seen))
        # Semicolons go with decimal commas, and so with points between thousands.
        if index not in unclear or ("." in unclear[index].cells[index] and separator != ";" and not seen):
            return "."
        raise two_readings(f"{path}, line {unclear[index].line}", unclear[index].cells[index])

    return [shown.get(index) or Convention(borrowed(index)) for index in chosen]


def two_readings(where: str, cell: str) -> InputError:
    readings = " or ".join(f"{cells.parse(cell, mark):g}" for mark in ".,")
    return InputError(f"{where}: {cell!r} could be {readings}. Add --decimal point or --decimal comma.")
