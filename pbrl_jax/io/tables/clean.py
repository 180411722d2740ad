"""The fast path: NumPy's parser, for a block of lines with nothing in it that the tolerant reader would remark on."""

from collections.abc import Sequence

import numpy as np

from pbrl_jax.io.sources.source import MAX_COLUMNS
from pbrl_jax.io.tables.decimals import Convention
from pbrl_jax.io.tables.layout import Layout
from pbrl_jax.io.tables.rows import WHITESPACE, comment_in

_SWAP_MARKS = str.maketrans(".,", ",.")


def parse_clean(
    lines: list[str], separator: str, layout: Layout, numbers: dict[int, Convention], texts: Sequence[int]
) -> dict[int, np.ndarray] | None:
    """The columns `numbers` as floats and `texts` as strings, with a value for each line. None if in any doubt."""
    body, marks, text = layout.body, {convention.decimal for convention in numbers.values()}, "\n".join(lines)
    delimiter = None if separator == WHITESPACE else separator
    width, has_commas = len(lines[0].split(delimiter)), marks == {","}
    if not max(*numbers, *texts, body.numeric[-1]) < width <= MAX_COLUMNS or numbers.keys().isdisjoint(body.numeric):
        return None
    if len(marks) > 1 or separator in (*marks, '"') or not _is_simply_quoted(text, separator):
        return None
    if has_commas:
        lines = text.translate(_SWAP_MARKS).split("\n")
    # The first cell may make a row a label or a comment, and cells past the table's width must be empty.
    watched = {0, *texts, *range(layout.width, width)}
    kinds = [_kind(numbers[index]) if index in numbers else "O" if index in watched else "U1" for index in range(width)]
    if "i8" in kinds and not text.isascii():  # NumPy's parser of integers takes some other characters for digits
        return None
    fields = [(str(index), kind) for index, kind in enumerate(kinds)]
    try:
        table = np.loadtxt(lines, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    if len(table) != len(lines) or any(table[str(index)].astype(bool).any() for index in range(layout.width, width)):
        return None
    if 0 not in numbers and not _start_samples(table["0"].tolist(), separator, layout):
        return None
    columns = {index: table[str(index)].astype(float) for index in numbers}
    if len(body.numeric) < body.width and not all(np.isfinite(column).all() for column in columns.values()):
        return None
    for index in texts:
        cells = table[str(index)]
        columns[index] = np.array("\n".join(cells).translate(_SWAP_MARKS).split("\n"), object) if has_commas else cells
    return columns


def _kind(convention: Convention) -> str:
    return "i8" if convention.decimal in convention.doubted else "f8"


def _is_simply_quoted(text: str, separator: str) -> bool:
    """Whether the two parsers are sure to split `text` alike."""
    if separator == WHITESPACE:
        return '"' not in text and "#" not in text
    pieces = text.split('"')
    quoted = "".join(pieces[1::2])
    return len(pieces) % 2 == 1 and separator not in quoted and "\n" not in quoted


def _start_samples(first_cells: list[str], separator: str, layout: Layout) -> bool:
    unusual = {cell for cell in first_cells if not cell[-1:].isdecimal() or cell[0] not in "-0123456789"}
    return not any(
        '"' in cell or comment_in(cell, separator) is not None or layout.body.is_labelled([cell.strip()])
        for cell in unusual
    )
