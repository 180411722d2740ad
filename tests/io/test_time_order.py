"""A log is read in time order, however its stamps are written, and gaps are reported."""

import numpy as np
import pandas as pd
import pytest

from pbrl_jax.recording.command import FilterCommand
from pbrl_jax.recording.pair import open_pair

U, Y = np.random.default_rng(0).normal(size=(2, 200)).round(4)
MINUTES, DAYS = (pd.date_range("2024-01-30 22:30", periods=200, freq=step) for step in ("min", "D"))
STAMPS = {
    "seconds": {"time": np.arange(200) / 100},
    "short name": {"t (ms)": np.arange(200) * 5},
    "unknown name": {"aika": 1.7e9 + np.arange(200)},
    "beside row numbers": {"row": np.arange(200)[::-1], "t": np.arange(200) / 8},
    "coarse": {"time": np.arange(200) // 10},
    "jitter": {"time": np.arange(200) + np.random.default_rng(1).uniform(-0.2, 0.2, 200)},
    "iso": {"when": MINUTES.strftime("%Y-%m-%dT%H:%M:%SZ")},
    "summer time": {"when": pd.date_range("2024-03-31 01:00", periods=200, freq="min", tz="Europe/Berlin")},
    "german": {"Datum": MINUTES.strftime("%d.%m.%Y %H:%M")},
    "american": {"when": MINUTES.strftime("%m/%d/%Y %I:%M:%S %p")},
    "date and clock": {"date": MINUTES.strftime("%Y-%m-%d"), "time": MINUTES.strftime("%H:%M:%S")},
    "days": {"day": DAYS.strftime("%d/%m/%Y")},
    "days by name": {"day": DAYS.strftime("%b %d, %Y")},
}


def read(path):
    pair = open_pair(FilterCommand(files=(path,)))
    return np.column_stack(next(pair.blocks(10**6))), " ".join(pair.notes), pair


def saved(tmp_path, table, **options):
    table.to_csv(tmp_path / "log.csv", index=False, **options)
    return read(tmp_path / "log.csv")


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}], ids=["points", "commas"])
@pytest.mark.parametrize("stamps", STAMPS)
def test_newest_first_is_read_in_time_order(tmp_path, stamps, options):
    table = pd.DataFrame(STAMPS[stamps] | {"u": U, "y": Y})
    if stamps != "beside row numbers":
        assert saved(tmp_path, table, **options)[1] == ""
    values, notes, pair = saved(tmp_path, table[::-1], **options)
    np.testing.assert_array_equal(values, np.c_[U, Y])
    assert "in time order" in notes and "gap" not in notes and pair.y.locate(0) == "line 201"


@pytest.mark.parametrize("stamps", ["seconds", "unknown name", "iso", "american", "days"])
def test_gap_is_located(tmp_path, stamps):
    table = pd.DataFrame(STAMPS[stamps] | {"u": U, "y": Y}).drop([50, *range(100, 160)])
    assert "a gap at line 52, and 1 more" in saved(tmp_path, table)[1]


def test_a_clock_that_restarts_is_reported_and_not_sorted(tmp_path):
    values, notes, _ = saved(tmp_path, pd.DataFrame({"time": np.arange(200) % 100, "u": U, "y": Y}))
    np.testing.assert_array_equal(values, np.c_[U, Y])
    assert "a step back at line 102" in notes


def test_a_falling_input_is_no_clock(tmp_path):
    ramp = np.linspace(5, 0, 200).round(4)
    np.testing.assert_array_equal(saved(tmp_path, pd.DataFrame({"u": ramp, "y": Y}))[0], np.c_[ramp, Y])


def test_long_arrays_are_put_in_time_order_too(tmp_path):
    t, (u, y) = np.arange(70_000.0), np.random.default_rng(0).normal(size=(2, 70_000))
    np.savez(tmp_path / "log.npz", t=t[::-1], u=u[::-1], y=y[::-1])
    np.save(tmp_path / "log.npy", np.c_[t, u, y][::-1])
    for name in ("log.npz", "log.npy"):
        np.testing.assert_array_equal(read(tmp_path / name)[0], np.c_[u, y])
