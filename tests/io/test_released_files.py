"""What released versions stored opens whole and carries on as it would have. tests/stored/README.md describes it."""

import json
import shutil
from collections import Counter
from pathlib import Path

import jax
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.cli.app import main
from pbrl_jax.compat import migrations
from pbrl_jax.compat.former_defaults import with_former_defaults
from pbrl_jax.compat.migrations import Change
from pbrl_jax.filters.registry import METHODS
from pbrl_jax.simulation.settings import first_difference
from tests.stored import recipes
from tests.stored.recipes import X, Y

STORED = Path(__file__).parents[1] / "stored"
RELEASED = sorted(path.name.removesuffix("-v1.npz") for path in STORED.glob("states/*-v1.npz"))
_SMALL = "window=12,replay_size=40,replay_lag=5,n_features=24"
SPECS = dict.fromkeys(["pbrl", "td0", "obr"], _SMALL)
SPECS |= {"klspi": "window=12,replay_size=40,dictionary_size=8,batch_size=16", "kbrl-rollout": "dictionary_size=8"}
PLAIN_V2 = ["pbrl-advantage", "robust-kalman", "log-cosh", "sign-sign", "lmf", "nlmf", "gngd", "vslms", "ipnlms"]


def arrays_in(path):
    with np.load(path) as file:
        return Counter((file[name].shape, file[name].tobytes()) for name in file if name != "header")


@pytest.mark.parametrize("name", [name for name in RELEASED if name != "pbrl-auto"])
def test_a_state_opens_whole_and_carries_on(name, tmp_path):
    state = pj.load_state(STORED / f"states/{name}-v1.npz")
    pj.save_state(tmp_path / "again.npz", state)
    assert arrays_in(tmp_path / "again.npz") >= arrays_in(STORED / f"states/{name}-v1.npz")
    run = pj.run(state.method, X[200:], Y[200:], state=pj.load_state(tmp_path / "again.npz"))
    assert run.state.samples == 300
    with np.load(STORED / "carried-on-v1.npz") as errors:
        np.testing.assert_allclose(run.error, errors[name], atol=1e-4)


@pytest.mark.parametrize("name", SPECS)
def test_a_state_begun_with_former_defaults_carries_on_under_the_spec_that_began_it(name):
    path, spec = STORED / f"states/{name}-v1.npz", f"{name}:{SPECS[name]}"
    state = pj.load_state(path)
    for method in (spec, pj.make(spec)):
        assert pj.load_state(path, method=method).method == state.method != pj.make(spec)
        assert pj.run(method, X[200:], Y[200:], state=state).state.method == state.method


def test_an_unfinished_command_carries_on_with_its_methods_and_their_former_defaults(tmp_path, capsys):
    shutil.copytree(STORED / "unfinished-v1", tmp_path / "out")
    command = f"simulate --taps 3 --runs 1 --steps 200000 --record-every 10000 --no-cache --out {tmp_path / 'out'}"
    assert main(command.split()) == 0
    assert "earlier defaults of pbrl" in capsys.readouterr().err
    result = pj.load_result(tmp_path / "out")
    assert result.methods == ("pbrl", "lmp:p=1.25", "pbrl-lookahead")
    assert result.settings["filters"][0]["agent"]["initial_offset"] == 0
    with np.load(STORED / "unfinished-v1/checkpoint/flight-0.npz") as stored:
        np.testing.assert_array_equal(result.deviation[..., 0], stored["deviation"][..., 0])


def test_a_checkpoint_that_today_added_to_still_keeps_the_former_defaults(tmp_path):
    shutil.copytree(STORED / "unfinished-v1/checkpoint", tmp_path / "checkpoint")
    size = {"runs": 1, "steps": 200_000, "record_every": 10_000, "checkpoint": tmp_path / "checkpoint"}
    methods, scenario = ["pbrl", "lmp:p=1.25", "pbrl-lookahead"], pj.scenarios.paper(taps=3)
    for _ in range(2):
        with pytest.warns(UserWarning, match="earlier defaults of pbrl"):
            assert pj.simulate(methods, scenario, **size).settings["filters"][0]["agent"]["n_features"] == 200


def test_a_state_of_the_first_pbrl_auto_keeps_its_weights_and_agent_and_carries_on():
    state = pj.load_state(STORED / "states/pbrl-auto-v1.npz")
    with np.load(STORED / "states/pbrl-auto-v1.npz") as stored, np.load(STORED / "carried-on-v1.npz") as errors:
        np.testing.assert_array_equal(state.filter_state.weights, stored["state.weights"])
        np.testing.assert_array_equal(state.filter_state.agent.q, stored["state.agent.q"])
        run = pj.run(state.method, X[200:], Y[200:], state=state)
        assert run.state.samples == 300 and np.std(run.error) < 1.1 * np.std(errors["pbrl-auto"])
    np.testing.assert_allclose(pj.run(state.method, X, -Y, state=run.state).weights, [-1, -0.5, 0.2], atol=0.05)


@pytest.mark.parametrize("name", ["nlms", "fdaf"])
def test_a_state_of_version_2_opens_whole_with_its_constant(name, tmp_path):
    state = pj.load_state(STORED / f"states/{name}-v2.npz")
    pj.save_state(tmp_path / "again.npz", state)
    assert arrays_in(tmp_path / "again.npz") >= arrays_in(STORED / f"states/{name}-v2.npz")
    run = pj.run(state.method, X[200:], Y[200:] + 5, state=state)
    with np.load(STORED / ("carried-on-blocks-v2.npz" if name.startswith("fd") else "carried-on-v2.npz")) as errors:
        # The constant now tracks, so the errors part from the released ones once it has found its pace.
        np.testing.assert_allclose(run.error[:2], errors[name][:2], atol=1e-5)
        np.testing.assert_allclose(run.error, errors[name], atol=0.1 if name == "nlms" else 2e-3)


def test_a_state_of_the_second_pbrl_auto_keeps_its_weights_constant_and_agent_and_carries_on():
    state = pj.load_state(STORED / "states/pbrl-auto-v2.npz")
    with np.load(STORED / "states/pbrl-auto-v2.npz") as stored, np.load(STORED / "carried-on-v2.npz") as errors:
        np.testing.assert_array_equal(state.filter_state.weights, stored["state.weights"])
        np.testing.assert_array_equal(state.filter_state.agent.q, stored["state.agent.q"])
        run = pj.run(state.method, X[200:], Y[200:] + 5, state=state)
        assert run.error[0] == pytest.approx(errors["pbrl-auto"][0], abs=1e-5)
        assert np.sqrt(np.mean(run.error**2)) < 1.1 * np.std(errors["pbrl-auto"])


@pytest.mark.parametrize("name", ["pbrl-auto", "nlms", "fdkf"])
def test_a_state_of_version_3_opens_whole_and_carries_on(name, tmp_path):
    state = pj.load_state(STORED / f"states/{name}-v3.npz")
    pj.save_state(tmp_path / "again.npz", state)
    assert arrays_in(tmp_path / "again.npz") >= arrays_in(STORED / f"states/{name}-v3.npz")
    with np.load(STORED / "carried-on-v3.npz") as errors:
        run = pj.run(state.method, X[200:], Y[200:] + 5, state=state)
        np.testing.assert_allclose(run.error, errors[name], atol=2e-3)


def test_a_state_of_fdkf_with_three_filters_opens_whole_and_carries_on(tmp_path):
    state = pj.load_state(STORED / "states/fdkf-v2.npz")
    pj.save_state(tmp_path / "again.npz", state)
    assert arrays_in(tmp_path / "again.npz") >= arrays_in(STORED / "states/fdkf-v2.npz")
    run, to_end_of_block = pj.run(state.method, X[200:], Y[200:] + 5, state=state), 256 - 200
    with np.load(STORED / "carried-on-blocks-v2.npz") as errors:
        np.testing.assert_allclose(run.error[:to_end_of_block], errors["fdkf"][:to_end_of_block], atol=1e-3)
        assert np.std(run.error[to_end_of_block:]) < 1.1 * np.std(errors["fdkf"][to_end_of_block:])


@pytest.mark.parametrize("name", [*PLAIN_V2, "steered"])
def test_a_state_of_version_2_opens_whole_and_carries_on(name, tmp_path):
    state = pj.load_state(STORED / f"states/{name}-v2.npz")
    pj.save_state(tmp_path / "again.npz", state)
    assert arrays_in(tmp_path / "again.npz") >= arrays_in(STORED / f"states/{name}-v2.npz")
    with np.load(STORED / "carried-on-plain-v2.npz") as errors:
        np.testing.assert_allclose(pj.run(state.method, X[200:], Y[200:], state=state).error, errors[name], atol=1e-4)


def test_every_method_has_a_stored_state():
    assert not [name for name in METHODS if not any(STORED.glob(f"states/{name}-v?.npz"))]


def test_a_steered_state_that_went_by_the_name_of_pbrl_carries_on_under_either():
    path = STORED / "states/steered-v2.npz"
    for state in (pj.load_state(path), pj.load_state(path, method=recipes.STEERED)):
        assert pj.run(recipes.STEERED, X[200:], Y[200:], state=state).state.samples == 300


@pytest.mark.parametrize("name", recipes.SCENARIOS)
def test_a_seed_gives_the_released_data(name):
    data = recipes.SCENARIOS[name].sample(**recipes.SAMPLED)
    with np.load(STORED / "scenarios.npz") as stored:
        for field, values in vars(data).items():
            np.testing.assert_allclose(values, stored[f"{name}.{field}"], rtol=1e-4, atol=1e-5, err_msg=field)


def test_a_checkpoint_of_users_own_filters_carries_on(tmp_path):
    stored, shares = pj.load_result(STORED / "own-filters-v2"), []
    if stored.versions["jax"] != jax.__version__:
        pytest.skip("the digest of a user's code belongs to one version of JAX")
    shutil.copytree(STORED / "own-filters-v2/checkpoint", tmp_path / "checkpoint")
    result = pj.simulate(recipes.OWN, **recipes.OWN_STUDY, checkpoint=tmp_path / "checkpoint", progress=shares.append)
    assert shares[0] > 2 / 3
    np.testing.assert_array_equal(result.deviation[..., :4], stored.deviation[..., :4])
    np.testing.assert_allclose(result.deviation, stored.deviation, rtol=2e-3)


def test_a_checkpoint_of_version_2_ends_in_the_stored_curves(tmp_path):
    stored, shares = pj.load_result(STORED / "study-v2"), []
    shutil.copytree(STORED / "study-v2/checkpoint", tmp_path / "checkpoint")
    size = {"runs": 2, "steps": 300, "record_every": 50, "checkpoint": tmp_path / "checkpoint"}
    scenario = pj.scenarios.paper("sparse", taps=3, change_at=220)
    methods = {spec: with_former_defaults(spec) for spec in stored.methods}
    with pytest.warns(UserWarning, match="earlier design of pbrl-auto"):
        result = pj.simulate(methods, scenario, **size, progress=shares.append)
    assert shares[0] > 2 / 3
    same = np.array([label != "pbrl-auto" for label in stored.methods])
    np.testing.assert_allclose(result.deviation[same], stored.deviation[same], rtol=2e-3)
    np.testing.assert_array_equal(result.deviation[..., :4], stored.deviation[..., :4])
    assert np.isfinite(result.deviation).all()
    # It holds no error curves, so those are unknown up to where it stopped.
    assert np.isnan(result.emse[..., :4]).all() and (result.emse[..., 4:] > 0).all()


def test_a_checkpoint_of_every_method_ends_in_the_released_curves(tmp_path):
    released, shares = pj.load_result(STORED / "every-method-v1"), []
    shutil.copytree(STORED / "every-method-v1/checkpoint", tmp_path / "checkpoint")
    size = {"runs": 2, "steps": 300, "record_every": 50, "checkpoint": tmp_path / "checkpoint"}
    scenario = pj.scenarios.paper("sparse", taps=3, change_at=220)
    with pytest.warns(UserWarning, match="earlier design of pbrl-auto"), pytest.warns(match="earlier defaults of pbrl"):
        result = pj.simulate(released.methods, scenario, **size, progress=shares.append)
    assert len(released.methods) == len(RELEASED) == 20 and shares[0] == 1
    # Equal bit for bit up to the interruption, so those points came from the file.
    np.testing.assert_array_equal(result.deviation[..., :4], released.deviation[..., :4])
    same = np.array([not label.startswith("pbrl-auto") for label in released.methods])
    np.testing.assert_allclose(result.deviation[same], released.deviation[same], rtol=2e-3)
    # The system changes 20 samples after the checkpoint. Learning afresh, pbrl-auto needs about 130 more, and has 80.
    [ends] = result.deviation[~same][..., 4:]
    assert np.isfinite(ends).all() and ends[:, 1].mean() < 0.9 * ends[:, 0].mean()


def test_an_added_option_keeps_its_old_value_in_an_old_study(tmp_path):
    shutil.copytree(STORED / "every-method-v1/checkpoint", tmp_path / "checkpoint")
    methods = {label: label for label in pj.load_result(STORED / "every-method-v1").methods}
    changed = next(label for label in methods if label.split(":")[0] == "pbrl")
    methods[changed] = pj.make(changed, initial_offset=30)
    size = {"runs": 2, "steps": 300, "record_every": 50, "checkpoint": tmp_path / "checkpoint"}
    with pytest.raises(pj.InputError, match=r"initial_offset was 0\.0, not 30"), pytest.warns(UserWarning):
        pj.simulate(methods, pj.scenarios.paper("sparse", taps=3, change_at=220), **size)


def test_changes_apply_in_order_from_the_version_of_the_file(monkeypatch):
    first = Change(kind="A", method="m", new_kind="B", added_options={"x": 1}, renamed_fields={"a": "b.c"})
    second = Change(kind="B", method="m", new_kind="C", added_options={"y": 2}, renamed_fields={"b": "d"})
    monkeypatch.setattr(migrations, "CHANGES", {1: (first,), 2: (second,)})
    monkeypatch.setattr(migrations, "VERSION", 3)
    settings = json.loads('{"filters": [{"kind": "Z", "agent": {"kind": "A", "y": 5}}]}')
    assert migrations.migrate_settings(settings, 1)["filters"][0]["agent"] == {"kind": "C", "x": 1, "y": 5}
    assert not first_difference(migrations.migrate_settings(settings, 2), settings)
    assert migrations.migrate_options("m", {}, 2) == {"y": 2} and migrations.migrate_options("other", {}, 1) == {}
    assert migrations.migrate_fields("m", {"a.e": 1, "ab": 2, "b": 3}, 1, begin=None) == {"d.c.e": 1, "ab": 2, "d": 3}
