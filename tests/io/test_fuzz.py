"""Our own parsers give the right numbers or an InputError, whatever they are fed.

PBRL_JAX_FUZZ_EXAMPLES=100000 makes a long search of it, with fresh random numbers.
"""

import contextlib
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import pbrl_jax as pj
from pbrl_jax.core.options import settings as options_of
from pbrl_jax.filters.registry import METHODS
from pbrl_jax.io.tables import samples, table, text
from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.pair import open_pair
from pbrl_jax.scenarios.parts import INPUTS, NOISES, SYSTEMS

LONG = int(os.environ.get("PBRL_JAX_FUZZ_EXAMPLES", 0))
fuzzed = settings(
    max_examples=LONG or 100,
    derandomize=not LONG,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
ODD_NUMBERS = [
    "nan",
    "-inf",
    "1e999",
    "1e308",
    "-0",
    "1_0",
    "0x1f",
    "1e",
    "+.5",
    "1.",
    "9" * 30,
    "\u0663",
    "1,234",
    "1.234",
]
ODD_TEXT = [
    "",
    " ",
    '"',
    '""',
    "#",
    "# ",
    "//",
    "%",
    "\n",
    "\r",
    "\t",
    ",",
    ";",
    "|",
    "\0",
    "\x1c",
    "\xa0",
    "Total",
    "n/a",
]
scraps = st.sampled_from(ODD_NUMBERS + ODD_TEXT) | st.text(max_size=3)
FIRST_CELLS = ["", "{n}", '"{n}"', "2024-03-05 12:00:{n:02}", "05.03.2024 12:{n:02}", "run"]


@st.composite
def tables(draw):
    """A table as a program would write it, and its two signals."""
    separator, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]))
    forms = draw(st.lists(st.sampled_from(["{:.0f}", "{:.2f}", "{:.4e}", "{!r}", '"{:.1f}"']), min_size=2, max_size=2))
    first = draw(st.sampled_from(FIRST_CELLS[:3] if separator == " " else FIRST_CELLS))
    values = np.random.default_rng(draw(st.integers(0, 99))).normal(0, 50, (draw(st.integers(6, 25)), 2)).tolist()
    cells = [[form.format(value) for form, value in zip(forms, row, strict=True)] for row in values]
    lines = [["id"] * bool(first) + ["u", "y"]]
    lines += [[first.format(n=n)] * bool(first) + [c.replace(".", mark) for c in row] for n, row in enumerate(cells)]
    end = draw(st.sampled_from(["\n", "\r\n", f"{separator}\n"]))
    content = draw(st.sampled_from(["", "Bench 2\n\n"])) + "".join(separator.join(line) + end for line in lines)
    return content, [[float(cell.strip('"')) for cell in row] for row in cells]


@st.composite
def mangled(draw, content):
    for _ in range(draw(st.integers(0, 4))):
        place = draw(st.integers(0, len(content)))
        content = content[:place] + draw(scraps) + content[place + draw(st.integers(0, 6)) :]
    return content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "h.csv").write_text("0.5\n-0.25\n0.1\n")
    return folder


def outcome(path, **options):
    try:
        pair = open_pair(FilterCommand(files=(path,), **options))
    except pj.InputError as error:
        return str(error)
    return np.column_stack(next(pair.blocks(10**6))), pair.notes, pair.y.locate(pair.length - 1)


@fuzzed
@given(tables(), st.integers(1, 400))
def test_table_gives_its_numbers(folder, written, block):
    (path := folder / "table.csv").write_text(written[0], newline="")
    with mock.patch.object(text, "_BLOCK_CHARACTERS", block):
        np.testing.assert_array_equal(outcome(path, inputs=("u",), desired="y")[0], written[1])


@fuzzed
@example("u;y\n1;2\n\U00024d366;-7\n32;5\n", 1, True)
@given(tables().flatmap(lambda written: mangled(written[0])), st.integers(1, 400), st.booleans())
def test_table_reads_alike_with_and_without_the_fast_path(folder, content, block, by_name):
    (path := folder / "table.csv").write_text(content, encoding="utf-8", newline="")
    options = {"inputs": ("u",), "desired": "y"} if by_name else {}
    with mock.patch.object(text, "_BLOCK_CHARACTERS", block):
        fast = outcome(path, **options)
    with mock.patch.object(samples, "parse_clean", return_value=None):  # noqa: SIM117
        with mock.patch.object(table, "guess_conventions", return_value=None):
            np.testing.assert_equal(fast, outcome(path, **options))


@pytest.mark.parametrize("row", ["{n},0.5,{y}", "{n};3;{y}", '"{n}"\t0.5\t{y}\t', "2024-03-05 12:00:{n:02},1e3,{y}"])
def test_clean_rows_never_meet_the_tolerant_reader(folder, row):
    lines = [row.format(n=n, y=n % 7 - 2.5) for n in range(50)]
    (path := folder / "table.csv").write_text("\n".join(lines).replace(".", "," if ";" in row else "."))
    with mock.patch.object(samples.SampleReader, "_tolerant", side_effect=AssertionError):
        np.testing.assert_array_equal(outcome(path, inputs=("2",), desired="3")[0][:, 1], np.arange(50) % 7 - 2.5)


values = st.sampled_from(["0", "1", "2", "0.5", "-1", "1e3", "1e9", "1,2", "none", "true", "adam", "(1 2)"]) | scraps


@st.composite
def specs(draw, defaults):
    name = draw(st.sampled_from(sorted(defaults)))
    known = [each.name for each in options_of(defaults[name])] or ["x"]
    options = draw(st.dictionaries(st.sampled_from(known), values, max_size=3))
    return name, options, f"{name}:" + ",".join(f"{key}={value}" for key, value in options.items())


METHOD_SPECS = specs({name: method.default for name, method in METHODS.items()})


@fuzzed
@given(METHOD_SPECS.flatmap(lambda spec: st.tuples(st.just(spec), mangled(spec[2]))))
def test_method_spec(case):
    (_, given_options, spec), damaged = case
    with contextlib.suppress(pj.InputError):
        assert isinstance(pj.make(damaged), pj.Filter)
    with contextlib.suppress(pj.InputError):
        made = {each.name: each for each in options_of(pj.make(spec))}
        for key, value in given_options.items():
            if made[key].rule.kind in (int, float) and made[key].value is not None:
                assert made[key].value == float(value.partition(",")[0])


TOML_VALUES = [
    "0",
    "3",
    "-1",
    "0.5",
    "1e9",
    "inf",
    "true",
    '"x"',
    '"h.csv"',
    '"~x"',
    '"\\u0000"',
    "[]",
    "[1, 2]",
    "[[1]]",
]
TOML_VALUES += ["{}", '{kind = "gaussian"}', "2024-03-05", '["h.csv", "h.csv"]', '"stable"', "[" * 2000 + "]" * 2000]
PARTS = {"input": INPUTS, "system": SYSTEMS, "noise": NOISES}


@st.composite
def scenario_files(draw):
    toml_values, taps = st.sampled_from(TOML_VALUES), draw(st.integers(1, 5))
    lines = [f"taps = {draw(st.just(taps) | toml_values)}"]
    for role in draw(st.sets(st.sampled_from(sorted(PARTS))).map(sorted)):
        kind = draw(st.sampled_from([*PARTS[role], "recording", "switching", "function"]))
        known = ["file", "column", "rate", "sheet", "before", "after", "at", "name", "scale", "change_at"]
        if kind in PARTS[role]:
            known = [each.name for each in options_of(getattr(pj.scenarios, f"{role}_part")(kind))] or known
        options = draw(st.dictionaries(st.sampled_from(known), toml_values, max_size=3))
        options = {"file": '"h.csv"'} | options if kind == "recording" else options
        lines += [f"[{role}]", f'kind = "{kind}"', *(f"{key} = {value}" for key, value in options.items())]
    content = "\n".join(lines)
    return (
        (content, taps if lines[0] == f"taps = {taps}" else None)
        if draw(st.booleans())
        else (draw(mangled(content)), None)
    )


@fuzzed
@given(scenario_files())
def test_scenario_file(folder, written):
    (path := folder / "scene.toml").write_text(written[0], encoding="utf-8")
    with contextlib.suppress(pj.InputError):
        taps = pj.load_scenario(path).taps
        assert taps == (written[1] or taps) and taps >= 1
