"""Point estimates, credible balls and profiles."""

import tracemalloc

import numpy as np
import pytest

from glocaldp import GLocalDP, simulate
from glocaldp._posterior.least_squares import cost_table, distances, sample_of
from glocaldp._posterior.search import search
from glocaldp.studies import score

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
QUIET = {"seed": 1, "progress": False}


def test_the_papers_estimates_are_the_textbook_ones(uncertain):
    posterior = uncertain._posterior
    labels = uncertain.labels(estimate="paper")
    every = np.arange(400)

    def check(draws, reported, together):
        losses = (((draws[:, :, None] == draws[:, None, :]) - together) ** 2).sum(axis=(1, 2))
        assert (((reported[:, None] == reported) - together) ** 2).sum() == pytest.approx(
            losses.min()
        )

    check(
        posterior.unpack(posterior.global_labels(every).T).T,
        labels.global_cluster.to_numpy(),
        uncertain.coclustering(),
    )
    for name in ("g1", "g2"):
        rows = (labels.group == name).to_numpy()
        j = uncertain.data.groups.index(name)
        together = uncertain.coclustering("local", group=name)
        assert np.array_equal(together, uncertain.coclustering("local")[np.ix_(rows, rows)])
        check(posterior.local_labels(j, every), labels.local_cluster[rows].factorize()[0], together)


@pytest.mark.parametrize("loss", ["least_squares", "vi"])
def test_the_search_is_never_worse_than_the_best_draw(uncertain, loss):
    sample = sample_of(uncertain._posterior.global_labels(np.arange(400)))
    f = cost_table(loss, 100)
    best = min(sample.weights @ distances(labels, sample, f) for labels in sample.labels)
    assert (
        sample.weights @ distances(uncertain._estimate(loss).global_codes, sample, f) <= best + 1e-9
    )


def test_the_credible_ball_is_in_input_order(uncertain):
    ball = uncertain.credible_ball(probability=0.9)
    labels = uncertain.labels().global_cluster.to_numpy()
    furthest = ball.labels.furthest.to_numpy()
    assert ball.labels.index.equals(uncertain.data.index)
    assert (
        (furthest[:, None] == furthest) != (labels[:, None] == labels)
    ).sum() / 9900 == pytest.approx(ball.radius)
    assert uncertain.credible_ball(probability=0.5).radius < ball.radius


def test_profiles_are_in_the_users_units(clinic):
    fit = clinic[1]
    table = (
        fit.profiles(probability=0.999)
        .query("category != False")
        .set_index(["global_cluster", "variable"])
    )
    truth = {
        (1, "age"): 40,
        (2, "age"): 70,
        (1, "marker"): np.e,
        (2, "marker"): np.e**3,
        (1, "smoker"): 0.2,
        (2, "smoker"): 0.8,
    }
    for key, value in truth.items():
        assert table.lower[key] < value < table.upper[key] < 3 * table.lower[key]
    assert fit.profiles("local").set_index("local_cluster").estimate["1b"] == pytest.approx(
        100, rel=0.05
    )
    assert fit.sharing().round().loc[["north", "south"], [1, 2]].to_numpy().tolist() == [
        [1, 1],
        [1, 0],
    ]
    assert fit.summary()["most common", "smoker"].tolist()[:2] == [False, True]


def test_fifty_thousand_rows_are_labelled_without_a_square_matrix(monkeypatch):
    monkeypatch.setattr("glocaldp._base.checks._memory_limit", lambda: 32e9)
    frame, data = simulate(
        sizes=[20_000, 15_000, 15_000], shared_columns=6, lambda_local=0.01, seed=0
    )
    tracemalloc.start()
    fit = GLocalDP().fit(data, iterations=40, chains=2, start="variational", **QUIET)
    labels = fit.labels()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000**2 / 8, "one bit a pair"
    assert score(labels, frame)["ari_global"] > 0.9
    with pytest.raises(
        ValueError, match=r"50,000 x 50,000 co-clustering matrix would need about 50.0 GB"
    ):
        fit.coclustering()


def test_rows_that_fit_nowhere_do_not_become_a_cluster():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], 30)
    sure = np.where(rng.random((200, 90)) < 0.05, rng.integers(4, size=(200, 90)), truth)
    sample = sample_of(np.hstack([sure, rng.integers(3, size=(200, 3))]).astype(np.uint8))
    f = cost_table("least_squares", 93)
    start = np.append(truth, [3, 3, 3])
    drawn = sample.labels[sample.clusters == 4][0].astype(int)
    assert len(set(search(drawn, start, sample, f, np.zeros(93, int), restarts=0))) == 3
