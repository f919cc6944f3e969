"""Labels and densities of new rows."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
SHORT = {"seed": 1, "progress": False, "iterations": 200, "thin": 4, "chains": 2}


@pytest.fixture(scope="module")
def clinic(clinic):
    """The same table with fifty draws, since the cost of a prediction is in proportion to them."""
    frame, fit = clinic
    return frame, GLocalDP().fit(fit.data, **SHORT)


def test_predictions_use_the_fitted_names(clinic):
    frame, fit = clinic
    shuffled = frame.sample(frac=1, random_state=0)
    predicted = fit.predict(shuffled)
    assert predicted.index.equals(shuffled.index) and predicted.dtypes.equals(fit.labels().dtypes)
    assert (predicted.sort_index() == fit.labels()).all(axis=1).mean() > 0.99
    assert np.allclose(fit.membership(shuffled, level="local").sum(axis=1), 1)


def test_new_rows_with_gaps_new_groups_and_mistakes(clinic):
    frame, fit = clinic
    new = pd.DataFrame(
        {
            "site": ["north", "west", "north"],
            "age": [np.nan, 70, np.nan],
            "marker": [20, np.nan, np.nan],
            "smoker": None,
            "dose": np.nan,
        }
    )
    with pytest.warns(UserWarning, match="Group 'west' was not in the fit"):
        assert fit.predict(new).local_cluster[:2].tolist() == ["2a", "2a"]
    assert fit.log_density(new[2:]).item() == pytest.approx(0, abs=1e-9)  # nothing observed
    assert len(fit.predict(frame[frame.site == "south"].drop(columns="dose"))) == 150
    with pytest.raises(ValueError, match="column 'dose'"):
        fit.predict(frame.drop(columns="dose"))
    with pytest.raises(
        ValueError, match="'maybe' in row 0, which is not among its fitted categories"
    ):
        fit.predict(frame.assign(smoker="maybe"))


def test_the_density_of_a_logged_variable_integrates_to_one(clinic):
    grid = np.geomspace(0.01, 5000, 600)
    new = pd.DataFrame({"site": "south", "age": np.nan, "marker": grid, "smoker": None})
    band = clinic[1].density(new)
    assert np.trapezoid(band.density, grid) == pytest.approx(
        1, abs=1 / 150
    )  # a new cluster's weight
    assert (band.lower <= band.upper).all()


def test_loo_is_a_little_below_the_fitted_density(uncertain):
    fitted = np.log(np.exp(uncertain.log_likelihood()).mean(axis=(0, 1)))
    loo = uncertain.loo()
    assert loo.index.equals(uncertain.data.index) and (loo.elpd < fitted).all()
    assert np.median(fitted - loo.elpd) < 0.5


def test_a_new_rows_density_is_continuous_at_a_tied_value():
    frame = pd.DataFrame({"g": "a", "x": np.random.default_rng(0).normal(size=100).round()})
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "g", ["x"]), **SHORT)
    at, beside = fit.log_density(pd.DataFrame({"g": "a", "x": [0, 1e-9]}))
    assert at == pytest.approx(beside)


@pytest.mark.parametrize("local", [{}, {"a": ["y"], "b": ["y"]}])
def test_a_new_row_can_join_a_cluster_that_its_group_has_not_used(local):
    rng = np.random.default_rng(0)
    x = rng.normal([100] * 60 + [200] * 40 + [100] * 50, 8)
    frame = pd.DataFrame({"group": ["a"] * 100 + ["b"] * 50, "x": x, "y": rng.normal(size=150)})
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "group", ["x"], local), **SHORT)
    new = pd.DataFrame({"group": ["b"], "x": [200.0], "y": [0.0]})  # over ten spreads from b's rows
    assert fit.predict(new).local_cluster.tolist() == ["2a"]
    assert fit.membership(new).loc[0, 2] > 0.99
    assert fit.membership(new, level="local").loc[0, "2a"] > 0.99
