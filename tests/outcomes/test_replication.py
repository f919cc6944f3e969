"""Clusters are found again in another cohort, and cuts of one cloud are not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glocaldp import GLocalDP, GroupedData
from glocaldp._outcomes import replication
from glocaldp._outcomes.replication import matches, valleys

CLOUDS = {
    "Gaussian": lambda rng: rng.normal(size=(300, 2)) * [2, 1],
    "flat": lambda rng: rng.uniform(-1, 1, (300, 2)) * [4, 1.7],
    "skewed": lambda rng: rng.lognormal(0, 0.7, (300, 2)),
}


def cohort(x, sites):
    frame = pd.DataFrame(x, columns=["x", "y"]).assign(site=np.resize(list(sites), len(x)))
    return GroupedData.from_frame(frame, "site", ["x", "y"])


@pytest.mark.parametrize("cloud", CLOUDS)
def test_the_valley_test_keeps_its_level_on_one_cloud(cloud):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(300):
        first, second = CLOUDS[cloud](rng), CLOUDS[cloud](rng)
        side = first[:, 0] > np.median(first[:, 0])
        alarms += (
            valleys(np.array([first[side].mean(0), first[~side].mean(0)]), second)[1, 0] < 0.05
        )
    assert stats.binomtest(alarms, 300, 0.05, "greater").pvalue > 1e-4


def test_two_clusters_that_the_fresh_fit_joins_are_not_matched():
    predicted = np.repeat([0, 1, 2], [80, 20, 50])
    assert matches(predicted, 1 * (predicted == 2), 3)[2].tolist() == [False, False, True]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cut_forced_on_one_cloud_is_not_found():
    rng = np.random.default_rng(0)
    first, second = (cohort(rng.normal(size=(400, 2)) @ [[3, 3], [1, -1]], "ab") for _ in "12")
    fit, other = (
        GLocalDP().fit(own, seed=1, iterations=200, chains=2, progress=False)
        for own in (first, second)
    )
    table = fit.cut(2).replicate(other)
    assert not table.found.any()


@pytest.fixture(scope="module")
def three():
    rng = np.random.default_rng(0)
    first = cohort(rng.normal(np.repeat([[0, 0], [7, 0], [0, 7]], [150, 100, 50], 0)), "ab")
    second = cohort(rng.normal(np.repeat([[0, 0], [7, 0], [20, 20]], [90, 200, 4], 0)), "cd")
    return GLocalDP().fit(first, seed=1, iterations=400, chains=2, progress=False), second


def test_the_clusters_that_are_there_are_found(three):
    fit, second = three[0], three[1].to_frame().drop(columns="site")
    second.loc[90:96, "y"] = np.nan  # in the second cluster, which x alone tells from the others
    with (
        pytest.warns(UserWarning, match="resemble no known cluster"),
        pytest.warns(UserWarning, match="missing in 7 of the other cohort's 294 rows"),
    ):
        table, rows, means = (
            fit.replicate(second, by, progress=False) for by in ("cluster", "row", "variable")
        )
    assert table.found.tolist() == [True, True, False] and (table.p_one_cloud[:2] < 1e-4).all()
    np.testing.assert_allclose(table.other_share, np.array([90, 200, 0]) / 294, atol=2 / 294)
    assert (rows.global_cluster[90:97] == 2).all()
    assert rows.unfamiliar[290:].all() and rows.unfamiliar[:290].sum() <= 2
    own = means.set_index(["global_cluster", "variable"]).loc[2, "x"]
    np.testing.assert_allclose([own["mean"], own.other_mean], 7, atol=4 / np.sqrt(100))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_last_result_is_kept_for_the_same_question_only(three, monkeypatch):
    fit, calls, compute = three[0], [], replication.replication
    monkeypatch.setattr(replication, "replication", lambda *a: calls.append(a) or compute(*a))
    fit.replicate(fit)["found"] = None  # the caller's copy
    assert fit.replicate(fit).found.all() and len(fit.replicate(fit, "row")) == 300
    assert len(calls) == 1
    fit.replicate(fit, estimate="vi")
    fit.replicate(fit.cut(2), estimate="vi")
    assert len(calls) == 3


def test_another_cohort_needs_the_same_columns(three):
    frame = three[1].to_frame()
    with pytest.raises(ValueError, match="lacks the shared column 'y'"):
        three[0].replicate(GroupedData.from_frame(frame, shared=["x"]))
    with pytest.raises(ValueError, match="must be a GroupedData"):
        three[0].replicate(frame.to_numpy())
