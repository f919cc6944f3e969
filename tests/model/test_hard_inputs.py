"""Inputs that break similar tools. Each gives a sensible fit or a clear error."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, Prior, TruncationWarning
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "error::RuntimeWarning"
)

rng = np.random.default_rng(0)
TRUTH = np.arange(180) % 2
TABLE = pd.DataFrame(rng.normal(size=(180, 4)) + 12 * TRUTH[:, None], columns=list("xyuv"))
TABLE["g"] = np.repeat(list("abc"), 60)


# Every method and every covariance, in four fits.
ENGINES = ["auto diag", "blocked spherical", "variational full", "auto learned"]
# Inputs that strain the arithmetic, or leave a cluster without data, get the other pairs too.
with_every_engine = pytest.mark.parametrize(
    "fit_of", [*ENGINES, "auto full", "variational diag", "variational learned"], indirect=True
)
with_one_engine = pytest.mark.parametrize("fit_of", ENGINES[:1], indirect=True)


@pytest.fixture(params=ENGINES)
def fit_of(request):
    method, covariance = request.param.split()
    run = (
        {"restarts": 2} if method == "variational" else {"iterations": 600, "thin": 3, "chains": 2}
    )

    def fit(frame, shared=("x", "y"), local=None, **model):
        local = {"a": ["u", "v"], "b": ["u"]} if local is None else local
        data = GroupedData.from_frame(frame, "g", shared, local)
        model |= {} if covariance == "learned" else {"covariance": covariance}
        result = GLocalDP(**model).fit(data, method=method, seed=0, progress=False, **run)
        assert np.isfinite(result.trace.to_numpy()).all()
        return result

    fit.learns = covariance == "learned"
    return fit


def recovers(fit, rows=slice(None), truth=TRUTH):
    """Whether two clouds, twelve standard deviations apart, are found up to a stray row or two."""
    return adjusted_rand_index(fit.labels().global_cluster.to_numpy()[rows], truth[rows]) > 0.95


def test_float32_near_ten_thousand(fit_of):
    assert recovers(fit_of(TABLE.assign(**(TABLE[list("xyuv")] / 10 + 10_000).astype("float32"))))


@with_every_engine
def test_values_near_a_billion(fit_of):
    far = TABLE.assign(**TABLE[list("xyuv")] + 1e9)
    assert recovers(fit_of(far))
    assert recovers(fit_of(far, prior=Prior(1e9, 0.01, 0.1, 0.1, standardize=False)))
    assert (
        fit_of(far, prior=Prior.paper()).labels().global_cluster.max() == 1
    )  # all alike, seen from 0


def test_two_points_repeated_500_times(fit_of):
    truth = np.arange(1000) % 2
    frame = pd.DataFrame({"x": truth, "y": 5.0 * truth, "g": np.repeat(["a", "b"], 500)})
    assert recovers(fit_of(frame, local={}), truth=truth)


def test_constant_columns(fit_of):
    with pytest.warns(UserWarning, match="no part in the fit: 'y', 'u' in group 'b'"):
        assert recovers(fit_of(TABLE.assign(y=3.0, u=TABLE.u.where(TABLE.g != "b", 0.0))))
    with pytest.raises(ValueError, match="Every shared column is constant"):
        fit_of(TABLE.assign(x=1.0, y=2.0))


def test_a_shared_column_constant_within_one_group(fit_of):
    labels = fit_of(TABLE.assign(y=TABLE.y.where(TABLE.g != "c", 0.0))).labels()
    assert (pd.crosstab(labels.global_cluster, TRUTH) > 0).sum(axis=1).max() == 1


@with_every_engine
@pytest.mark.parametrize("value", [1e6, 1e12])
def test_one_wild_value(fit_of, value):
    assert recovers(fit_of(TABLE.assign(x=[value, *TABLE.x[1:]])), slice(1, None))


def test_a_value_too_large_to_square(fit_of):
    frame = TABLE.assign(x=[1e200, *TABLE.x[1:]])
    if fit_of.learns:
        fit = fit_of(frame)
        assert 0 in fit.outliers().index and recovers(fit, slice(1, None))
    else:
        with pytest.raises(ValueError, match="'x' has a value in row 0"):
            fit_of(frame)


@with_every_engine
def test_missing_cells_and_an_empty_row(fit_of):
    frame = TABLE.assign(y=TABLE.y.mask(TABLE.index % 3 == 0), v=TABLE.v.mask(TABLE.index % 4 == 0))
    frame.loc[0, list("xyuv")] = np.nan
    with pytest.warns(UserWarning, match="missing in row 0"):
        fit = fit_of(frame)
    assert recovers(fit, slice(1, None)) and fit.membership().iloc[0].max() < 0.8


def test_groups_of_one_to_three_rows(fit_of):
    frame = TABLE.assign(g=[*"deefff", *TABLE.g[6:]])
    assert recovers(fit_of(frame, local={"a": ["u"], "e": ["u"], "f": ["u", "v"]}))


def test_one_group_and_no_local_variables(fit_of):
    assert recovers(fit_of(TABLE.assign(g=1), local={}))


@pytest.mark.parametrize(("level", "most"), [("max_global", 1), ("max_local", 3)])
def test_truncation_level_one(fit_of, level, most):
    with pytest.warns(TruncationWarning, match=f"{level}=1"):
        assert fit_of(TABLE, **{level: 1}).labels().global_cluster.max() <= most


@with_one_engine
def test_nullable_dtypes_and_a_repeated_index(fit_of):
    frame = TABLE.assign(x=(TABLE.x * 100).round(), y=TABLE.y.mask(TABLE.index == 3))
    nullable = frame.convert_dtypes().set_axis([7] * 180)
    assert (
        fit_of(nullable).labels().local_cluster.tolist()
        == fit_of(frame).labels().local_cluster.tolist()
    )


def test_shuffled_rows_and_groups(fit_of):
    order = np.random.default_rng(1).permutation(180)
    fit = fit_of(TABLE.iloc[order])
    assert fit.labels().index.tolist() == order.tolist() and recovers(fit, truth=TRUTH[order])
    assert np.abs(fit.coclustering() - (TRUTH[order] == TRUTH[order, None])).mean() < 0.1


def test_shifting_and_rescaling_change_nothing(fit_of):
    first = fit_of(TABLE)
    moved = fit_of(TABLE.assign(x=TABLE.x * 1e4 - 7e6, u=TABLE.u / 1000))
    assert moved.labels().equals(first.labels())
    stretch = 180 * np.log(1e4) - 120 * np.log(1000)
    np.testing.assert_allclose(
        moved.trace.log_posterior + stretch, first.trace.log_posterior, atol=1e-5
    )
    back = (moved.profiles().estimate[0] + 7e6) / 1e4
    assert first.profiles().lower[0] < back < first.profiles().upper[0]


def test_a_hundred_rows_by_256_columns():
    data = GroupedData.from_arrays(
        [np.random.default_rng(0).normal(size=(100, 256)) + 3 * TRUTH[:100, None]]
    )
    with pytest.raises(ValueError, match="256 columns from 100 rows. Use covariance='diag'"):
        GLocalDP(covariance="full").fit(data)
    assert recovers(GLocalDP().fit(data, iterations=200, seed=0, progress=False), truth=TRUTH[:100])


def test_a_vanishing_concentration():
    data = GroupedData.from_arrays(np.random.default_rng(0).normal(size=(2, 180, 1)))
    for method in ("auto", "blocked"):
        fit = GLocalDP(prior=Prior(concentration=(1e-3, 1))).fit(
            data, method=method, iterations=3000, seed=0, progress=False
        )
        assert (fit.trace.alpha == 0).any() and np.isfinite(fit.trace.log_posterior).all()
        assert fit.trace[["alpha", "gamma"]].max().max() < 100
        assert np.isfinite(fit.log_density(data.to_frame()[:3])).all()


def test_an_identifier_as_the_group_column(monkeypatch):
    monkeypatch.setattr("glocaldp._base.checks._memory_limit", lambda: 16e9)
    frame = pd.DataFrame({"id": np.arange(200_000), "x": np.arange(200_000.0)})
    with pytest.warns(UserWarning, match="names groups and not subjects"):
        data = GroupedData.from_frame(frame, "id", ["x"])
    with pytest.raises(
        ValueError, match=r"200,000 groups.*GB.*Check that 'id' is the group column"
    ):
        GLocalDP().fit(data)


@with_one_engine
def test_printing_before_and_after_fitting(fit_of):
    assert repr(GLocalDP(5, covariance="diag")) == "GLocalDP(max_global=5, covariance='diag')"
    fit = fit_of(TABLE)
    assert "180 rows in 3 groups" in repr(fit) and "a: 60 rows, local 'u', 'v'" in repr(fit.data)


def test_a_row_with_no_data_gets_no_local_cluster_of_its_own():
    # Four equal local clusters in one global one: the row is with each in a quarter of the draws.
    rng = np.random.default_rng(0)
    y = rng.normal(np.repeat([0, 30, 60, 90], 30))
    frame = pd.DataFrame({"x": rng.normal(size=120), "y": y}).reindex(range(121))
    with pytest.warns(UserWarning, match="missing"):
        data = GroupedData.from_frame(frame.assign(group="a"), "group", ["x"], {"a": ["y"]})
    fit = GLocalDP().fit(data, iterations=2000, seed=1, progress=False)
    for estimate in ("least_squares", "vi"):
        labels = fit.labels(estimate=estimate)
        mates = labels[:120][labels.global_cluster[:120] == labels.global_cluster[120]]
        assert labels.local_cluster[120] in set(mates.local_cluster), estimate
