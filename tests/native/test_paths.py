"""Studies and streams give the same on the kernels as in pure JAX, and say which ran."""

import subprocess
import sys

import numpy as np
import optax
import pytest

import pbrl_jax as pj
from pbrl_jax.cli.app import main
from pbrl_jax.engine.backend import Backend, backend_on
from pbrl_jax.native import library
from pbrl_jax.simulation import checkpoint, plan

SCENARIO = pj.scenarios.paper("sparse", taps=7, change_at=200)
METHODS = ["lmp:p=1", "pbrl:n_features=24", "lmp:p=1.5", "pbrl-lookahead"]
X = np.sin(np.arange(700.0) ** 2)
Y = np.convolve(X, [1, 0.5, -0.2])[:700] + 0.1 * np.tan(np.arange(700.0) ** 3)


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(plan, "_LONGEST_CHUNK", 100)


def simulate(**more):
    return pj.simulate(METHODS, SCENARIO, runs=3, steps=450, record_every=50, **more)


def test_a_study_agrees_and_names_its_path(best_kernels, monkeypatch):
    fast = simulate()
    monkeypatch.setenv(library.SWITCH, "0")
    plain = simulate()
    assert fast.versions["kernels"] == f"{best_kernels}: algorithm1, gaussian, lmp, lookahead, threefry"
    assert plain.versions["kernels"] == "none"
    np.testing.assert_allclose(fast.deviation, plain.deviation, rtol=1e-3)
    np.testing.assert_allclose(fast.exponent, plain.exponent, atol=0.03)


@pytest.mark.parametrize("order", [1, -1], ids=["kernels-first", "jax-first"])
def test_a_checkpoint_resumes_on_the_other_path(order, best_kernels, monkeypatch, tmp_path):
    (first, second), shares = (best_kernels, "0")[::order], []

    def stop_halfway(share):
        if share > 0.5:
            raise KeyboardInterrupt

    whole = simulate()
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_MOST_TIME_SAVING", np.inf)
    monkeypatch.setenv(library.SWITCH, first)
    with pytest.raises(KeyboardInterrupt):
        simulate(checkpoint=tmp_path, progress=stop_halfway)
    monkeypatch.setenv(library.SWITCH, second)
    resumed = simulate(checkpoint=tmp_path, progress=shares.append)
    assert shares[0] > 0.8
    np.testing.assert_allclose(resumed.deviation, whole.deviation, rtol=1e-3)


@pytest.mark.parametrize(
    "method", ["lmp:step_size=0.02", "pbrl:step_size=0.02,state_width=30,initial_tilt=0", "pbrl-lookahead"]
)
def test_a_stream_agrees_and_is_the_same_however_it_is_cut(method, best_kernels, monkeypatch, called):
    adapt = np.arange(700) % 90 < 70
    whole, state, pieces = pj.run(method, X, Y, taps=3, adapt=adapt, record_every=40), None, []
    edges = [0, 1, 2, 39, 40, 333, 333, 700]
    for span in map(slice, edges, edges[1:]):
        pieces.append(pj.run(method, X[span], Y[span], taps=3, adapt=adapt[span], record_every=40, state=state))
        state = pieces[-1].state
    both = pj.run_channels(method, X, [-Y, Y], taps=3, adapt=adapt, record_every=40)
    assert len(called) == 2  # for one channel and for two
    monkeypatch.setenv(library.SWITCH, "0")
    plain = pj.run(method, X, Y, taps=3, adapt=adapt, record_every=40)
    for name in ("error", "exponent", "weight_history"):
        np.testing.assert_array_equal(np.concatenate([getattr(run, name) for run in pieces]), getattr(whole, name))
        np.testing.assert_array_equal(getattr(both, name)[1], getattr(whole, name))
        np.testing.assert_allclose(getattr(whole, name), getattr(plain, name), atol=1e-4)


def test_a_run_may_end_within_a_block(best_kernels):
    result = pj.simulate("lmp:step_size=0.01", SCENARIO, runs=3, steps=230, record_every=50)
    data = SCENARIO.sample(230, run=2)
    weights = pj.run("lmp:step_size=0.01", data.x, data.y).weights
    deviation = np.linalg.norm(weights - data.system[-1]) / np.linalg.norm(data.system[-1])
    assert result.deviation[0, 2, -1] == pytest.approx(deviation, rel=1e-4)
    assert result.exponent[0, 2, -1] == pytest.approx(1.25)


def test_what_a_kernel_lacks_takes_the_jax_path(best_kernels, float64):
    class Mine(pj.agents.ProximalAgent):
        pass

    schedule = optax.constant_schedule(0.01)
    others = [pj.make("lmp", step_size=schedule), pj.make("pbrl", relaxation=schedule), pj.make("td0:optimizer=adam")]
    others += [pj.make("pbrl-lookahead:discount=0.5"), type(pj.make("pbrl"))(agent=Mine())]
    others += [pj.configurable(type("Changed", (type(pj.make("rls")),), {}))()]
    kernels = [Backend("cpu", best_kernels).kernel_for(f, 7, np.dtype("f")) for f in [pj.make("pbrl"), *others]]
    assert kernels[0].name == "algorithm1" and not any(kernels[1:])
    assert backend_on("cpu").instruction_set is None
    assert pj.simulate("lmp", SCENARIO, runs=1, steps=5).versions["kernels"] == "none"


def test_the_version_names_the_path(best_kernels, monkeypatch, capsys):
    assert main(["--version"]) == 0 and f"CPU kernels: {best_kernels}\n" in capsys.readouterr().out
    monkeypatch.setenv(library.SWITCH, "0")
    assert main(["--version"]) == 0 and "pure JAX runs (PBRL_JAX_NATIVE=0)" in capsys.readouterr().out
    monkeypatch.setenv(library.SWITCH, "avx3")
    assert main(["--version"]) == 2 and "Set it to one of 0, 1, baseline" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("library._PACKAGE = 'absent'", "not built"),
        ("library._path = lambda name: pathlib.Path(library.__file__)", "do not load"),
        ("library._digest_of_sources = str", "other sources"),
        ("jax.ffi.register_ffi_target = mock.Mock(side_effect=RuntimeError('too old'))", "refuses them: too old"),
    ],
)
def test_kernels_that_cannot_be_used_leave_pure_jax(fault, words, monkeypatch):
    if not library.supported_instruction_sets():
        pytest.skip("needs kernels to spoil")
    monkeypatch.delenv(library.SWITCH, raising=False)
    code = (
        f"import pathlib, jax; from unittest import mock; from pbrl_jax.native import library; {fault};"
        "print(library.instruction_set(), library.status(), jax.local_devices())"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.startswith("None none") and words in printed
