import logging
import re
import threading

import jax
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.core import compiling
from pbrl_jax.engine.backend import backend_on
from pbrl_jax.filters.registry import METHODS
from pbrl_jax.simulation import plan, programs, run_group, study
from pbrl_jax.simulation.metrics import summarize
from pbrl_jax.simulation.study import prepare

SCENARIO = pj.scenarios.compose(taps=6, input="ar", system="random:change_at=170,drift=0.001", noise="sparse")
LMP = "lmp:step_size=0.01"


@pytest.mark.parametrize("method", [LMP, "pbrl-lookahead:policy=greedy"])
def test_a_curve_is_that_of_a_plain_run_on_the_same_data(method, float64):
    result = pj.simulate(method, SCENARIO, runs=3, steps=330, seed=5, record_every=50)
    data = SCENARIO.sample(330, seed=5, run=2)
    run = pj.run(method, data.x, data.y, record_every=1)
    deviation = np.linalg.norm(run.weight_history - data.system, axis=1) / np.linalg.norm(data.system, axis=1)
    assert result.samples.tolist() == [50, 100, 150, 200, 250, 300, 330]
    np.testing.assert_allclose(result.deviation[0, 2], deviation[result.samples - 1], rtol=1e-9)
    np.testing.assert_allclose(
        result.exponent[0, 2], [part.mean() for part in np.split(run.exponent, range(50, 330, 50))]
    )


def test_a_run_does_not_depend_on_its_company_or_the_tiling(float64, monkeypatch):
    alone = pj.simulate("lmp-random", SCENARIO, runs=3, steps=300, record_every=50)
    monkeypatch.setattr(plan, "_CPU_LANES", 2)
    monkeypatch.setattr(plan, "_LONGEST_CHUNK", 100)
    among = pj.simulate([LMP, "lmp-random"], SCENARIO, runs=5, steps=400, record_every=50)
    np.testing.assert_allclose(among.deviation[1, :3, :6], alone.deviation[0], rtol=1e-10)
    assert len(np.unique(among.deviation[1, :, -1])) == 5


def test_a_diverged_run_is_counted_and_spoils_no_other():
    def rare_disaster(key, n):
        return jax.numpy.where(jax.random.uniform(key) < 0.002, np.inf, 0.01)

    scenario = pj.scenarios.compose(taps=6, noise=rare_disaster)
    result = pj.simulate("lms:step_size=0.05", scenario, runs=12, steps=300)
    hit = [np.isinf(scenario.sample(300, run=run).y).any() for run in range(12)]
    (row,) = result.summary()
    assert 0 < row.diverged == sum(hit) < 12 and (result.diverged_at[0] > 0).tolist() == hit
    assert row.steady_db < -40 and f"{sum(hit)}/12" in result.table()


def test_the_summary_of_known_curves():
    samples = np.arange(100, 10_001, 100)
    curve = np.where(samples <= 4000, 1.0, 0.01)
    sizes = np.random.default_rng(0).normal(1, 0.1, (400, 1))
    row = summarize("m", sizes / sizes.mean() * curve, samples, 400)
    assert (row.area_db, row.steady_db, row.samples_to_20db) == pytest.approx((-24, -40, 4100))
    assert row.area_db_high - row.area_db_low == pytest.approx(2 * 1.96 * 8.686 * 0.1 / 20, rel=0.2)


def test_a_sweep_compiles_once_and_equals_separate_simulations(float64, caplog):
    grid = {"p": [1, 1.5], "step_size": [0.003, 0.01], "amplitude": [10, 100]}
    with caplog.at_level(logging.DEBUG, "jax._src.dispatch"):
        swept = pj.sweep("lmp", SCENARIO, grid, runs=2, steps=200, record_every=50)
    assert caplog.text.count("Finished XLA compilation of jit(run_chunk)") == 1
    alone = pj.simulate("lmp:p=1.5,step_size=0.003", SCENARIO, runs=2, steps=200, record_every=50)
    place = swept.points.index({"p": 1.5, "step_size": 0.003, "amplitude": 100})
    np.testing.assert_allclose(swept.result.deviation[place], alone.deviation[0], rtol=1e-10)
    areas = [row.area_db for row in swept.ranked()]
    assert (
        areas == sorted(areas)
        and swept.best == swept.points[np.argmin([row.area_db for row in swept.result.summary()])]
    )


@pytest.mark.parametrize(
    ("method", "size", "words"),
    [
        ("lmp", {"runs": 10**7}, "runs"),
        ("lmp", {"runs": 10**6, "steps": 10**8, "record_every": 1}, "GB"),
        ("lmp", {"steps": 0}, "steps"),
        ("lmp", {"seed": -1}, "seed"),
        (["lmp", "lmp"], {}, "twice"),
        ([], {}, "no method"),
    ],
)
def test_a_wrong_request_is_refused(method, size, words):
    with pytest.raises(pj.InputError, match=words):
        pj.simulate(method, SCENARIO, **size)


def test_states_past_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(plan, "host_memory", lambda: 10**9)
    with pytest.raises(pj.InputError, match="Lower taps"):
        pj.simulate("rls", pj.scenarios.compose(taps=30_000), runs=1, steps=10)


def test_an_unknown_compiler_option_is_dropped_alone():
    options = {"xla_backend_optimization_level": 0}
    assert compiling._known(options | {"xla_no_such_option": 1}) == options
    assert compiling.compile_with(jax.jit(jax.numpy.negative).lower(1.0), {"xla_no_such_option": 1})(2.0) == -2


def threads_of(scenario, monkeypatch):
    threads, advance = set(), run_group._Tile.advance
    monkeypatch.setattr(study, "all_cores", lambda: 3)
    monkeypatch.setattr(run_group._Tile, "advance", lambda *args: threads.add(threading.get_ident()) or advance(*args))
    pj.simulate("lms", scenario, runs=6, steps=20)
    return len(threads)


def test_each_core_gets_a_thread_and_no_setting_changes(monkeypatch):
    before = dict(jax.config.values)
    assert threads_of(SCENARIO, monkeypatch) == 3
    assert jax.config.values == before and len(jax.devices("cpu")) == 1


def test_a_users_lapack_call_runs_in_one_thread(monkeypatch):
    def solved(key, n):
        return jax.numpy.linalg.solve(jax.random.normal(key, (2, 2)), np.ones(2))[0]

    assert threads_of(pj.scenarios.compose(taps=2, noise=solved), monkeypatch) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_a_chunk_lowers_for_cuda_with_no_host_call_and_full_precision(name):
    prepared, count = prepare(name, pj.scenarios.paper(), runs=2, steps=40_000, seed=0), np.int32(1)
    scenario, f, backend = prepared.scenario, prepared.plan.batches[0].filter, backend_on("gpu")

    def chunk(runs):
        sources, keys = programs.start_sources(
            scenario, prepared.key, runs, generator=backend.generator_for(prepared.plan.dtype)
        )
        states = programs.start_filters(
            f, keys, taps=100, dtype=np.float32, generator=backend.generator_for(prepared.plan.dtype)
        )
        _, data = programs.draw_chunk(
            scenario,
            count,
            count,
            sources,
            stretches=2,
            stretch=50,
            generator=backend.generator_for(prepared.plan.dtype),
        )
        return programs.run_chunk(f, count, states, data, rest=0, kept_taps=0, backend=backend)[1].deviation

    runs = np.arange(2, dtype=np.int32)
    module = jax.export.export(jax.jit(chunk), platforms=["cuda"])(runs).mlir_module()
    # Neither a host callback nor a solver's call: on CPU devices the latter can deadlock.
    targets = set(re.findall(r"custom_call @([\w.]+)", module))
    assert "stablehlo.while" in module and not [name for name in targets if "sdy" not in name and "Shard" not in name]
    assert all("HIGHEST" in line for line in module.splitlines() if "stablehlo.dot_general" in line)
