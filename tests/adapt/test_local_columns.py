"""Local columns make the clusters that they hold, and no others."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp.studies import adjusted_rand_index
from glocaldp.survival import median_survival

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore:Column", "error::RuntimeWarning"
)


def cloud(rows=480, apart=0.0):
    """Two groups, two classes that lie `apart` in x1, and a coin for a subtype of the second."""
    rng, kind = np.random.default_rng(0), np.arange(rows) // 2 % 2
    frame = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x1", "x2"])
    frame = frame.assign(group=np.arange(rows) % 2, kind=kind, x1=frame.x1 + apart * kind)
    return frame.assign(subtype=kind * (rng.random(rows) < 0.5)), rng


def fitted(frame, own, method="auto", shared=("x1", "x2"), **roles):
    """The default fit, in which both groups record the columns `own`."""
    own = pd.DataFrame(np.asarray(own)).add_prefix("y")
    local = dict.fromkeys([0, 1], list(own)) if own.size else {}
    data = GroupedData.from_frame(frame.join(own), "group", shared, local, **roles)
    run = {"iterations": 300, "thin": 10} if method == "auto" else {"restarts": 2}
    return GLocalDP().fit(data, method=method, seed=1, progress=False, **run)


def counts(fit):
    labels = fit.labels()
    return labels.global_cluster.max(), labels.groupby("group").local_cluster.nunique().tolist()


def gaps(values, rng, share=0.15):
    return np.where(rng.random(np.shape(values)) < share, np.nan, values)


IDLE = {
    "skewed": lambda x, e, rng: np.exp(1.3 * e),
    "heavy tails": lambda x, e, rng: rng.standard_t(2, e.shape),
    "flat": lambda x, e, rng: rng.random(e.shape),
    "many zeros": lambda x, e, rng: np.exp(e) * (rng.random(e.shape) < 0.5),
    "five points": lambda x, e, rng: rng.integers(1, 6, e.shape),
    "coins": lambda x, e, rng: e > [0, 0.8],
    "a line": lambda x, e, rng: x + e / 3,
    "a parabola": lambda x, e, rng: x**2 + e / 2,
    "a plateau": lambda x, e, rng: np.tanh(2 * x) + e / 4,
    "a threshold": lambda x, e, rng: x + e / 4 > 0,
    "a widening line": lambda x, e, rng: x + np.exp(x / 2) * e,
    "a line with gaps": lambda x, e, rng: gaps(x + e / 3, rng),
    "a wide panel": lambda x, e, rng: (
        np.c_[x, e] @ rng.normal(size=(4, 50)) + rng.normal(size=(len(x), 50))
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", IDLE)
def test_idle_columns_make_no_cluster(name):
    frame, rng = cloud()
    fit = fitted(frame, IDLE[name](frame[["x1", "x2"]].to_numpy(), rng.normal(size=(480, 2)), rng))
    assert counts(fit) == (1, [1, 1]) and not fit.contribution().helps.any()


@pytest.mark.long
@pytest.mark.parametrize("rows", [60, 20_000])
def test_skewed_noise_makes_none_in_small_or_large_groups(rows):
    frame, rng = cloud(rows, apart=8)
    fit = fitted(frame, rng.lognormal(size=(rows, 2)))
    assert counts(fit) == (2, [2, 2]) and not fit.contribution().helps.any()


def test_a_fit_whose_local_columns_are_idle_is_that_of_its_shared_ones():
    frame, rng = cloud(apart=4)
    with_local, without = fitted(frame, rng.normal(frame.x2)), fitted(frame, [])
    assert with_local.membership().equals(without.membership()) and without.contribution().empty
    assert set(with_local.profiles("local").variable) == {"y0"}


@pytest.mark.long
def test_groups_that_drift_are_not_clusters():
    frame, rng = cloud()
    frame["x1"] += 1.2 * frame.group
    assert counts(fitted(frame, rng.normal(7 * frame.subtype))) == (1, [2, 2])


def recorded(kind, frame, marker, rng):
    """The table, the `marker` as it was recorded, and the roles that declare that."""
    if kind == "shared gaps":
        return frame.assign(x1=gaps(frame.x1, rng, 0.1)), marker, {}
    if kind == "batches":
        batch = np.arange(len(frame)) // 4 % 2
        return (
            frame.assign(batch=batch, x1=frame.x1 + 2 * batch),
            marker + 3 * batch,
            {"batch": "batch"},
        )
    if kind == "panel":
        return frame, np.outer(marker, np.arange(40) < 8) + rng.normal(size=(len(frame), 40)), {}
    return frame, *{
        "exact": (marker, {}),
        "local gaps": (gaps(np.c_[marker, rng.normal(marker)], rng, 0.1), {}),
        "censored": (marker.clip(min=-1), {"limits": {"y0": (-1, None)}}),
        "counts": (rng.poisson((8 + marker).clip(min=0) ** 2), {"counts": ["y0"]}),
        "ratings": (marker.round().clip(-3, 8), {"ordinal": ["y0"]}),
    }[kind]


KINDS = ["exact", "local gaps", "shared gaps", "censored", "counts", "ratings", "batches", "panel"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, "auto") for kind in KINDS] + [(kind, "variational") for kind in KINDS[:4]],
)
def test_a_subtype_that_shows_only_given_the_shared_columns(kind, method):
    """The marker is 2 * x1 again, plus six deviations of its noise in the subtype."""
    frame, rng = cloud()
    marker = rng.normal(2 * frame.x1 + 4 * frame.subtype, 0.65)
    frame, own, roles = recorded(kind, frame, marker, rng)
    fit = fitted(frame, own, method, **roles)
    sure = fit.membership(level="local").max(axis=1) > 0.9
    assert counts(fit) == (1, [2, 2]) and fit.contribution().helps.all() and sure.mean() > 0.75
    assert adjusted_rand_index(fit.labels().local_cluster[sure], frame.subtype[sure]) > 0.9


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS[2:7])
def test_the_same_marker_without_the_subtype(kind):
    frame, rng = cloud()
    frame, own, roles = recorded(kind, frame, rng.normal(2 * frame.x1, 0.65), rng)
    assert counts(fitted(frame, own, **roles)) == (1, [1, 1])


def test_a_column_that_repeats_a_shared_category_is_idle():
    frame, rng = cloud()
    frame["sex"] = np.where(rng.random(480) < 0.5, "f", "m")
    fit = fitted(frame, rng.normal(6 * (frame.sex == "m")), shared=["sex", "x1", "x2"])
    assert not fit.contribution().helps.any() and counts(fit) == (1, [1, 1])


@pytest.mark.long
@pytest.mark.parametrize("items", [False, True])
def test_overlapping_clusters_are_told_apart_and_matched(items):
    frame, rng = cloud(apart=1.5)
    side = (frame.kind != frame.group).to_numpy()[:, None]  # the groups' columns run opposite ways
    noise = rng.normal(size=(480, 6))
    fit = fitted(frame, noise + 2.6 * side > 1.3 if items else noise + 6 * side * np.eye(6)[2])
    table = fit.contribution()
    assert adjusted_rand_index(fit.labels().global_cluster, frame.kind) > 0.9
    assert table.tells_apart.tolist() == [((1, 2),)] * 2 and table.divides.tolist() == [()] * 2
    assert [len(names) for names in table["columns"]] == [6 if items else 1] * 2
    # The shared columns alone misplace a share Phi(-0.75) of the 240 rows.
    assert (abs(table.rows - 240 * 0.227) < 4 * np.sqrt(240 * 0.227 * 0.773)).all()


def test_three_wild_rows_are_no_cluster_and_hide_none():
    frame, rng = cloud()
    marker = rng.normal(6 * frame.subtype)
    marker[[0, 2, 4]] = 60, 60.1, 60.2
    assert counts(fitted(frame, marker)) == (1, [2, 2])


@pytest.fixture(scope="module")
def divided():
    """Both groups have the subtype in their second cluster, and a fifth of the markers missing."""
    frame, rng = cloud(apart=8)
    marker = gaps(rng.normal(10 * frame.x2 + 70 * frame.subtype, 10), rng, 0.2)
    return frame.assign(y0=marker), fitted(frame, marker)


def test_a_row_without_its_local_values_shows_its_doubt(divided):
    frame, fit = divided
    lacking = frame.y0.isna() & (frame.kind == 1)
    for chances in (fit.membership(level="local"), fit.membership(frame, level="local")):
        best = chances.max(axis=1)
        # The subtype's share is a half, and is learned from about 96 rows of a group.
        assert best[lacking].mean() < 0.5 + 4 * np.sqrt(0.25 / 96) and best[~lacking].mean() > 0.98
    assert counts(fit) == (2, [3, 3])


def test_such_a_row_is_in_no_local_survival_curve(divided, tmp_path):
    frame, fit = divided
    fit.save(tmp_path / "fit")
    lacking, days = (frame.y0.isna() & (frame.kind == 1)).sum(), 1 + np.arange(480)
    with pytest.warns(UserWarning, match=f"{lacking} of the subjects have no value"):
        table = median_survival(load(tmp_path / "fit").labels(), days, days > 0, level="local")
    assert table.subjects.sum() == 480 - lacking
    assert median_survival(fit.labels(), days, days > 0).subjects.sum() == 480
    with pytest.warns(UserWarning, match="whole of fit.labels"):
        median_survival(fit.labels()[::-1], days, days > 0, level="local")


def test_densities_and_profiles_are_in_the_users_units(divided):
    frame, fit = divided
    grid, row = np.linspace(-250, 300, 1101), {"group": 0, "x1": 8.0, "x2": 1.0}
    alone = fit.log_density(pd.DataFrame([row | {"y0": np.nan}])).iloc[0]
    given = np.exp(fit.log_density(pd.DataFrame(row | {"y0": grid})) - alone)
    unknown = np.exp(fit.log_density(pd.DataFrame(row | {"x1": np.nan, "x2": np.nan, "y0": grid})))
    np.testing.assert_allclose(np.trapezoid([given, unknown], grid), 1, atol=0.01)
    assert given[grid == 45].iloc[0] < given[np.isin(grid, [10, 80])].min() / 10
    profiles, labels = fit.profiles("local").set_index(["group", "local_cluster"]), fit.labels()
    means = frame.y0.groupby([labels.group, labels.local_cluster]).mean()
    assert ((profiles.lower < means) & (means < profiles.upper)).all()


def test_the_report_says_what_was_added(divided, tmp_path):
    frame, fit = divided
    fit.report(tmp_path / "telling.html")
    assert "divides cluster" in (tmp_path / "telling.html").read_text()
    frame = frame.assign(y0=np.random.default_rng(0).lognormal(size=480))
    assert "added nothing" in fitted(frame.drop(columns="y0"), frame.y0)._repr_html_()


def test_a_named_model_is_told_that_its_bins_of_noise_are_no_finding():
    frame, rng = cloud(apart=8)
    frame["y"] = rng.lognormal(0, 1.5, 480)
    data = GroupedData.from_frame(frame, "group", ["x1", "x2"], {0: ["y"]})
    fit = GLocalDP(covariance="diag").fit(data, iterations=400, seed=1, progress=False)
    assert counts(fit)[1][0] > 2 and not fit.contribution().helps.any()
    assert "not findings" in fit._repr_html_()
