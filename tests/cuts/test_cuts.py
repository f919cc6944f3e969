"""A cut is a whole fit, cuts nest, and the tree and the verdict describe them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import CASES, data_of
from scipy.stats import norm

from glocaldp import GLocalDP, GroupedData, load
from glocaldp._cli.main import run
from glocaldp.estimator import GLocalClustering
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore::glocaldp.TruncationWarning", "ignore:Column"
)
RUN = {"iterations": 300, "thin": 5, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def table():
    """Two clouds that touch and a distant one, which group a's marker divides."""
    rng, truth = np.random.default_rng(0), np.arange(600) % 3
    frame = pd.DataFrame(rng.normal(np.array([[0, 0], [5, 0], [20, 9]])[truth]), columns=["x", "y"])
    frame = frame.assign(group=np.where(np.arange(600) % 2, "a", "b"), truth=truth)
    frame["marker"] = rng.normal(8 * (truth == 2) * (rng.random(600) < 0.5))
    frame.loc[::37, "y"], frame.loc[5, "x"] = np.nan, 1e4
    return frame, GroupedData.from_frame(frame, "group", ["x", "y"], {"a": ["marker"]})


@pytest.fixture(scope="module")
def default(table):
    return GLocalDP().fit(table[1], **RUN)


@pytest.fixture(scope="module", params=["default", "variational", "named"])
def fit(request, table):
    if request.param == "variational":
        return GLocalDP().fit(table[1], method="variational", restarts=1, seed=1, progress=False)
    if request.param == "named":
        return GLocalDP(covariance="diag").fit(table[1], **RUN)
    return request.getfixturevalue("default")


def test_cuts_nest_as_the_table_says(fit):
    tree, before = fit.tree(), np.ones(600, int)
    assert tree.index[tree.default].tolist() == [fit.labels().global_cluster.max()]
    for count, line in tree.iloc[[*range(1, 7), -1]].iterrows():
        labels = fit.cut(count).labels()
        sizes = labels.global_cluster.value_counts().sort_index()
        assert sizes.index.tolist() == list(range(1, count + 1)) and sizes.is_monotonic_decreasing
        assert sizes.min() == line.smallest
        assert (
            labels.local_cluster.str.extract(r"(\d+)")[0].astype(int) == labels.global_cluster
        ).all()
        crossed = pd.crosstab(before, labels.global_cluster)
        assert ((crossed > 0).sum() == 1).all()
        if count == len(crossed) + 1:
            assert tuple(crossed.columns[crossed.loc[line.divides] > 0]) == line.into
        before = labels.global_cluster


@pytest.mark.parametrize(
    ("fit", "count"),
    [
        ("default", 1),
        ("default", 2),
        ("default", 6),
        ("variational", 6),
        ("named", 2),
        ("named", 6),
    ],
    indirect=["fit"],
    scope="module",
)
def test_a_cut_answers_as_a_fit_does(fit, table, count, tmp_path):
    cut, frame = fit.cut(count), table[0]
    labels, chances = cut.labels().global_cluster, cut.membership()
    assert chances.shape == (600, count) and np.allclose(chances.sum(axis=1), 1)
    own = chances.to_numpy()[range(600), labels - 1]
    # The table's figure is from twenty draws, among which a whole component may move.
    assert own.mean() == pytest.approx(fit.tree().certainty[count], abs=0.03)
    assert (cut.predict(frame).global_cluster == labels)[
        (own > 0.9) & frame.y.notna()
    ].mean() > 0.98
    assert cut.log_density(frame[:9]).equals(fit.log_density(frame[:9]))
    assert cut.profiles().global_cluster.nunique() == len(cut.summary()) == count
    assert cut.labels(estimate="vi").global_cluster.equals(labels)
    cut.save(tmp_path / "cut")
    for back in (load(tmp_path / "cut"), pickle.loads(pickle.dumps(cut))):
        assert back.labels().equals(cut.labels()) and back.tree().equals(fit.tree())
        assert back.membership(frame[:9], level="local").equals(
            cut.membership(frame[:9], level="local")
        )
    assert load(tmp_path / "cut").cut(4).labels().equals(fit.cut(4).labels())


def test_the_right_clouds_are_joined_and_local_clusters_are_kept(table, default):
    fit = default
    two = fit.cut(2).labels()
    assert adjusted_rand_index(two.global_cluster, table[0].truth == 2) > 0.98
    assert two.groupby("group").local_cluster.nunique().tolist() == [3, 2]
    assert fit.cut(3).labels().equals(fit.labels()) and fit.cut(3).membership().equals(
        fit.membership()
    )
    assert [fit.cut(k).structure for k in (1, 2, 3, 4)] == ["separate"] * 3 + ["overlapping"]
    assert fit.cut(2).extend(20, progress=False).labels().global_cluster.max() == 2
    assert fit.cut(2).components().labels().equals(fit.components().labels())


def test_a_small_distant_cluster_outlasts_two_that_touch():
    truth = np.repeat([0, 1, 2], [300, 250, 90])
    x = np.random.default_rng(0).normal(np.array([[0, 0], [5.5, 0], [0, 25]])[truth])
    two = GLocalDP().fit(GroupedData.from_arrays([x]), **RUN).cut(2)
    assert adjusted_rand_index(two.labels().global_cluster, truth == 2) == 1


def test_overlapping_classes_are_recovered_with_their_doubt():
    """Three Gaussians 2.4 deviations apart are one cloud, unless three are asked for."""
    rng, truth = np.random.default_rng(0), np.arange(3000) % 3
    centres = 2.4 * np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
    x = rng.normal(centres[truth])
    fit = GLocalDP().fit(GroupedData.from_arrays([x]), **RUN)
    exact = norm.pdf(x[:, None], centres).prod(axis=2)
    exact /= exact.sum(axis=1, keepdims=True)
    cut = fit.cut(3)
    sure = exact.max(axis=1) > 0.9
    assert adjusted_rand_index(cut.labels().global_cluster[sure], exact.argmax(axis=1)[sure]) > 0.9
    assert cut.membership().max(axis=1).mean() == pytest.approx(exact.max(axis=1).mean(), abs=0.06)


@pytest.mark.parametrize("count", [0, -1, 2.5, "3", True, None])
def test_a_number_that_is_none(fit, count):
    with pytest.raises(ValueError, match="clusters must be"):
        fit.cut(count)


def test_too_many(fit):
    with pytest.raises(ValueError, match=f"at most {len(fit.tree())}\\b"):
        fit.cut(len(fit.tree()) + 1)


@pytest.mark.parametrize("case", CASES)
def test_a_tiny_table_of_each_family_has_a_tree(case):
    fit = CASES[case][2].fit(data_of(case), **RUN)
    assert fit.cut(len(fit.tree())).labels().global_cluster.max() == len(fit.tree())
    assert fit.structure == "none" and fit.cut(1).membership().shape[1] == 1


def test_categories_alone_can_be_cut():
    rng, truth = np.random.default_rng(0), np.arange(400) // 200
    frame = pd.DataFrame(rng.random((400, 12)) < np.where(truth[:, None], 0.9, 0.1)).assign(g=1)
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "g", range(12)), **RUN)
    assert fit.structure == "separate" and fit.cut(4).summary().rows.min() >= 5


@pytest.mark.parametrize(
    "name", ["version_1", "version_1_variational", "version_2_design", "version_3"]
)
def test_an_older_file_can_be_cut(name):
    fit = load(Path(__file__).parents[1] / "fitting" / "saved" / f"{name}.npz")
    assert fit.cut(2).predict(fit.data.to_frame()).global_cluster.nunique() == 2


def test_a_named_model_that_slices_one_cloud_is_told_so():
    x = np.random.default_rng(0).normal(size=(600, 2)) @ [[1, 1], [0.2, -0.2]]
    fit = GLocalDP(covariance="diag").fit(GroupedData.from_arrays([x]), **RUN)
    assert fit.labels().global_cluster.max() > 2 and fit.structure == "none"
    assert "slices one cloud" in fit._repr_html_()


def test_clusters_that_are_only_the_groups(table, default):
    frame = table[0].assign(site=table[0].truth)
    by_site = GLocalDP().fit(GroupedData.from_frame(frame, "site", ["x", "y"]), **RUN)
    assert "little more than the groups" in by_site._repr_html_()
    assert "little more" not in default._repr_html_()


def test_a_small_max_global_points_to_the_cut(table):
    with pytest.warns(UserWarning, match=r"fit\.cut\(k\)"):
        GLocalDP(max_global=3).fit(table[1], **RUN)


def test_the_estimator(table):
    x = table[0][["x", "y"]]
    model = GLocalClustering(n_clusters=5, iterations=100, random_state=0).fit(x)
    assert set(model.labels_) == set(range(5)) and model.predict_proba(x[:3]).shape == (3, 5)


@pytest.mark.long
def test_the_command_line(table, tmp_path, capsys):
    table[0].to_csv(tmp_path / "table.csv", index=False)
    first, second = tmp_path / "first", tmp_path / "second"
    command = f"fit {tmp_path}/table.csv --group group --shared x,y --iterations 200 --seed 1"
    assert run([*command.split(), "--out", str(first), "--clusters", "900"]) == 1
    assert "at most" in capsys.readouterr().err and (first / "fit.npz").exists()
    again = ["report", str(first), "--clusters", "4", "--out"]
    assert run([*again, str(first)]) == 1
    assert run([*again, str(second), "--stability"]) == 0
    assert "You asked for 4 clusters, where the fit itself found 3" in " ".join(
        capsys.readouterr().out.split()
    )
    assert pd.read_csv(second / "labels.csv").global_cluster.max() == 4
    assert pd.read_csv(second / "tree.csv").query("default").clusters.tolist() == [3]
    assert (
        len(pd.read_csv(second / "stability.csv")) == 4
        and len(pd.read_csv(second / "consensus.csv")) == 600
    )
    page = (second / "report.html").read_text()
    assert all(
        words in page for words in ("How many clusters", "Jaccard", "cut at 4", "--clusters 4")
    )
    assert load(second / "fit.npz").labels().global_cluster.max() == 4


@pytest.mark.filterwarnings("ignore:Not converged")
def test_a_cut_finds_two_classes_that_have_no_valley():
    rng, second = np.random.default_rng(0), np.arange(600) % 2
    x = rng.normal(np.c_[2.4 * second, np.zeros((600, 3))])
    fit = GLocalDP().fit(GroupedData.from_arrays([x]), seed=1, iterations=300, progress=False)
    right = (fit.cut(2).labels().global_cluster - 1 == second).mean()
    best = ((x[:, 0] > 1.2) == second).mean()
    assert max(right, 1 - right) > best - 4 * np.sqrt(best * (1 - best) / 600)
