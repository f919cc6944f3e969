"""Components become clusters within each draw."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
RUN = {"iterations": 300, "thin": 3, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def squares():
    """Two flat clouds. In the first, one group's local variable has two clusters."""
    rng, rows = np.random.default_rng(0), np.arange(2400)
    frame = pd.DataFrame(rng.random((2400, 2)), columns=["x1", "x2"]).assign(group=rows % 2)
    frame["cloud"], frame["kind"] = rows // 1400, (rows < 1400) & (rows % 8 == 0)
    frame["x1"] += 2 * frame.cloud
    frame["y"] = rng.normal(10 * frame.kind)
    data = GroupedData.from_frame(frame, "group", ["x1", "x2"], {0: ["y"]})
    return frame, GLocalDP().fit(data, **RUN)


def test_slices_return_at_neither_level(squares):
    frame, fit = squares
    labels, own = fit.labels(), frame.group == 0
    assert fit.components().labels().global_cluster.max() > 4
    assert adjusted_rand_index(labels.global_cluster, frame.cloud) > 0.99
    assert (
        adjusted_rand_index(labels.local_cluster[own], (2 * frame.cloud + frame.kind)[own]) > 0.95
    )


def test_in_every_draw_clusters_are_unions_of_components_and_nest(squares):
    posterior = squares[1]._posterior
    for m in range(0, len(posterior), 10):
        draw = pd.DataFrame(
            {
                "component": posterior.components.global_draw(m),
                "cluster": posterior.global_draw(m),
                "local": posterior.first_slot + posterior.draws.t[m],
            }
        )
        assert (draw.groupby("component").cluster.nunique() == 1).all()
        assert (draw.groupby("local").cluster.nunique() == 1).all()
        assert draw.cluster.nunique() == posterior.number("n_global").flat[m]


def test_new_rows_get_the_clusters_and_the_components_their_own_names(squares):
    frame, fit = squares
    rows = frame[::40]
    assert fit.predict(rows).global_cluster.equals(fit.labels().global_cluster[::40])
    assert fit.components().membership(rows).shape[1] > fit.membership(rows).shape[1]
    assert fit.log_density(rows).equals(fit.components().log_density(rows))


def test_the_components_stay_components_when_saved_and_extended(squares, tmp_path):
    pieces = squares[1].components()
    pieces.save(tmp_path / "fit")
    assert load(tmp_path / "fit").extend(6, progress=False).trace.n_global.median() > 4


def test_local_variables_keep_overlapping_clusters_apart():
    rng = np.random.default_rng(0)
    truth = np.arange(900) % 2
    frame = pd.DataFrame(
        {"group": np.arange(900) % 3, "x": rng.normal(1.5 * truth), "y": rng.normal(8 * truth)}
    )
    data = GroupedData.from_frame(frame, "group", ["x"], dict.fromkeys(range(3), ["y"]))
    assert adjusted_rand_index(GLocalDP().fit(data, **RUN).labels().global_cluster, truth) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_thin_arcs_stay_whole_beside_distant_clusters(seed):
    rng, truth = np.random.default_rng(seed), np.arange(1600) % 4
    angle = np.pi * rng.random(1600)
    arcs = rng.uniform(1.1, 1.5, (1600, 1)) * np.c_[np.cos(angle), np.sin(angle)]
    data = GroupedData.from_arrays([arcs + 4 * np.c_[truth % 2, truth // 2]])
    assert adjusted_rand_index(GLocalDP().fit(data, **RUN).labels().global_cluster, truth) > 0.99
