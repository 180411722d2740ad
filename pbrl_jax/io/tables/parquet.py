"""Parquet files, as text for the table reader. The names are line 1."""

import csv
import io
from typing import TYPE_CHECKING

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.input_file import MAX_COPIED_BYTES, InputFile, damage_reported
from pbrl_jax.io.sources.source import block_rows
from pbrl_jax.io.tables.cells import is_numeral
from pbrl_jax.io.tables.rows import MAX_TABLE_COLUMNS
from pbrl_jax.io.tables.sheet_text import MAX_CELLS

if TYPE_CHECKING:
    import pyarrow

_LONGEST_TEXT = 64  # any number or date fits, and a long text repeated on each row cannot swell the copy


def parquet_as_text(file: InputFile) -> InputFile:
    try:
        import pyarrow.csv
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{file} is a Parquet file, which needs pyarrow. Run: pip install pyarrow") from None
    text = file.copy(".tsv")
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with damage_reported(file, "a Parquet file"), file.open() as raw, text.stored.open("wb") as stream:
        table = pyarrow.parquet.ParquetFile(raw)
        _check_size(file, table.metadata)
        names = table.schema_arrow.names
        texts = [field.name for field in table.schema_arrow if _is_text(field.type)]
        stream.write(_header(names))
        for batch in pyarrow.parquet.ParquetFile(raw, read_dictionary=texts).iter_batches(block_rows(len(names))):
            columns = [_plain(column) for column in batch.columns]
            if len(columns) == 1:  # an empty line would be left out
                columns = [columns[0].cast("string").fill_null("NaN")]
            pyarrow.csv.write_csv(pyarrow.record_batch(columns, names), stream, options)
    return text


def _check_size(file: InputFile, metadata: "pyarrow.parquet.FileMetaData") -> None:
    size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    rows, columns = metadata.num_rows, metadata.num_columns
    if rows * columns > MAX_CELLS or columns > MAX_TABLE_COLUMNS or size > MAX_COPIED_BYTES:
        raise InputError(
            f"{file} has {rows:,} rows of {columns:,} columns, in {size / 2**30:.1f} GB. The limits are {MAX_CELLS:,} "
            f"cells, {MAX_TABLE_COLUMNS:,} columns and {MAX_COPIED_BYTES / 2**30:g} GB. Save the two signals as NPY."
        )


def _header(names: list[str]) -> bytes:
    # pandas calls unnamed columns 0, 1, ... Apostrophes keep these from being read as samples.
    shown = [f"'{name}'" if is_numeral(name) else " ".join(name.split()) for name in names]
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(shown)
    return line.getvalue().encode()


def _is_text(kind: "pyarrow.DataType") -> bool:
    return str(kind).endswith(("string", "binary"))


def _plain(column: "pyarrow.Array") -> "pyarrow.Array":
    """The column in a type whose text holds all its value, and no tab, quote or line break."""
    import pyarrow
    from pyarrow import compute, types

    kind = column.type
    if types.is_dictionary(kind):
        return _plain(column.dictionary).take(column.indices)
    if types.is_floating(kind) or types.is_boolean(kind):
        return column.cast("float64")
    if types.is_timestamp(kind):
        return column.cast(pyarrow.timestamp(kind.unit))  # in UTC, which has no summer time
    if types.is_integer(kind) or types.is_decimal(kind) or types.is_temporal(kind):
        return column
    if "string" not in str(kind) or types.is_nested(kind):
        return pyarrow.repeat("other", len(column))
    short = compute.utf8_slice_codeunits(column.cast("string"), 0, _LONGEST_TEXT)
    return compute.replace_substring_regex(short, '[\t\r\n"]', " ")
