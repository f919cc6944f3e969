"""The theory modules at their edges. Their formulas are checked in the lessons."""

import math
import re

import numpy as np
import pytest

from glocaldp.finite_mixture import dirichlet_log_weights, prior_cluster_counts, truncation_levels
from glocaldp.stick_breaking import draw_dp, draw_glocal_dp, gem_weights

NOT_POSITIVE = [0, -1, math.nan, math.inf, "1", None, True]
NOT_WHOLE = [0, -1, 2.5, "3", True]


def normal(rng, n):
    return rng.normal(size=n)


@pytest.mark.parametrize(
    ("name", "values", "call"),
    [
        ("concentration", NOT_POSITIVE, gem_weights),
        ("alpha", NOT_POSITIVE, lambda bad: draw_glocal_dp(bad, 1, normal, [None])),
        ("gamma", NOT_POSITIVE, lambda bad: draw_glocal_dp(1, bad, normal, [None])),
        ("tolerance", [0, 1, math.nan, None], lambda bad: gem_weights(1, tolerance=bad)),
        ("seed", [-1, 0.5, "a"], lambda bad: gem_weights(1, seed=bad)),
        ("slots", NOT_WHOLE, lambda bad: dirichlet_log_weights(1, bad)),
        ("sizes[1]", NOT_WHOLE, lambda bad: truncation_levels([5, bad], 1, 1)),
        ("max_global", NOT_WHOLE, lambda bad: prior_cluster_counts([5], 1, 1, max_global=bad)),
        ("max_local", NOT_WHOLE, lambda bad: prior_cluster_counts([5], 1, 1, max_local=bad)),
        ("concentration", NOT_POSITIVE, lambda bad: dirichlet_log_weights(bad, 5)),
        ("alpha", NOT_POSITIVE, lambda bad: truncation_levels([5], bad, 1)),
        ("gamma", NOT_POSITIVE, lambda bad: truncation_levels([5], 1, bad)),
        ("risk", NOT_POSITIVE, lambda bad: truncation_levels([5], 1, 1, risk=bad)),
    ],
)
def test_an_error_names_the_argument_and_its_value(name, values, call):
    for bad in values:
        expected = f"^{re.escape(name)} must be.*got {re.escape(repr(bad))}.$"
        with pytest.raises(ValueError, match=expected):
            call(bad)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("concentration=1e+300", lambda: gem_weights(1e300)),
        ("alpha=1e+300", lambda: draw_glocal_dp(1e300, 1, normal, [None])),
        ("gamma=1e+300", lambda: draw_glocal_dp(1, 1e300, normal, [None])),
        ("local_bases=[]", lambda: draw_glocal_dp(1, 1, normal, [])),
        ("local_bases=3", lambda: draw_glocal_dp(1, 1, normal, 3)),
        ("local_bases=<function", lambda: draw_glocal_dp(1, 1, normal, normal)),
        ("local_bases[1]=2", lambda: draw_glocal_dp(1, 1, normal, [None, 2])),
        ("base returned shape ()", lambda: draw_dp(1, lambda rng, n: 0.0)),
        ("sizes=[]", lambda: truncation_levels([], 1, 1)),
        ("sizes=100", lambda: truncation_levels(100, 1, 1)),
        ("sizes=None", lambda: truncation_levels(None, 1, 1)),
        ("sizes={1: 50}", lambda: truncation_levels({1: 50}, 1, 1)),
    ],
)
def test_other_refusals(message, call):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


@pytest.mark.parametrize("concentration", [1e-3, 1, 1e3])
def test_stick_weights_add_up_to_one(concentration):
    weights = gem_weights(concentration, seed=1)
    assert (weights >= 0).all() and math.isclose(weights.sum(), 1)


def test_a_numpy_concentration():
    assert np.array_equal(gem_weights(2, seed=1), gem_weights(np.float32(2), seed=1))


def test_groups_with_and_without_local_variables():
    draw = draw_glocal_dp(1, 1, normal, [None, lambda rng, n: rng.normal(size=(n, 3))], seed=1)
    assert draw.psi[0] is None and draw.psi[1].shape == (len(draw.pi[1]), 3)


@pytest.mark.parametrize("c", [1e-300, 5e-324])
def test_a_vanishing_concentration_gives_one_cluster(c):
    assert gem_weights(c, seed=1).tolist() == [1.0]
    assert sorted(np.exp(dirichlet_log_weights(c, 20, seed=1))) == [0] * 19 + [1]
    assert prior_cluster_counts([100] * 3, c, c, max_global=20, max_local=20).n_global[1] == 1
    assert truncation_levels([100] * 3, c, c) == {"max_global": 2, "max_local": 2}


def test_a_huge_concentration_gives_every_row_a_cluster():
    assert math.isclose(np.exp(dirichlet_log_weights(1e300, 7, seed=1)).sum(), 1)
    assert truncation_levels(np.array([4, 2]), 1e300, 1e300) == {"max_global": 7, "max_local": 5}


def test_counts_stop_at_the_slots_or_the_rows():
    assert dirichlet_log_weights(1, 1, seed=1).tolist() == [0]
    counts = prior_cluster_counts([50, 1], 3, 3, max_global=2, max_local=4)
    assert [len(pmf) for pmf in [counts.n_global, *counts.n_local]] == [3, 5, 2]
    assert math.isclose(counts.n_global.sum(), 1)


def test_the_levels_are_the_least_that_meet_the_risk():
    counts = prior_cluster_counts([100] * 3, 1.5, 3)
    L, T = truncation_levels([100] * 3, 1.5, 3, risk=0.1).values()
    assert counts.n_global[L:].sum() <= 0.05 < counts.n_global[L - 1 :].sum()
    assert 3 * counts.n_local[0][T:].sum() <= 0.05 < 3 * counts.n_local[0][T - 1 :].sum()
