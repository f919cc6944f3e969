"""Curved clusters come out whole, touching ones apart, and one cloud as no clusters."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning", "ignore:Column")


def fitted(x):
    data = GroupedData.from_arrays([x])
    return GLocalDP().fit(data, iterations=300, thin=10, seed=1, progress=False)


def curved(name, rows=1200):
    rng, side = np.random.default_rng(0), np.arange(rows) % 2
    turn, noise = 2 * np.pi * rng.random(rows), rng.normal(0, 0.05, (rows, 3))
    ring, arc = np.c_[np.cos(turn), np.sin(turn)], np.c_[np.cos(turn / 2), np.sin(turn / 2)]
    shapes = {
        "ring and core": ring * side[:, None] + 2 * noise[:, :2],
        "moons": np.where(side[:, None], arc, [1, 0.5] - arc) + noise[:, :2],
        "chain": np.c_[ring[:, 0] + side, ring[:, 1] * side, ring[:, 1] * (1 - side)] + noise,
    }
    return shapes[name], side


@pytest.mark.parametrize("name", ["ring and core", "moons", "chain"])
def test_curved_clusters_are_whole(name):
    x, truth = curved(name)
    fit = fitted(x)
    assert fit.components().labels().global_cluster.max() > 5
    assert adjusted_rand_index(fit.labels().global_cluster, truth) > 0.99
    assert fit.structure == "separate"


def test_touching_blobs_in_a_row_stay_apart():
    truth = np.arange(1500) % 5
    fit = fitted(np.random.default_rng(0).normal(np.outer(truth, [3.7, 0])))
    assert fit.labels().global_cluster.max() == 5 and fit.structure == "overlapping"


CLOUDS = {
    "Gaussian": lambda z, t, rng: z + t,
    "uniform": lambda z, t, rng: rng.random(z.shape),
    "skewed": lambda z, t, rng: np.exp(0.7 * z + 0.4 * t),
    "heavy tails": lambda z, t, rng: z / np.sqrt(rng.chisquare(3, t.shape) / 3),
    "many zeros": lambda z, t, rng: np.exp(z) * (rng.random(z.shape) < 0.6),
    "ratings": lambda z, t, rng: np.round(3 + 0.9 * t + 0.8 * z).clip(1, 5),
}


@pytest.mark.long
@pytest.mark.parametrize("name", CLOUDS)
def test_one_cloud_has_no_structure(name):
    rng = np.random.default_rng(0)
    fit = fitted(CLOUDS[name](rng.normal(size=(500, 3)), rng.normal(size=(500, 1)), rng))
    assert fit.structure == fit.cut(3).structure == "none"


def test_a_small_distant_cluster_does_not_divide_the_flat_cloud_beside_it():
    rng = np.random.default_rng(0)
    labels = fitted(np.vstack([rng.random((3000, 2)), rng.normal(3, 0.1, (20, 2))])).labels()
    assert labels.global_cluster.tolist() == [1] * 3000 + [2] * 20


@pytest.mark.parametrize("clusters", [1, 3])
@pytest.mark.parametrize("groups", ["kept", "mixed"])
def test_repeated_rows_make_no_clusters(clusters, groups, tmp_path):
    rng, truth = np.random.default_rng(0), np.arange(45) % clusters
    frame = pd.DataFrame(rng.normal(np.outer(truth, [9, 0, 0]))).assign(truth=truth)
    frame = frame.assign(group=np.arange(45) // 23, sex=rng.random(45) < 0.5)
    frame = frame.loc[frame.index.repeat(5)].reset_index(names="subject")
    frame["group"] = frame.group if groups == "kept" else np.arange(225) % 2
    with pytest.warns(UserWarning, match="repeat"):
        data = GroupedData.from_frame(frame, "group", [0, 1, 2, "sex"])
        fit = GLocalDP().fit(data, iterations=300, seed=1, progress=False)
    fit.save(tmp_path / "fit")
    assert adjusted_rand_index(fit.labels().global_cluster, frame.truth) == 1
    assert load(tmp_path / "fit").choices().equals(fit.choices()) and fit.outliers().empty
    assert fit.summary().rows.sum() == 225
    finer = fit.cut(clusters + 1).labels().global_cluster
    assert finer.groupby([frame.subject, frame.group]).nunique().max() == 1
