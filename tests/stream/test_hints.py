"""`run` warns of a missing intercept, and of nothing by chance."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pbrl_jax as pj

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, NOISE = np.random.default_rng(0).normal(size=(2, 4000))
Y = lfilter([1, 0.5, -0.2], 1, X) + 0.1 * NOISE


def test_a_level_left_in_the_error_is_named_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"level of (3|2\.9).*intercept=True") as caught:
        pj.run("rls", X, np.where(NOISE > 3, np.nan, Y + 3), taps=3, invalid="skip")
    assert [warning.filename for warning in caught] == [__file__]
    pj.run("rls", X, Y + 3, taps=3, intercept=True)
    pj.run("rls", X, Y + 3, taps=3, adapt=False)


def test_the_channel_is_named():
    with pytest.warns(UserWarning, match="level of -.* channel 1"):
        pj.run_channels("rls", X, [Y, Y - 1], taps=3)


@pytest.mark.parametrize("added", [0, np.tan(1e3 * NOISE), 3 * np.sin(np.arange(4000) / 300)])
@pytest.mark.parametrize("block", [160, 4000])
def test_no_level_is_found_by_chance(added, block):
    state = None
    for x, y in zip(X.reshape(-1, block), (Y + added).reshape(-1, block), strict=True):
        state = pj.run("rls", x, y, taps=3, state=state).state


def test_a_column_that_float32_flattens_is_named():
    columns = np.column_stack([X, np.ones(4000), 1.7e9 + np.arange(4000)])
    with pytest.warns(UserWarning, match="Column 2 of x.*float32.*intercept=True"):
        pj.run("rls", columns, Y)
    pj.run("rls", columns, Y, intercept=True)
    pj.run("rls", columns - [0, 0, 1.7e9], Y)
