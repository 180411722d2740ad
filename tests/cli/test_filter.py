"""`pbrl-jax filter`, from files to files, against known systems."""

import errno
import io
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import scipy.io
import soundfile
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.signal import lfilter, resample_poly

import pbrl_jax as pj
from pbrl_jax.cli.app import main
from pbrl_jax.plots.report import report_figure
from pbrl_jax.recording.default_method import default_method

H = [1, 0.5, -0.2, 0, 0, 0, 0, 0]
X, OTHER = np.random.default_rng(0).normal(size=(2, 5000))  # longer than one block
Y = lfilter(H, 1, X)
NLMS = "--taps 8 --method nlms"
STORED = Path(__file__).parents[1] / "stored" / "filter-v1"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with table.csv, far.wav and mic.wav. The figure is slow, so it is blank."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pbrl_jax.plots.report.report_figure", lambda outcome: Figure(figsize=(0.2, 0.2)))
    monkeypatch.setattr("pbrl_jax.cli.machine.use_compilation_cache", lambda: None)
    table("table.csv", time=np.arange(len(X)) / 100, u=X, y=Y)
    soundfile.write("far.wav", X, 8000, "FLOAT")
    soundfile.write("mic.wav", Y, 8000, "FLOAT")

    def call(arguments, succeeds=True):
        code = main(["filter", *arguments.split()])
        out, err = capsys.readouterr()
        assert (not code) == succeeds, err
        return SimpleNamespace(out=out, err=err)

    return call


def table(name, **columns):
    np.savetxt(name, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")


def column(name, folder="filtered"):
    return np.genfromtxt(f"{folder}/{name.replace('weight', 'weights')}.csv", delimiter=",", names=True)[name]


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_table_with_the_default_method_under_outliers(cli):
    noisy = Y + 0.03 * np.random.default_rng(1).standard_cauchy(len(Y))
    table("noisy.csv", u=X, y=noisy)
    shown = cli("noisy.csv --input u --desired y --taps 8 --out result")
    np.testing.assert_allclose(column("weight", "result"), H, atol=0.03)
    np.testing.assert_allclose(column("prediction", "result") + column("error", "result"), noisy, atol=1e-12)
    assert "pbrl-auto" in shown.out
    assert any("error.csv" in line and "cleaned signal" in line for line in shown.out.splitlines())
    assert not shown.err


def test_audio_keeps_its_rate_and_level_and_equals_the_python_call(cli):
    cli(f"far.wav mic.wav {NLMS}")
    error, rate = soundfile.read("filtered/error.wav")
    prediction = soundfile.read("filtered/prediction.wav")[0]
    assert (rate, soundfile.info("filtered/error.wav").subtype) == (8000, "FLOAT")
    assert prediction.max() > 3
    np.testing.assert_allclose(prediction + error, Y, atol=1e-6)
    np.testing.assert_allclose(error, pj.run("nlms", X, Y, taps=8).error, atol=1e-6)


@pytest.mark.parametrize(
    "files",
    ["stereo.wav", "swapped.flac --input 2", "swapped.flac mic.wav --input right --desired 1", "x.npy y.npy", "a.mat"],
)
def test_other_sources(cli, files):
    soundfile.write("stereo.wav", (np.c_[X, Y] * 4000).astype(np.int16), 8000)
    soundfile.write("swapped.flac", np.c_[Y, X] / 8, 8000, "PCM_24")
    soundfile.write("mic.wav", Y / 8, 8000, "FLOAT")
    np.save("x.npy", X)
    np.save("y.npy", Y[:, None])
    scipy.io.savemat("a.mat", {"d": Y, "fs": 8000, "x": X})
    cli(f"{files} {NLMS}")
    np.testing.assert_allclose(column("weight"), H, atol=1e-3)


def test_several_inputs_have_a_delay_line_each(cli):
    y = Y + lfilter([0, 0, 0, 2], 1, OTHER)
    table("two.csv", a=X, b=OTHER, y=y)
    cli("two.csv --input a --input b --desired y --taps 4 --method nlms")
    np.testing.assert_allclose(column("weight"), [*H[:4], 0, 0, 0, 2], atol=1e-4)
    assert np.abs(column("error")[2000:]).max() < 1e-4


def test_two_rates(cli):
    x = resample_poly(X, 2, 1)  # band-limited, so that it survives resampling
    soundfile.write("far.wav", resample_poly(x, 2, 1), 16000, "FLOAT")
    soundfile.write("mic.wav", lfilter(H, 1, x), 8000, "FLOAT")
    message = cli(f"far.wav mic.wav {NLMS}", succeeds=False).err
    assert all(part in message for part in ("16000 Hz", "8000 Hz", "--resample 8000"))
    cli(f"far.wav mic.wav {NLMS} --resample 8000")
    error, rate = soundfile.read("filtered/error.wav")
    assert (rate, len(error)) == (8000, len(x))
    assert error[5000:-100].std() < 0.01


def test_lengths_are_trimmed_aloud(cli):
    soundfile.write("mic.wav", Y[:4500], 8000, "FLOAT")
    message = cli(f"far.wav mic.wav {NLMS}").err
    assert all(part in message for part in ("5,000", "4,500", "trimmed"))
    assert soundfile.info("filtered/error.wav").frames == 4500


@pytest.mark.parametrize(("lag", "words"), [(100, "delay of 100 samples"), (-3, "3 samples ahead")])
def test_delay_is_named_and_mended(cli, lag, words):
    table("late.csv", u=X, y=np.roll(Y, lag))
    message = cli(f"late.csv {NLMS}").err
    assert all(part in message for part in (words, f"--delay {lag}", "nothing was removed"))
    for delay, folder in ((lag, "given"), ("auto", "found")):
        cli(f"late.csv {NLMS} --delay {delay} --out {folder}")
        assert np.abs(column("error", folder)[2000:-10]).max() < 1e-4
        assert json.loads(Path(folder, "filter.json").read_text())["delay"] == lag


@pytest.mark.parametrize(("x", "words"), [(OTHER, "nothing was removed"), (0 * X, "zero throughout")])
def test_useless_input_is_reported(cli, x, words):
    table("unrelated.csv", u=x, y=Y)
    message = cli(f"unrelated.csv {NLMS}").err
    assert words in message
    assert "outside the taps" not in message


def test_missing_values(cli):
    table("gaps.csv", u=np.where(np.arange(5000) == 4500, np.inf, X), y=np.where(np.arange(5000) == 4600, np.nan, Y))
    message = cli(f"gaps.csv {NLMS}", succeeds=False).err
    assert all(part in message for part in ("line 4502", "'u'", "--skip-invalid"))
    assert "2 of 5,000" in cli(f"gaps.csv {NLMS} --skip-invalid").err
    np.testing.assert_allclose(column("weight"), H, atol=1e-4)
    assert np.flatnonzero(np.isnan(column("error"))).tolist() == [4600]


def test_resuming_equals_one_run_and_weights_can_be_frozen(cli):
    noisy = Y + 0.1 * OTHER
    for name, part in {"whole": slice(None), "first": slice(1234), "rest": slice(1234, None)}.items():
        table(f"{name}.csv", u=X[part], y=noisy[part])
    cli(f"whole.csv {NLMS} --out whole")
    cli(f"first.csv {NLMS} --out first")
    cli("rest.csv --resume first/state.npz --out rest")
    np.testing.assert_array_equal(column("error", "rest"), column("error", "whole")[1234:])
    cli("whole.csv --method nlms --weights first/weights.csv --freeze")
    np.testing.assert_allclose(column("prediction"), lfilter(column("weight", "first"), 1, X), atol=1e-5)
    assert "8 taps, not 9" in cli("rest.csv --resume first/state.npz --taps 9 --out no", succeeds=False).err
    assert "made by nlms" in cli("rest.csv --resume first/state.npz --method lmp --out no", succeeds=False).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tabel.csv", "no file tabel.csv"),
        (".", "folder"),
        ("far.wav", "Two signals are needed"),
        ("far.wav mic.wav table.csv", "one file or two"),
        ("table.csv mic.wav", "Choose a column of table.csv with --input"),
        ("table.csv --input tme", "Did you mean 'time'"),
        ("table.csv --input 0", "counted from 1"),
        ("table.csv --input u --desired u", "both the input and the desired"),
        ("far.wav far.wav", "both the input and the desired"),
        ("table.csv --method nlsm", "Did you mean 'nlms'"),
        ("table.csv --delay soon", "auto"),
        ("table.csv --method nlms --taps 8 --delay 9999", "5,000 samples"),
        ("table.csv --taps 99999999999", "limit"),
        ("table.csv --taps 200ms", "needs a sample rate"),
        ("table.csv --taps 0", "whole number from 1"),
        ("far.wav mic.wav --taps 0ms", "a duration such as"),
        ("far.wav mic.wav --taps 1e30s", "limit"),
        ("table.csv --resample 8000", "no sample rate"),
        ("far.wav mic.wav --resample 0", "whole number from 1"),
        ("table.csv --decimal dot", "point"),
        ("table.csv --out far.wav", "must be a folder"),
        ("table.csv --freeze", "--weights"),
        ("table.csv --resume table.csv", "table.csv"),
        ("table.csv --taps 8 --method lmp:p=2,step_size=5", "diverged at sample"),
    ],
)
def test_mistake_gives_one_line_and_changes_nothing(cli, arguments, words):
    before = contents()
    message = cli(arguments, succeeds=False).err
    assert words in message
    assert len(message.splitlines()) == 1
    assert contents() == before
    assert not Path("filtered").exists()


def test_another_run_is_replaced_only_on_request(cli):
    cli(f"table.csv {NLMS}")
    cli(f"table.csv {NLMS}")
    Path("filtered/notes.txt").write_text("mine")
    before = contents("filtered")
    assert "different --seed" in cli(f"table.csv {NLMS} --seed 1", succeeds=False).err
    table("table.csv", u=X, y=2 * Y)
    assert "different recording" in cli(f"table.csv {NLMS}", succeeds=False).err
    assert contents("filtered") == before
    cli(f"far.wav mic.wav {NLMS} --overwrite")
    left = {path.name for path in Path("filtered").iterdir()}
    assert left == {"error.wav", "prediction.wav", "weights.csv", "report.png", "state.npz", "filter.json", "notes.txt"}


def test_own_files_are_kept(cli):
    shutil.copy("mic.wav", "error.wav")
    before = contents()
    assert "not from this run" in cli(f"far.wav mic.wav {NLMS} --out .", succeeds=False).err
    assert "read by this run" in cli(f"far.wav error.wav {NLMS} --out . --overwrite", succeeds=False).err
    assert contents() == before


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_failure_at_the_last_file_keeps_the_earlier_results(cli, monkeypatch, failure):
    def fail(*_):
        raise failure

    cli(f"table.csv {NLMS}")
    before = contents()
    monkeypatch.setattr("pbrl_jax.recording.job.write_weights", fail)
    cli(f"far.wav mic.wav {NLMS} --overwrite", succeeds=False)
    assert contents() == before


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), RuntimeError("no latex")])
def test_a_failed_figure_costs_no_other_result(cli, monkeypatch, failure):
    def fail(*_, **__):
        raise failure

    cli(f"table.csv {NLMS}")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert "report.png could not be drawn" in cli(f"far.wav mic.wav {NLMS} --overwrite").err
    kept = {"error.wav", "prediction.wav", "weights.csv", "state.npz", "filter.json"}
    assert {path.name for path in Path("filtered").iterdir()} == kept


def test_latex_in_a_matplotlibrc_is_not_used(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("pbrl_jax.plots.report.report_figure", report_figure)
    with matplotlib.rc_context({"text.usetex": True}):
        cli(f"table.csv {NLMS} --no-cache --skip-lines 0e0")
    assert Path("filtered/report.png").exists()


def test_a_name_that_no_font_has_is_drawn_as_its_number(cli, monkeypatch):
    titles = []
    monkeypatch.setattr("pbrl_jax.plots.report.report_figure", report_figure)
    monkeypatch.setattr("pbrl_jax.plots.fonts._family_for", lambda character: None)
    monkeypatch.setattr(
        "pbrl_jax.plots.style.save", lambda figure, _: titles.extend(a.get_title() for a in figure.axes)
    )
    Path("named.csv").write_text("输入,输出\n" + "1.5,2\n-1,0.5\n" * 50, encoding="utf-8")
    cli(f"named.csv {NLMS}")
    assert titles[:2] == ["Input: named.csv, column 1", "Desired: named.csv, column 2"]


def test_standard_input_gives_the_results_of_the_file(cli, monkeypatch):
    cli(f"table.csv {NLMS}")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("table.csv").read_bytes())))
    assert "standard input" in cli(f"- {NLMS} --out piped").out
    assert Path("piped/weights.csv").read_text() == Path("filtered/weights.csv").read_text()


def test_stored_record_is_understood(cli):
    shutil.copytree(STORED, "filtered")
    Path("filtered/error.csv").write_text("error\n")
    assert "different recording" in cli(f"far.wav mic.wav {NLMS}", succeeds=False).err
    cli(f"far.wav mic.wav {NLMS} --overwrite")
    assert not Path("filtered/error.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "panels"),
    [("--input 1 --taps 8 --method lmp:p=1.5,step_size=0.01", 6), ("--input 1,2 --method nlms", 4)],
)
def test_report(cli, monkeypatch, arguments, panels):
    figures = []
    monkeypatch.setattr(
        "pbrl_jax.plots.report.report_figure", lambda outcome: figures.append(report_figure(outcome)) or figures[0]
    )
    table("odd.csv", **{r"$\oops{$": X, "b": OTHER, "[/y]": Y})
    assert "[/y]" in cli(f"odd.csv --desired 3 {arguments}").out
    assert imread("filtered/report.png").std() > 0.05
    assert len(figures[0].get_axes()) == panels
    (weights,) = (axes for axes in figures[0].get_axes() if axes.get_ylabel() == "Weight")
    np.testing.assert_allclose(weights.lines[0].get_ydata(), column("weight"), rtol=1e-6)


@pytest.mark.parametrize(
    ("taps", "inputs", "samples", "method"),
    [
        (512, 1, 10**8, "pbrl-auto"),
        (1, 2000, 10**6, "pbrl-auto"),
        (1024, 1, 400_000, "pbrl-auto"),
        (1024, 1, 10**6, "fdkf"),
        (4096, 1, 9000, "pbrl-auto"),
        (1024, 2, 50_000, "fdkf"),
    ],
)
def test_the_default_method_follows_the_taps_and_the_length(taps, inputs, samples, method):
    assert default_method(taps, inputs, samples) == method


def test_a_long_filter_on_two_inputs_takes_fdkf_says_so_and_resumes(cli):
    far = np.random.default_rng(1).normal(size=(20_000, 2)) / 8
    soundfile.write("stereo.wav", far, 8000, "FLOAT")
    soundfile.write("mic.wav", lfilter(H, 1, far[:, 0] - far[:, 1]) + 0.1, 8000, "FLOAT")
    files = "stereo.wav mic.wav --input 1 --input 2"
    assert "fdkf was chosen" in cli(f"{files} --taps 600 --out first").out
    assert "chosen" not in cli(f"{files} --method fdkf --resume first/state.npz --out second").out
    state = pj.load_state("second/state.npz")
    np.testing.assert_allclose(state.weights.reshape(2, -1)[:, :8], np.outer([1, -1], H), atol=0.01)
    assert state.intercept == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    "files", ["z.npz", "z.mat", "z.h5", "iq.csv --iq", "iq.csv --iq --desired yi,yq", "x.wav y.wav --iq"]
)
def test_complex_signals(cli, files, monkeypatch):
    import h5py

    response, x = np.array([0.6 + 0.5j, -0.3j, 0.2 - 0.4j]), X + 1j * OTHER
    y = np.roll(lfilter(response, 1, x), 40) + 2j
    np.savez("z.npz", x=x, y=y), scipy.io.savemat("z.mat", {"x": x, "y": y})
    table("iq.csv", time=np.arange(len(x)), xi=x.real, xq=x.imag, yi=y.real, yq=y.imag)
    with h5py.File("z.h5", "w") as file:
        for name, signal in (("x", x), ("y", y)):
            file[name] = signal.view([("real", float), ("imag", float)])
            soundfile.write(f"{name}.wav", signal.view(float).reshape(-1, 2), 8000, "DOUBLE")
    if files == "z.npz":
        monkeypatch.setattr("pbrl_jax.plots.report.report_figure", report_figure)
    assert "40 samples" in cli(f"{files} {NLMS} --out missed").err
    assert "Offset" in cli(f"{files} {NLMS} --delay 40").out
    weights = np.loadtxt("filtered/weights.csv", delimiter=",", skiprows=1) @ [1, 1j]
    np.testing.assert_allclose(weights[:3], response, atol=0.01)
    cli(f"{files} --method nlms --delay 40 --weights filtered/weights.csv --freeze --out frozen")
    parts = (
        soundfile.read("frozen/error.wav")[0]
        if "wav" in files
        else np.loadtxt("frozen/error.csv", delimiter=",", skiprows=1)
    )
    np.testing.assert_allclose(parts[50:] @ [1, 1j], 2j, atol=0.1)
