"""Spreadsheets, Parquet, compressed files and pipes give what the plain text gives, within the same limits."""

import bz2
import gzip
import lzma
import os
import sys
import threading
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals.files import read_signal
from pbrl_jax.io.sources import input_file
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.pair import open_pair

U, Y = np.random.default_rng(0).uniform(1, 9, (2, 40)).round(3)  # each could be taken for thousands
TABLE = pd.DataFrame({"u": U, "y": Y})
TEXT = TABLE.to_csv(index=False).encode()
SAMPLES = [[None, n / 10, u, y] for n, (u, y) in enumerate(zip(U, Y, strict=True))]
SHEET = [[], ["Bench 2"], [], [None, "time", "u", "y"], [None, "s", "V", "V"], *SAMPLES[:9], [], *SAMPLES[9:]]


def read(path, **options):
    return np.column_stack(next(open_pair(FilterCommand(files=(path,), **options)).blocks(10**6)))


def save_book(path, **sheets):
    if path.suffix != ".xls":
        with pd.ExcelWriter(path) as book:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    book, sheet_name=name, header=False, index=False
                )
        return
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(path)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_sheet_with_a_title_units_and_empty_rows(tmp_path, suffix):
    save_book(path := tmp_path / f"book{suffix}", cover=[["Report", 2024]], data=SHEET)
    np.testing.assert_array_equal(read(path), np.c_[U, Y])
    save_book(path, data=[*SHEET[:7], [None, 0.2, "oops", 1], *SHEET[8:]])
    with pytest.raises(InputError, match=f"book{suffix}, line 8, column 'u'"):
        read(path)


def test_sheet_is_chosen_and_never_guessed(tmp_path):
    save_book(path := tmp_path / "book.xlsx", first=np.c_[Y, U].tolist(), second=SHEET)
    for sheet in ("Second", "2"):
        np.testing.assert_array_equal(read(path, sheet=sheet), np.c_[U, Y])
    for sheet in (None, "third"):
        with pytest.raises(InputError, match="1 'first', 2 'second'"):
            read(path, sheet=sheet)


def test_numbers_beside_text_with_decimal_commas(tmp_path):
    save_book(path := tmp_path / "book.xlsx", data=[["u", "y"], *([f"{n % 7},5", y] for n, y in enumerate(Y))])
    np.testing.assert_array_equal(read(path), np.c_[np.arange(40) % 7 + 0.5, Y])


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        read(tmp_path / "book.xlsx")


FRAMES = {
    "plain": TABLE,
    "unnamed": pd.DataFrame(np.c_[U, Y]),
    "newest first": TABLE.set_index(pd.date_range("2024", periods=40, freq="s", tz="UTC"))[::-1],
    "units row": pd.concat([pd.DataFrame({"u": ["V", None], "y": ["V", None]}), TABLE.astype(str)], ignore_index=True),
    "other columns": TABLE.assign(note='a\t"b"\nc', tags=[[1]] * 40, kind=pd.Categorical(["x"] * 40)),
}


@pytest.mark.parametrize("frame", FRAMES)
def test_parquet(tmp_path, frame):
    FRAMES[frame].to_parquet(tmp_path / "table.parquet")
    np.testing.assert_array_equal(read(tmp_path / "table.parquet"), np.c_[U, Y])


def test_parquet_keeps_single_precision_and_gaps_and_names_its_library(tmp_path, monkeypatch):
    TABLE.astype("f4").to_parquet(path := tmp_path / "table.parquet")
    np.testing.assert_array_equal(read(path), np.c_[U, Y].astype("f4"))
    TABLE[["u"]].mask(TABLE.u == U[4]).to_parquet(path)
    with pytest.raises(InputError, match="line 6: the value is missing"):
        read_signal(path)
    monkeypatch.setitem(sys.modules, "pyarrow.csv", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(path)


def save_packed(path, content):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("inner/table.csv", content)
            archive.writestr("__MACOSX/._table.csv", "")
    else:
        path.write_bytes({".gz": gzip, ".bz2": bz2, ".xz": lzma}[path.suffix].compress(content))


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zip"])
def test_compressed_table(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    save_packed(path := tmp_path / f"table.csv{suffix}", b"Bench 2\n\n" + TEXT)
    np.testing.assert_array_equal(read(path), np.c_[U, Y])
    with monkeypatch.context() as patch, pytest.raises(InputError, match="limit for a pipe or a compressed file"):
        patch.setattr(input_file, "MAX_COPIED_BYTES", len(TEXT) // 2)
        read(path)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=f"table.csv{suffix} cannot be read"):
        read(path)


def test_a_pipe_is_read_once_and_its_copy_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(TEXT)], daemon=True).start()
    np.testing.assert_array_equal(read_signal(pipe, column="y").samples, Y)
    assert list(tmp_path.iterdir()) == [pipe]
