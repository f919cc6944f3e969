"""Covariates are adjusted for within clusters, and a table needs no groups."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp._adapt.adjustment import learn_covariate_effects
from glocaldp.studies import adjusted_rand_index

ROWS = 450


def table(slope=0.0, sex=0.0, older=0.0, columns=2, seed=0):
    """Three clusters. Age has two modes, so that its effect would split each of them."""
    rng, kind = np.random.default_rng(seed), np.arange(ROWS) % 3
    age = rng.normal(rng.choice([35, 65], ROWS) + older * kind, 4)
    male = rng.random(ROWS) < 0.5
    centres = np.tile([[0, 0], [7, 0], [0, 7]], columns // 2)[kind]
    x = rng.normal(centres + (slope * (age - 50) + sex * male)[:, None])
    frame = pd.DataFrame(x).add_prefix("x")
    return frame.assign(age=age, sex=np.where(male, "m", "f"), kind=kind)


def removed(frame, **roles):
    """The slopes on age and on sex of what is taken out of column x0."""
    roles = {"shared": list(frame.filter(regex=r"^x")), "adjust": ["age", "sex"]} | roles
    data = GroupedData.from_frame(frame, **roles)
    adjusted = learn_covariate_effects(data).adjusted(data)
    shift = (data._frame().x0 - adjusted._frame().x0).dropna()
    design = np.c_[frame.age, frame.sex == "m", np.ones(ROWS)][shift.index]
    return np.linalg.lstsq(design, shift)[0][:2]


def within_error(slopes, expected):
    return (np.abs(slopes - expected) < 4 / np.sqrt(ROWS) / np.array([15, 0.5])).all()


@pytest.mark.parametrize(
    "effects",
    [
        {"slope": 0.3},
        {"sex": 7},
        {"slope": 0.2, "sex": 5, "older": 20},
        {"older": 40},
        {},
        {"slope": 0.2, "columns": 60},
    ],
    ids=str,
)
def test_the_slopes_are_those_within_clusters(effects):
    assert within_error(removed(table(**effects)), [effects.get("slope", 0), effects.get("sex", 0)])


def test_other_kinds_of_column_are_adjusted_alike():
    frame, rng = table(slope=0.3), np.random.default_rng(1)
    gappy = frame.assign(x0=frame.x0.mask(rng.random(ROWS) < 0.1), x2=frame.kind == 1)
    assert within_error(removed(gappy), [0.3, 0])
    assert within_error(
        removed(frame, limits={"x0": (-4, None)}), removed(frame)
    )  # as if uncensored
    local = {"group": "g", "shared": ["x1"], "local": {"a": ["x0"]}}
    assert within_error(removed(frame.assign(g="a"), **local), [0.3, 0])
    site = rng.random(ROWS) < np.where(frame.age > 50, 0.8, 0.2)
    assert within_error(
        removed(frame.assign(site=site, x0=frame.x0 + 2 * site), batch="site"), [0.3, 0]
    )


def censored(slope, share, side=1, apart=0.0, older=0.0, two_ages=False):
    """Two correlated columns, with a `share` of each below a limit, or above it if `side` is -1."""
    rng, kind = np.random.default_rng(0), np.arange(ROWS) % 2
    age = rng.choice([-1.0, 1], ROWS) if two_ages else rng.normal(older * kind)
    x = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], ROWS)
    frame = side * pd.DataFrame(x + (slope * age + apart * kind)[:, None]).add_prefix("x")
    ends = side * (side * frame).quantile(share)
    limits = {name: (end, None)[::side] for name, end in ends.items()}
    return GroupedData.from_frame(
        frame.assign(age=side * age), shared=["x0", "x1"], limits=limits, adjust=["age"]
    )


@pytest.mark.parametrize(
    "setting",
    [
        {"slope": 1, "share": 0.25},
        {"slope": 1, "share": 0.5, "side": -1},
        {"slope": 0, "share": 0.3},
        {"slope": 2.5, "share": 0.25, "two_ages": True},
        {"slope": 1, "share": 0.4, "apart": 6, "older": 1.5},
        {"slope": 1, "share": 0.5, "apart": 6, "older": 1.5},  # one cluster is wholly censored
        {"slope": 0, "share": 0.5, "apart": 6, "older": 1.5},
    ],
    ids=str,
)
def test_a_detection_limit_does_not_flatten_the_slope(setting):
    data = censored(**setting)
    before, after = data.to_frame(), learn_covariate_effects(data).adjusted(data).to_frame()
    for c, name in enumerate(data.shared):
        exact = ~data._blocks[0].in_interval(c)
        shifts = (before[name][exact].astype(float) - after[name][exact].astype(float)).to_numpy()
        slope = np.polyfit(before.age[exact], shifts, 1)[0]
        assert abs(slope - setting["slope"]) < 4 / np.sqrt(exact.sum())


def test_one_censored_cloud_is_not_split_by_its_covariate():
    data = censored(2.5, 0.25, two_ages=True)
    fit = GLocalDP().fit(data, seed=1, iterations=400, chains=2, progress=False)
    assert fit.labels().global_cluster.nunique() == 1


def test_whole_numbers_stay_whole():
    data = GroupedData.from_frame(table(slope=0.3).round(), shared=["x0", "x1"], adjust=["age"])
    adjusted = learn_covariate_effects(data).adjusted(data).to_frame()
    assert (adjusted.x0 % 1 == 0).all() and abs(adjusted.x0.corr(adjusted.age)) < 4 / np.sqrt(ROWS)


@pytest.fixture(scope="module")
def adjusted():
    frame = table(slope=0.3, older=10)
    data = GroupedData.from_frame(frame, shared=["x0", "x1"], adjust=["age", "sex"])
    return frame, GLocalDP().fit(data, seed=1, iterations=400, chains=2, progress=False)


def test_the_clusters_are_what_the_covariates_leave(adjusted):
    frame, fit = adjusted
    assert adjusted_rand_index(fit.labels().global_cluster, frame.kind) > 0.98
    at_the_mean_age = np.array([0, 0, 7]) + 0.3 * (frame.age.mean() - 50)
    np.testing.assert_allclose(
        np.sort(fit.summary()["mean", "x0"]), at_the_mean_age, atol=4 / np.sqrt(150)
    )
    assert "'age' was removed from 'x0', 'x1'" in repr(fit) and "group" not in repr(fit) + repr(
        fit.data
    )
    pd.testing.assert_series_equal(fit.data.to_frame().x0, frame.x0)


def test_new_rows_are_adjusted_after_saving(adjusted, tmp_path):
    fit, new = adjusted[1], table(slope=0.3, older=10, seed=1)
    fit.save(tmp_path / "fit.npz")
    again = load(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(again.corrected(), fit.corrected())
    assert adjusted_rand_index(again.predict(new).global_cluster, new.kind) > 0.98
    # Given its age, a row is a unit Gaussian in two columns, in one of three clusters.
    expected = -np.log(2 * np.pi * np.e * 3)
    assert abs(again.log_density(new).mean() - expected) < 4 / np.sqrt(ROWS)
    with pytest.raises(ValueError, match="adjust names column 'age'"):
        again.predict(new.drop(columns="age"))


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"adjust": ["x0"]}, "Give it one role"),
        ({"adjust": ["weight"]}, "not in the table"),
        ({"adjust": ["one"]}, "never varies"),
        ({"adjust": ["gappy"]}, "missing or censored in row 3"),
        ({"local": {"all": ["x1"]}}, "local needs groups"),
    ],
)
def test_faulty_roles_are_refused(roles, message):
    frame = table().assign(one=1, gappy=lambda own: own.age.mask(own.index == 3))
    with pytest.raises(ValueError, match=message):
        GroupedData.from_frame(frame, shared=["x0"], **roles)
