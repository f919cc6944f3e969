"""The scikit-learn estimator, and ArviZ's view of a fit."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from glocaldp import GLocalDP, GroupedData, Prior, simulate
from glocaldp.estimator import GLocalClustering, _by_name

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.heavy
def test_scikit_learns_own_checks():
    results = check_estimator(GLocalClustering(iterations=20, random_state=0), on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 30 and failed == {}


def test_groups_and_local_columns():
    frame = simulate(seed=1).frame
    X = frame[["x1", "x2", "g1_l1"]]
    model = GLocalClustering({"g1": np.array([2])}, iterations=100, random_state=0).fit(
        X, groups=frame.group
    )
    assert model.fit_.data.local == {"g1": ["g1_l1"]} and model.fit_.data.shared == ["x1", "x2"]
    assert (model.predict(X, groups=frame.group) == model.labels_).mean() > 0.95


@pytest.mark.parametrize(
    "own", [[2], np.uint8(2), [-1], "c", {"c"}, np.array([False, False, True])]
)
def test_columns_by_name_position_or_mask(own):
    assert _by_name(own, ["a", "b", "c"]) == ["c"]


def test_nested_parameters():
    model = GLocalDP(max_local=5)
    estimator = GLocalClustering(model=model).set_params(
        model__prior__scale=0.1, model__prior=Prior(kappa=1), model__covariance="full", iterations=9
    )
    expected = GLocalDP(max_local=5, covariance="full", prior=Prior(kappa=1, scale=0.1))
    assert clone(estimator).model == expected and model == GLocalDP(max_local=5)
    assert estimator.get_params()["model__prior__scale"] == 0.1 and estimator.iterations == 9
    learned = GLocalClustering(model=GLocalDP())
    assert clone(learned.set_params(**learned.get_params())).model == GLocalDP()
    assert GLocalClustering().set_params(model__max_global=4).model == GLocalDP(max_global=4)
    for name in ("model__size", "model__prior__size", "model__covariance__size"):
        with pytest.raises(ValueError, match="Invalid parameter '.*size'"):
            estimator.set_params(**{name: 1})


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
