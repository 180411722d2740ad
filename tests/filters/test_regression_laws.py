"""With ready regressors, the predictions do not depend on how the columns are written down. See docs/regression.md."""

import functools

import numpy as np
import pytest

import pbrl_jax as pj

LENGTH, NOISE = 2000, 0.1
TOLERANCE = 0.1  # of the noise, which adds 1% to the error's power
WITH_TRACKER = 1.0  # above 64 weights the tracker has a share, and the laws hold only roughly
AUTO, FIXED = "pbrl-auto", "pbrl-auto:track=false"
RLS_FAMILY = ("rls:forgetting=1", "rls", "rlm", "rlp-combination")
FEW, MANY = 4, 72

pytestmark = pytest.mark.filterwarnings("ignore::pbrl_jax.stream.hints.InterceptWarning")
with_and_without_intercept = pytest.mark.parametrize("intercept", [False, True], ids=["plain", "intercept"])


def holds_for(*others):
    small = [(method, FEW) for method in (AUTO, FIXED, *others)]
    large = [pytest.param(method, MANY, marks=pytest.mark.slow) for method in (AUTO, FIXED)]
    return pytest.mark.parametrize(("method", "weights"), small + large)


@functools.cache
def problem(columns, has_level, seed):
    """Correlated columns, a system that changes in mid-record, and 2% of outliers at 50 times the noise."""
    rng, is_late = np.random.default_rng(seed), np.arange(LENGTH) >= LENGTH // 2
    x = rng.normal(size=(LENGTH, columns)) + 0.5 * rng.normal(size=(LENGTH, 1))
    before, after = rng.normal(size=(2, columns)) / np.sqrt(columns)
    noise = NOISE * rng.normal(size=LENGTH) * np.where(rng.random(LENGTH) < 0.02, 50, 1)
    return x, np.where(is_late, x @ after + 4 * has_level, x @ before + 3 * has_level) + noise


def gap(first, second):
    """The root mean square of the predictions' difference after a short start, as a share of the noise."""
    start = 50 + 3 * len(second.weights)
    return np.sqrt(np.mean((first.prediction - second.prediction)[start:] ** 2)) / NOISE


def assert_unchanged_by(rewrite, method, columns, intercept):
    gaps = []
    for seed in range(3):
        x, y = problem(columns, intercept, seed)
        rewritten = rewrite(x, np.random.default_rng(seed))
        gaps.append(gap(pj.run(method, x, y, intercept=intercept), pj.run(method, rewritten, y, intercept=intercept)))
    assert np.max(gaps) < (TOLERANCE if columns <= FEW else WITH_TRACKER), np.round(gaps, 4)


def in_other_units(x, rng):
    return x * rng.permutation(np.geomspace(1e-4, 1e4, x.shape[1]))


def in_another_order(x, rng):
    return np.roll(x[:, ::-1], rng.integers(x.shape[1]), axis=1)


def with_one_repeated(x, rng):
    return np.c_[x, x[:, rng.integers(x.shape[1])]]


def from_other_origins(x, rng):
    return x + rng.permutation(np.geomspace(10, 1.7e9, x.shape[1]) * rng.choice([-1, 1], x.shape[1]))


@with_and_without_intercept
@holds_for()
def test_the_units_of_a_column_do_not_matter(method, weights, intercept):
    assert_unchanged_by(in_other_units, method, weights, intercept)


@with_and_without_intercept
@holds_for(*RLS_FAMILY)
def test_the_order_of_the_columns_does_not_matter(method, weights, intercept):
    assert_unchanged_by(in_another_order, method, weights, intercept)


@holds_for(*RLS_FAMILY)
def test_a_repeated_column_does_not_matter(method, weights):
    assert_unchanged_by(with_one_repeated, method, weights - 1, intercept=False)


@holds_for("rls:forgetting=1")
def test_a_repeated_column_does_not_matter_beside_an_intercept(method, weights, request):
    if (method, weights) == (AUTO, FEW):
        request.applymarker(pytest.mark.xfail(reason="a copy has a ridge of its own, which shows after a restart"))
    assert_unchanged_by(with_one_repeated, method, weights - 1, intercept=True)


@holds_for(*RLS_FAMILY)
def test_with_an_intercept_the_origin_of_a_column_does_not_matter(method, weights):
    assert_unchanged_by(from_other_origins, method, weights, intercept=True)


@holds_for()
def test_a_column_of_ones_does_what_an_intercept_does(method, weights):
    gaps = [
        gap(pj.run(method, x, y, intercept=True), pj.run(method, np.c_[x, np.ones(LENGTH)], y))
        for x, y in (problem(weights - 1, True, seed) for seed in range(3))
    ]
    assert np.max(gaps) < (TOLERANCE if weights == FEW else WITH_TRACKER), np.round(gaps, 4)


@with_and_without_intercept
@pytest.mark.parametrize("weights", [FEW, pytest.param(MANY, marks=pytest.mark.slow)])
def test_without_tracking_a_fixed_system_gets_least_squares(weights, intercept):
    """The two fits differ by less than half of what least squares itself is off by, on average."""
    gaps = []
    for rng in map(np.random.default_rng, range(3)):
        x = rng.normal(size=(LENGTH, weights)) + 0.5 * rng.normal(size=(LENGTH, 1))
        y = x @ rng.normal(size=weights) + 3 * intercept + NOISE * rng.normal(size=LENGTH)
        run = pj.run(FIXED, x, y, intercept=intercept)
        rows = np.c_[x, np.ones(LENGTH)] if intercept else x
        difference = x @ run.weights + run.intercept - rows @ np.linalg.lstsq(rows, y)[0]
        gaps.append(np.sqrt(np.mean(difference**2) * LENGTH / rows.shape[1]) / NOISE)
    assert np.max(gaps) < 0.5, np.round(gaps, 4)
