"""Tables as people save them give the values of a clean file, or a message that names the line."""

import re

import numpy as np
import pandas as pd
import pytest

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals.files import read_signal
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.pair import open_pair

U, Y = np.round(np.random.default_rng(0).normal(size=(2, 30)) * [[1500], [2]], 4)


def rows(template):
    return "".join(
        template.format(n=n, m=n + 1, t=n / 100, u=u, y=y) + "\n" for n, (u, y) in enumerate(zip(U, Y, strict=True))
    )


BARE = rows("{u},{y}")
CLEAN = "u,y\n" + BARE
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAMED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("u (µV),y (°C)\n" + BARE).encode("cp1252"),
    "cp932": ("測定結果\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "dos end": CLEAN + "\x1a",
    "decimal commas": GERMAN,
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "decimal commas, quoted": '"u","y"\n' + rows('"{u}";"{y}"').replace(".", ",").replace(";", ","),
    "thousands commas": "u,y\n" + rows('"{u:,}",{y}'),
    "thousands points": "u;y\n" + rows("{u:_};{y}").replace(".", ",").replace("_", "."),
    "thousands spaces": "u;y\n" + rows("{u:_};{y}").replace(".", ",").replace("_", "\u202f"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", CLEAN),
    "fortran exponents": "u y\n" + rows("{u:.9E} {y:.9E}").replace("E", "D"),
    "pipes": CLEAN.replace(",", "|"),
    "markdown": "| u | y |\n|---|---|\n" + rows("| {u} | {y} |"),
    "aligned": "           u           y\n" + rows("{u:12}{y:12}"),
    "aligned, spaced names": "time (s)  u (V)  y (V)\n" + rows("{t} {u} {y}"),
    "aligned, ruled": "u   y\n--- ---\n" + rows("{u} {y}"),
    "aligned with tabs": "u\t\ty\n" + rows("{u}\t\t{y}").replace("\t\t-", "\t-"),
    "inline comments": "u y\n" + rows("{u} {y} # row {n}"),
    "space after comma": CLEAN.replace(",", ", "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below": "u,y\n" + rows("{u},{y},"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,\n  \n", 5) + ",\n,\n",
    "sep line": "sep=;\n" + GERMAN,
    "title": "Run 3, bench 2, 5 March 2024\n\n" + CLEAN,
    "preamble": "Model,DS1054\nSample rate,1000\nGain,0.5,0.5\nDate,2024-03-05\n\n" + CLEAN,
    "long preamble": "".join(f"Setting {n},{n}.5\n" for n in range(100)) + CLEAN,
    "preamble of bare numbers": "1000,30\n" + CLEAN,
    "preamble of names and numbers": "rate,count\n1000,30\n\n" + CLEAN,
    "preamble, other separator": "Rate: 1,000 Hz\nOperator: A, B\n" + GERMAN,
    "preamble beside the samples": ",,t,u,y\n" + rows(",,{t},{u},{y}").replace(",,", "Length,30,", 1),
    "settings below the names": "t,u,y\nScale,2,2\nOffset,0,0\n" + rows("{t},{u},{y}"),
    "units": "t,u,y\ns,V,V\n" + rows("{t},{u},{y}"),
    "groups": "Bench,Probe\n" + CLEAN,
    "commented header": "# made on Monday\n# u,y\n" + BARE,
    "commented header, commas over spaces": "# u,y\n" + rows("{u} {y}"),
    "commented header, spaces over commas": "% u y\n" + BARE,
    "comments among the rows": CLEAN.replace("\n", "\n# 1,2\n", 4),
    "case and spaces": " U , Y \n" + BARE,
    "other order": "y,u\n" + rows("{y},{u}"),
    "time": "time,u,y\n" + rows("{t},{u},{y}"),
    "dates": "when,u,y\n" + rows("5 Mar 2024 12:00:{n:02},{u},{y}"),
    "dates, spaces": "date time u y\n" + rows("2024-03-05 12:00:{n:02} {u} {y}"),
    "pandas": pd.DataFrame({"u": U, "y": Y}).to_csv(),
    "r": '"u" "y"\n' + rows('"{m}" {u} {y}'),
    "r, commas": '"u","y"\n' + rows('"{m}",{u},{y}'),
    "notes": "u,y,note\n" + rows('{u},{y},"a, b; c"').replace("b;", "b\n", 1),
    "totals": "t,u,y\n" + rows("{t},{u},{y}") + "Total,12,13\n",
    "labview": "LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\tNo\nDate\t2024/03/05\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t30\t30\t\nDate\t2024/03/05\t2024/03/05\t\nTime\t12:00:01.5\t12:00:01.5\t\n"
    "X0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.001\t0.001\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n"
    + rows("\t{u}\t{y}"),
    "footer": CLEAN + "\nEnd of data\nSamples: 30\n",
}
UNNAMED = {
    "commas": BARE,
    "marked": BARE.encode("utf-8-sig"),
    "savetxt": rows("{u:.18e} {y:.18e}"),
    "decimal commas": BARE.replace(",", ";").replace(".", ","),
    "time": rows("{t},{u},{y}"),
    "title": "Bench 2\n" + BARE,
    "title of two words": "Bench two\n" + rows("{t} {u} {y}"),
    "count": "30\n" + BARE,
    "preamble": "Device,XYZ\nRate,1000\nGain,2\n" + BARE,
    "pandas": pd.DataFrame(np.c_[U, Y]).to_csv(),
    "rows": ",".join(map(str, U)) + "\n" + ",".join(map(str, Y)),
}


def read(tmp_path, content, inputs=(), desired=None, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    pair = open_pair(FilterCommand(files=(path,), inputs=inputs, desired=desired, **options))
    ((x, y),) = pair.blocks(10**6)
    return np.column_stack([x, y]), pair


def with_line(number, text, table=CLEAN):
    lines = table.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize("variant", NAMED)
def test_named_variant_gives_the_clean_values(tmp_path, variant):
    np.testing.assert_array_equal(read(tmp_path, NAMED[variant], ["u"], "y")[0], np.c_[U, Y])
    np.testing.assert_array_equal(read(tmp_path, NAMED[variant])[0], np.c_[U, Y])


@pytest.mark.parametrize("variant", UNNAMED)
def test_unnamed_variant_gives_the_clean_values(tmp_path, variant):
    np.testing.assert_array_equal(read(tmp_path, UNNAMED[variant])[0], np.c_[U, Y])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(2, "oops,1.5"), "line 2, column 'u': 'oops'"),
        (with_line(2, "1.5,oops"), "line 2, column 'y': 'oops'"),
        (with_line(3, "bad,row"), "line 3"),
        (with_line(9, "oops,1.5"), "line 9"),
        (with_line(31, "oops,1.5"), "line 31, column 'u'"),
        (with_line(31, "1.5,oops"), "line 31, column 'y'"),
        (with_line(9, "1_000,2"), "line 9, column 'u'"),
        (with_line(9, "1.5,2 V"), "line 9, column 'y'"),
        (with_line(9, "1.5,(1+2j)"), "line 9.*complex"),
        (with_line(9, "u,y"), "line 9: 'u,y' is text among the samples"),
        (with_line(9, "1,234.5,2.5"), "line 9 has 3 cells"),
        (with_line(9, "1.5"), "line 9 has 1 cell "),
        (with_line(2, "1.5"), "line 2"),
        (with_line(9, "1.5;2.5"), "line 9"),
        (with_line(9, '1.5,"2.5'), "line 9 opens a quote"),
        (with_line(9, "1.5;2,5", GERMAN), "line 9.*decimal comma"),
        (with_line(9, "1.250;2,5", GERMAN), "line 9.*could be 1.25 or 1250"),
        (with_line(9, "0.07 2.5", "t u y\n" + rows("{t} {u} {y}")), "line 9 has 2 cells"),
        (CLEAN.replace(".", ","), "Line 1 is not taken as names"),
        ("u;y\n1,234;2,345\n5,678;9,012\n", "line 2: '1,234' could be 1234 or 1.234"),
        ("u,y,u\n" + rows("{u},{y},{y}"), "fits columns 1 and 3"),
        ("u,y\n" + rows("({u}+1j),({y}+1j)"), "complex"),
        ("u,y\n", "no rows"),
        ("\n \n", "no rows"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_flaw_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, ["u"], "y")


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "-1.#IND"])
@pytest.mark.parametrize("line", [2, 9, 31])
def test_missing_value_keeps_its_place(tmp_path, cell, line):
    values, pair = read(tmp_path, with_line(line, f"{cell},1.5"), ["u"], "y")
    np.testing.assert_array_equal(values[:, 0], np.where(np.arange(30) == line - 2, np.nan, U))
    assert pair.x.locate(line - 2) == f"line {line}"


@pytest.mark.parametrize("variant", ["totals", "footer", "settings below the names", "preamble of bare numbers"])
def test_rows_left_out_are_reported(tmp_path, variant):
    assert "left out" in read(tmp_path, NAMED[variant])[1].notes[0]


def test_mangled_first_row_is_reported(tmp_path):
    assert "line 2" in read(tmp_path, with_line(2, "1.5x2.5"))[1].notes[0]


def test_options_settle_ambiguity(tmp_path):
    table = "u;y\n1,234;2,345\n5,678;9,012\n"
    assert read(tmp_path, table, decimal=",")[0][0, 0] == 1.234
    assert read(tmp_path, table, decimal=".")[0][0, 0] == 1234
    np.testing.assert_array_equal(read(tmp_path, CLEAN + CLEAN, skip_lines=31)[0], np.c_[U, Y])


def test_decimal_mark_may_first_show_late(tmp_path):
    values, _ = read(tmp_path, "u;y\n" + "0;0\n" * 3000 + "1,250;2,5\n", ["u"], "y")
    assert values[-1].tolist() == [1.25, 2.5]


def test_several_inputs_by_list_range_and_number(tmp_path):
    table = "a,b,y\n" + rows("{u},{y},{t}")
    for inputs in (["a", "b"], ["a,b"], ["1-2"], ["1", "B"]):
        np.testing.assert_array_equal(read(tmp_path, table, inputs, "3")[0][:, :2], np.c_[U, Y])


@pytest.mark.parametrize(("name", "encoding"), [("Вход", "cp1251"), ("入力", "cp932"), ("entrée", "cp850")])
def test_name_is_found_in_any_code_page(tmp_path, name, encoding):
    np.testing.assert_array_equal(read(tmp_path, f"y,{name}\n{BARE}".encode(encoding), [name], "y")[0], np.c_[Y, U])


def test_time_is_never_taken_as_a_signal_unasked(tmp_path):
    with pytest.raises(InputError, match="Two signals are needed"):
        read(tmp_path, rows("{t},{u}"))
    assert "time axis" in read(tmp_path, rows("{t},{u}"), ["1"], "2")[1].notes[0]


def test_a_steady_input_is_said_to_be_taken_for_time(tmp_path):
    with pytest.raises(InputError, match="column 'u' was taken for time"):
        read(tmp_path, "u,y\n" + rows("{t},{y}"))


def test_a_staircase_is_a_signal(tmp_path):
    steps = np.repeat(np.arange(5.0), 6)
    table = pd.DataFrame({"u": steps, "y": Y}).to_csv(index=False)
    np.testing.assert_array_equal(read(tmp_path, table)[0], np.c_[steps, Y])


def test_too_many_columns_are_refused_from_the_header(tmp_path):
    with pytest.raises(InputError, match="line 1 has 100,000 columns"):
        read(tmp_path, ",".join(f"c{n}" for n in range(100_000)) + "\n" + ",".join(["1"] * 100_000))


def test_channels_named_by_numbers(tmp_path):
    table = "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{u},{y}")
    np.testing.assert_array_equal(read(tmp_path, table, ["1"], "2")[0], np.c_[U, Y])


def test_mangled_table_is_read_or_refused_but_never_crashes(tmp_path):
    rng = np.random.default_rng(0)
    tables = [content for content in (*NAMED.values(), *UNNAMED.values()) if isinstance(content, str)]
    for _ in range(300):
        text = list(tables[rng.integers(len(tables))][: rng.integers(1, 200)])
        for _ in range(rng.integers(4)):
            text[rng.integers(len(text))] = rng.choice([*',;"\n\t #.-e0x', ""])
        try:
            values, _ = read(tmp_path, "".join(text), *[((), None), (["1"], "2")][rng.integers(2)])
            assert values.shape[1] == 2
        except InputError as error:
            assert "table.csv" in str(error)


@pytest.mark.parametrize(
    "content",
    [rows("{y}"), "Level in V\n" + rows("{y}").replace(".", ","), rows("{n},{y}"), " ".join(map(str, Y))],
    ids=["plain", "decimal commas", "numbered", "one row"],
)
def test_one_column(tmp_path, content):
    (tmp_path / "h.txt").write_text(content)
    np.testing.assert_array_equal(read_signal(tmp_path / "h.txt").samples, Y)


def test_one_column_or_two_is_asked(tmp_path):
    (tmp_path / "h.txt").write_text("3,25\n-1,5\n7,75\n2,5\n")
    with pytest.raises(InputError, match="'3,25' on line 1 is one number"):
        read_signal(tmp_path / "h.txt")
