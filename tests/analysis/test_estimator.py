"""The scikit-learn estimator, and ArviZ's view of a fit."""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from glocaldp import GLocalDP, GroupedData, simulate
from glocaldp.estimator import GLocalClustering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.heavy
def test_scikit_learns_own_checks():
    results = check_estimator(GLocalClustering(iterations=20, random_state=0), on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 30 and failed == {}


def test_groups_and_local_columns():
    frame = simulate(seed=1).frame
    X = frame[["x1", "x2", "g1_l1"]]
    model = GLocalClustering({"g1": [2]}, iterations=100, random_state=0).fit(X, groups=frame.group)
    assert model.fit_.data.local == {"g1": ["g1_l1"]} and model.fit_.data.shared == ["x1", "x2"]
    assert (model.predict(X, groups=frame.group) == model.labels_).mean() > 0.95


def test_arviz_scores_and_compares_fits_with_a_blank_row():
    import arviz_stats as az

    frame = simulate(sizes=[30, 30], local_columns=[0, 0], local_clusters=[3, 3], seed=1).frame
    frame.loc[4, ["x1", "x2"]] = np.nan
    data = GroupedData.from_frame(frame, "group", ["x1", "x2"])
    fits = {
        c: GLocalDP(covariance=c).fit(data, iterations=200, seed=1, progress=False)
        for c in ("diag", "full")
    }
    ours = fits["diag"].loo()
    assert ours.notna().all().all() and ours.pareto_k[4] == 0
    assert az.loo(fits["diag"].to_arviz(), reff=1).elpd == pytest.approx(ours.elpd.sum())
    assert set(az.compare({name: fit.to_arviz() for name, fit in fits.items()}).index) == set(fits)
