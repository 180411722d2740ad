"""Tables of text: CSV, TSV and columns split by spaces."""

import contextlib
import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources import time_order
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.sources.source import Column, Source, is_time_axis
from pbrl_jax.io.sources.spool import Spool
from pbrl_jax.io.tables import cells, dates
from pbrl_jax.io.tables.columns import describe
from pbrl_jax.io.tables.decimals import Convention, find_conventions, guess_conventions, is_one_column
from pbrl_jax.io.tables.layout import find_layout
from pbrl_jax.io.tables.rows import MAX_TABLE_COLUMNS, SEPARATORS, WHITESPACE, Row, detect_separator, read_rows
from pbrl_jax.io.tables.samples import SampleReader, Stamps, left_out_note
from pbrl_jax.io.tables.text import LEGACY_ENCODING, Block, detect_encoding, excerpt, read_blocks

_PREVIEW_LINES = 2000
_PREVIEW_CHARACTERS = 2**20
_MAX_SIGNALS_IN_ROWS = 16
_MAX_DATE_COLUMN = 16
_CODE_PAGES = ("utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman", "cp932", "gbk", "cp949", "big5")


@dataclass(frozen=True)
class TableOptions:
    """The user's word on what a table leaves open."""

    decimal: str | None = None
    skip_lines: int = 0
    sheet: str | None = None


class TableFile:
    noun = "column"

    def __init__(self, path: InputFile, options: TableOptions, separator: str | None = None) -> None:
        self.path, self._options, self._encoding = path, options, detect_encoding(path)
        lines = self._preview()
        texts = [text for _, text in lines]
        self._separator = separator or detect_separator(texts)
        if self._separator == "," and is_one_column(texts, options.decimal):
            self._separator = WHITESPACE
        rows = itertools.takewhile(lambda row: row.line <= lines[-1][0], self._rows(options.skip_lines + 1))
        preview = [row for row in rows if row.cells] if lines else []
        self._layout = find_layout(path, preview, self._separator)
        self._top = [row for row in preview if row.line >= self._layout.first_line and not row.is_comment]
        self.doubt = self._layout_hint()
        # Unquoted decimal commas make more cells than names.
        self.is_regular = self._layout.misfit is None or self._separator != ","

    @functools.cached_property
    def columns(self) -> list[Column]:
        return [self._column(index) for index in range(self._layout.width)]

    @property
    def lies_in_rows(self) -> bool:
        """Whether each signal is one long row, as when a row vector is saved."""
        rows, width = len(self._top), self._layout.width
        return not self._layout.headers and rows <= _MAX_SIGNALS_IN_ROWS and width >= (3 if rows == 1 else 4 * rows)

    def all_cells(self) -> np.ndarray:
        return np.concatenate(list(self._spool(range(self._layout.width), None)[0].blocks()))[:, 1:]

    def read(self, chosen: Sequence[int]) -> Source:
        """Check and convert every row once, into a temporary file, so that memory does not grow with the table."""
        distinct = list(dict.fromkeys(chosen))
        stamp_column = time_order.stamp_column(self.columns, chosen)
        spool, reader = self._spool(distinct, stamp_column)
        places = [1 + distinct.index(index) for index in chosen]
        source = Source(
            self.path,
            tuple(describe(self, index) for index in chosen),
            spool.length,
            blocks=lambda: (block[:, places] for block in spool.blocks()),
            locate=lambda index: f"line {int(spool.rows(index, 1)[0, 0])}",
            notes=tuple(reader.notes),
            indices=chosen,
        )
        if not (stamps := reader.stamps):
            return source
        times = dataclasses.replace(
            source, names=(describe(self, stamps.index),), blocks=lambda: (block[:, -1:] for block in spool.blocks())
        )
        return time_order.in_time_order(source, times, stamps.period)

    def _spool(self, chosen: Sequence[int], stamp_column: int | None) -> tuple[Spool, SampleReader]:
        def converted(conventions: Sequence[Convention]) -> tuple[Spool, SampleReader]:
            by_column = dict(zip(chosen, conventions, strict=True))
            name = functools.partial(describe, self)
            stamps = None if stamp_column is None else self._stamps(stamp_column, conventions[0].decimal)
            reader = SampleReader(self.path, self._separator, self._layout, name, by_column, stamps)
            reader.notes += self._heading_notes(reader)
            spool = Spool(reader.read(self._blocks(self._layout.first_line)), 1 + len(chosen) + bool(stamps))
            if not spool.length:
                raise InputError(f"{self.path} has no rows of samples.")
            return spool, reader

        if self._options.decimal:
            return converted([Convention(self._options.decimal)] * len(chosen))
        numeric = self._layout.body.numeric
        # A guess refuses any cell that would prove it wrong. Only then must the whole table be searched for marks.
        if guess := guess_conventions(self._top, chosen, numeric, self._separator):
            with contextlib.suppress(InputError):
                return converted(guess)
        rows = (row for row in self._rows(self._layout.first_line) if not row.is_comment)
        return converted(find_conventions(self.path, rows, chosen, numeric, self._separator))

    def _blocks(self, first_line: int) -> Iterator[Block]:
        for first, lines in read_blocks(self.path, self._encoding):
            if first + len(lines) > first_line:
                yield max(first, first_line), lines[max(first_line - first, 0) :]

    def _lines(self, first_line: int) -> Iterator[tuple[int, str]]:
        return (line for first, lines in self._blocks(first_line) for line in enumerate(lines, first))

    def _rows(self, first_line: int) -> Iterator[Row]:
        return read_rows(self.path, self._lines(first_line), self._separator)

    def _preview(self) -> list[tuple[int, str]]:
        lines, size, wide = [], 0, 0
        for number, text in self._lines(self._options.skip_lines + 1):
            size += len(text)
            if len(text) > MAX_TABLE_COLUMNS and (count := _most_cells(text)) > MAX_TABLE_COLUMNS:
                wide += 1
                if wide > _MAX_SIGNALS_IN_ROWS or _is_mostly_names(text):
                    raise InputError(
                        f"{self.path}, line {number} has {count:,} columns, and the limit is {MAX_TABLE_COLUMNS:,}. "
                        "Save a row for each sample, or only the columns that are needed."
                    )
            if text.strip():
                lines.append((number, text))
            if len(lines) == _PREVIEW_LINES or (size > _PREVIEW_CHARACTERS and len(lines) > 20):
                break
        return lines

    def _first_cells(self, index: int) -> list[str]:
        return [row.cells[index] for row in self._top if index < len(row.cells)]

    def _first_values(self, index: int, likely_mark: str = ".") -> tuple[np.ndarray, str]:
        """With the decimal mark under which the most can be read."""
        readings = {mark: [cells.parse(text, mark) for text in self._first_cells(index)] for mark in ".,"}
        mark = min(readings, key=lambda mark: (readings[mark].count(None), mark != likely_mark))
        return np.array(readings[mark], float), mark

    def _date_reader(self, index: int) -> tuple[dates.Reader, float] | None:
        is_text = index not in self._layout.body.numeric or not all(map(cells.is_number, self._first_cells(index)[:1]))
        return dates.find_reader(self._first_cells(index)) if is_text and index < _MAX_DATE_COLUMN else None

    def _stamps(self, index: int, likely_mark: str) -> Stamps:
        if found := self._date_reader(index):
            return Stamps(index, *found)
        mark = self._options.decimal or self._first_values(index, likely_mark)[1]
        return Stamps(index, lambda texts: np.array([cells.parse(t, mark) for t in texts], float), 0, Convention(mark))

    def _column(self, index: int) -> Column:
        names = [header[index] if index < len(header) else "" for header in self._layout.headers] or [""]
        if self._encoding == LEGACY_ENCODING:
            # The file does not say which code page it is in, so a name may be typed as any of them spells it.
            raw = [name.encode(LEGACY_ENCODING, "surrogateescape") for name in names]
            names += [name.decode(page, "replace") for name in raw for page in _CODE_PAGES]
        values, numeric = self._first_values(index)[0], self._layout.body.numeric
        rank = time_order.rank_as_stamps(names[0], values, may_fall=index == numeric[0] and len(numeric) > 2)
        is_numeric = 4 * np.isfinite(values).sum() >= len(self._top)
        is_time = bool(rank or is_time_axis(values) or time_order.TIME_NAME.fullmatch(names[0]))
        return Column(
            names[0].strip("'"),
            tuple(names[1:]),
            is_signal=bool(is_numeric and not is_time),
            stamp_rank=time_order.TIME if self._date_reader(index) else rank,
            is_taken_for_time=bool(is_numeric and is_time),
        )

    def _layout_hint(self) -> str:
        if misfit := self._layout.misfit:
            return (
                f"Line {misfit.line} is not taken as names: it has {len(misfit.cells)} cells, but line "
                f"{self._layout.first_line} has {self._layout.width}. If it is a title, add --skip-lines {misfit.line}."
            )
        if self._separator == "," and all(re.fullmatch(r"\s*-?\d+,\d+\s*", row.text) for row in self._top):
            return f"If {excerpt(self._top[0].text)} on line {self._top[0].line} is one number, add --decimal comma."
        return ""

    def _heading_notes(self, reader: SampleReader) -> list[str]:
        layout, first = self._layout, self._top[0]
        for row in layout.skipped:
            if 0 in reader.conventions and self._is_under_lone_header(row) and any(map(cells.is_number, row.cells)):
                raise reader.not_a_number(row, 0, "Mend or remove the line.")
        notes = [left_out_note(self.path, layout.skipped)] if layout.skipped else []
        if not self.is_regular:
            notes.append(f"{self.path}: {self.doubt}")
        counting = [str(index) for index in range(layout.width)]
        if not layout.headers and first.cells == counting and not all(map(str.isdecimal, self._top[-1].cells)):
            notes.append(
                f"{self.path}, line {first.line} ({first.text.strip()[:20]}) is read as samples. "
                f"If it holds the columns' names, add --skip-lines {first.line}."
            )
        return notes

    def _is_under_lone_header(self, row: Row) -> bool:
        """Whether `row` lies between the names on the first line and the samples, and so is likely a flawed sample."""
        return row.line == self._options.skip_lines + 2 == self._layout.first_line - 1 and bool(self._layout.headers)


def _most_cells(text: str) -> int:
    return max(len(text.split(None if separator == WHITESPACE else separator)) for separator in SEPARATORS)


def _is_mostly_names(text: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', text[:1000])
    return 2 * sum(cells.is_numeral(word) or cells.is_missing(word) for word in words) < len(words)
