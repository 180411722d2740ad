"""A table's rows of samples as numbers: by the fast path where a block is clean, and else cell by cell."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.tables import cells
from pbrl_jax.io.tables.clean import parse_clean
from pbrl_jax.io.tables.dates import Reader
from pbrl_jax.io.tables.decimals import Convention, two_readings
from pbrl_jax.io.tables.layout import Layout, is_summary
from pbrl_jax.io.tables.rows import WHITESPACE, Row, read_rows
from pbrl_jax.io.tables.text import Block, excerpt


@dataclass(frozen=True)
class Stamps:
    """A column of time stamps. Those that cannot be read count as unknown, and stop nothing."""

    index: int
    read: Reader
    period: float  # after which they wrap, or 0
    convention: Convention | None = None  # if they are plain numbers


@dataclass
class SampleReader:
    """One pass over the samples. Text and totals may follow them, but not interrupt them."""

    path: InputFile
    separator: str
    layout: Layout
    describe: Callable[[int], str]
    conventions: dict[int, Convention]  # of the chosen columns
    stamps: Stamps | None = None
    notes: list[str] = field(default_factory=list)
    _footer: list[Row] = field(default_factory=list)
    _blank: int = 0  # the first empty line, and -1 once it has been noted

    def read(self, blocks: Iterable[Block]) -> Iterator[np.ndarray]:
        """For each row, its line number, the chosen cells' values, and any stamp."""
        blocks = iter(blocks)
        for first, lines in blocks:
            clean = None if self._footer or self._owes_note else self._clean(first, lines)
            yield self._tolerant(self._rows(first, lines, blocks)) if clean is None else clean
        footer = self._footer
        if footer and 0 in self.conventions and len(footer[0].cells) == self.layout.body.width:  # noqa: SIM102
            if not is_summary(footer[0].cells[0]) and any(map(cells.is_number, footer[0].cells)):
                raise self.not_a_number(footer[0], 0, "Mend or remove it.")
        self.notes += [left_out_note(self.path, footer)] if footer else []

    def not_a_number(self, row: Row, index: int, cure: str) -> InputError:
        cell, where = row.cells[index], f"{self.path}, line {row.line}, {self.describe(index) or 'column 1'}"
        if cells.is_complex(cell):
            return InputError(f"{where}: {excerpt(cell)} is complex. Give each part a column of its own, and add --iq.")
        if len(marks := cells.decimal_marks(cell)) == 2:
            return two_readings(where, cell)
        if marks:
            expected = "comma" if marks == "." else "point"
            return InputError(f"{where}: {excerpt(cell)} does not fit the column's decimal {expected}. Use one mark.")
        return InputError(f"{where}: {excerpt(cell)} is not a plain number. {cure}")

    @property
    def _owes_note(self) -> bool:
        return self._blank > 0 and self.layout.width == 1

    def _clean(self, first: int, lines: list[str]) -> np.ndarray | None:
        stamps, numbers, texts = self.stamps, dict(self.conventions), []
        if stamps and stamps.convention:
            numbers[stamps.index] = stamps.convention
        elif stamps:
            texts.append(stamps.index)
        columns = parse_clean(lines, self.separator, self.layout, numbers, texts)
        if columns is None:
            return None
        dates = [stamps.read(columns[stamps.index].tolist())] if stamps and texts else []
        return np.column_stack([first + np.arange(len(lines)), *(columns[index] for index in numbers), *dates])

    def _rows(self, first: int, lines: list[str], later: Iterator[Block]) -> Iterator[Row]:
        """The rows of a block, and of the next one too if a quoted cell runs on into it."""
        end = first + len(lines)
        seen = first

        def numbered() -> Iterator[tuple[int, str]]:
            nonlocal end, seen
            for start, texts in itertools.chain([(first, lines)], later):
                end = start + len(texts)
                for number, text in enumerate(texts, start):
                    seen = number
                    yield number, text

        for row in read_rows(self.path, numbered(), self.separator):
            yield row
            if seen + 1 == end:
                return

    def _tolerant(self, rows: Iterable[Row]) -> np.ndarray:
        samples = [(self._values(row), row.cells) for row in self._sample_rows(rows)]
        values = np.array([values for values, _ in samples], float).reshape(-1, 1 + len(self.conventions))
        if not (stamps := self.stamps):
            return values
        texts = [row[stamps.index] if stamps.index < len(row) else "" for _, row in samples]
        return np.column_stack([values, stamps.read(texts)])

    def _sample_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        body = self.layout.body
        for row in rows:
            if row.is_comment:
                continue
            if not row.cells and self.layout.width == 1 and '"' in row.text:
                row = row._replace(cells=[""])  # how a missing value is written in a table of one column
            if not row.cells:
                self._blank = self._blank or row.line
            elif body.is_labelled(row.cells) or not (row.cells[0][-1:].isdecimal() or self._may_be_sample(row)):
                self._footer = [*self._footer[:20], row]
            elif self._footer and not body.holds_values(row.cells):
                continue
            elif self._footer:
                raise self._text_among_samples(self._footer[0])
            else:
                if self._owes_note:
                    self.notes.append(
                        f"{self.path}, line {self._blank} is empty and is left out. If a sample is missing, put NaN."
                    )
                    self._blank = -1
                yield row

    def _may_be_sample(self, row: Row) -> bool:
        return len(row.cells) >= self.layout.body.width or self.layout.body.holds_values(row.cells)

    def _values(self, row: Row) -> list[float]:
        if len(row.cells) != self.layout.body.width:
            self._check_width(row)
        values: list[float] = [row.line]
        for index, convention in self.conventions.items():
            value = convention.value(row.cells[index]) if index < len(row.cells) else math.nan
            if value is None:
                raise self.not_a_number(row, index, "Mend it, or put NaN for a missing sample.")
            values.append(value)
        return values

    def _check_width(self, row: Row) -> None:
        """Refuse `row` if the cells that it has too many or too few may have moved the others."""
        count, end = len(row.cells), self.layout.body.numeric[-1] + 1
        if count > self.layout.width:
            is_shifted = cells.is_numeral(row.cells[end]) or not self.layout.body.is_complete(row)
        else:
            separators = 0 if self.separator == WHITESPACE else row.text.count(self.separator)
            is_shifted = count < end and separators < end - 1
        if is_shifted:
            cure = "Put NaN for a missing sample" if count < end else "Look for a stray or unquoted separator"
            raise InputError(
                f"{self.path}, line {row.line} has {count} cell{'s' if count > 1 else ''} where the table has "
                f"{self.layout.width}: {excerpt(row.text)}. {cure}."
            )

    def _text_among_samples(self, row: Row) -> InputError:
        return InputError(
            f"{self.path}, line {row.line}: {excerpt(row.text)} is text among the samples. Mend or remove it, "
            f"or add --skip-lines {row.line - 1} if the table starts there."
        )


def left_out_note(path: InputFile, rows: Sequence[Row]) -> str:
    more = f", and so are the lines like it up to {rows[-1].line}" if len(rows) > 1 else ""
    return f"{path}, line {rows[0].line} ({excerpt(rows[0].text)}) is left out as not being a sample{more}."
