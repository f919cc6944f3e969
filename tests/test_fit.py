"""What a fit reports, and how it runs."""

import signal
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glocaldp
from glocaldp import ConvergenceWarning, GLocalDP, GroupedData, Prior, simulate
from glocaldp._least_squares import cost_table, distances, sample_of
from glocaldp._search import search
from glocaldp.studies import adjusted_rand_index, score

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
QUIET = {"seed": 1, "progress": False}


@pytest.fixture(scope="module")
def blurred():
    """A fit with real uncertainty, to a table whose groups are interleaved."""
    frame, data = simulate(sizes=[40, 30, 30], local_columns=[1, 2, 0], lambda_global=0.5, seed=3)
    data = GroupedData.from_frame(
        frame.sample(frac=1, random_state=0), "group", data.shared, data.local
    )
    return GLocalDP().fit(data, iterations=2000, thin=10, **QUIET)


@pytest.fixture(scope="module")
def clinic():
    """Two plain clusters with a logged and a categorical variable, and their fit."""
    rng = np.random.default_rng(0)
    kind = (np.arange(400) % 4 == 0).astype(int)
    frame = pd.DataFrame(
        {
            "site": np.where((np.arange(400) < 200) | (kind == 1), "north", "south"),
            "age": rng.normal(40 + 30 * kind, 3),
            "marker": np.exp(rng.normal(1 + 2 * kind, 0.3)),
            "smoker": rng.random(400) < 0.2 + 0.6 * kind,
            "dose": rng.normal(np.where(np.arange(400) % 4 == 1, 100, 0), 4),
        }
    )
    data = GroupedData.from_frame(
        frame, "site", ["age", "marker", "smoker"], {"north": ["dose"]}, log=["marker"]
    )
    return frame, GLocalDP().fit(data, **QUIET)


def test_the_public_names():
    assert glocaldp.__all__ == [
        "ConvergenceWarning",
        "Fit",
        "GLocalDP",
        "GroupedData",
        "Prior",
        "TruncationWarning",
        "load",
        "read_table",
        "simulate",
    ]


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = ["matplotlib", "scipy.stats", "scipy.special", "joblib", "nbdev"]
    code = f"import glocaldp, sys; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_papers_estimates_are_the_textbook_ones(blurred):
    posterior = blurred._posterior
    labels = blurred.labels(estimate="paper")
    every = np.arange(400)

    def check(draws, reported, together):
        losses = (((draws[:, :, None] == draws[:, None, :]) - together) ** 2).sum(axis=(1, 2))
        assert (((reported[:, None] == reported) - together) ** 2).sum() == pytest.approx(
            losses.min()
        )

    check(
        posterior.unpack(posterior.global_labels(every).T).T,
        labels.global_cluster.to_numpy(),
        blurred.coclustering(),
    )
    for name in ("g1", "g2"):
        rows = (labels.group == name).to_numpy()
        j = blurred.data.groups.index(name)
        together = blurred.coclustering("local", group=name)
        assert np.array_equal(together, blurred.coclustering("local")[np.ix_(rows, rows)])
        check(posterior.local_labels(j, every), labels.local_cluster[rows].factorize()[0], together)


@pytest.mark.parametrize("loss", ["least_squares", "vi"])
def test_the_search_is_never_worse_than_the_best_draw(blurred, loss):
    sample = sample_of(blurred._posterior.global_labels(np.arange(400)))
    f = cost_table(loss, 100)
    best = min(sample.weights @ distances(labels, sample, f) for labels in sample.labels)
    assert (
        sample.weights @ distances(blurred._estimate(loss).global_codes, sample, f) <= best + 1e-9
    )


def test_the_credible_ball_is_in_input_order(blurred):
    ball = blurred.credible_ball(probability=0.9)
    labels = blurred.labels().global_cluster.to_numpy()
    furthest = ball.labels.furthest.to_numpy()
    assert ball.labels.index.equals(blurred.data.index)
    assert (
        (furthest[:, None] == furthest) != (labels[:, None] == labels)
    ).sum() / 9900 == pytest.approx(ball.radius)
    assert blurred.credible_ball(probability=0.5).radius < ball.radius


def test_the_default_run_converges_and_reports_it(clinic):
    fit = clinic[1]
    table = fit.diagnostics()
    assert (
        fit.converged
        and table.r_hat.max() <= 1.01
        and table[["ess_bulk", "ess_tail"]].min().min() >= 400
    )
    assert list(fit.trace) == [
        "chain",
        "draw",
        "log_posterior",
        "alpha",
        "gamma",
        "n_global",
        "n_local",
    ]
    assert fit.chain_agreement().shape == (4, 4) and fit.chain_agreement().min().min() > 0.9
    assert np.array_equal(fit.to_arviz().posterior.alpha.to_numpy().ravel(), fit.trace.alpha)
    assert fit._posterior.draws.t.dtype == np.uint8


def test_a_capped_run_says_what_failed(blurred):
    with pytest.warns(
        ConvergenceWarning,
        match=r"after 50 sweeps: R-hat is above.*ESS is below 400 for log_posterior.*Run longer",
    ):
        assert not GLocalDP().fit(blurred.data, max_iterations=50, **QUIET).converged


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


def test_loo_is_a_little_below_the_fitted_density(blurred):
    fitted = np.log(np.exp(blurred.log_likelihood()).mean(axis=(0, 1)))
    loo = blurred.loo()
    assert loo.index.equals(blurred.data.index) and (loo.elpd < fitted).all()
    assert np.median(fitted - loo.elpd) < 0.5


def test_a_seed_gives_one_result_in_any_process_and_on_any_cores():
    code = (
        "from glocaldp import GLocalDP, simulate\n"
        "fit = GLocalDP().fit(simulate(seed=0).data, iterations=300, seed=5, cores={})\n"
        "result = fit.trace.to_csv() + fit.labels().to_csv()\n"
    )
    here = {}
    exec(code.format(1), here)
    there = subprocess.run(
        [sys.executable, "-c", code.format(3) + "print(result, end='')"],
        capture_output=True,
        text=True,
    )
    assert there.stdout == here["result"]


def test_an_unseeded_fit_can_be_repeated(blurred):
    first, second = (GLocalDP().fit(blurred.data, iterations=50, progress=False) for _ in range(2))
    assert not first.trace.equals(second.trace)
    assert (
        GLocalDP()
        .fit(blurred.data, iterations=50, seed=first.seed, progress=False)
        .trace.equals(first.trace)
    )


def test_ctrl_c_ends_an_endless_run():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from glocaldp import GLocalDP, simulate\n"
        "GLocalDP().fit(simulate(seed=0).data, iterations=10**10)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while b"sweep/s" not in seen and process.poll() is None:  # the progress bar
                seen += process.stderr.read(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_fifty_thousand_rows_are_labelled_without_a_square_matrix(monkeypatch):
    monkeypatch.setattr("glocaldp._checks._memory_limit", lambda: 32e9)
    frame, data = simulate(
        sizes=[20_000, 15_000, 15_000], shared_columns=6, lambda_local=0.01, seed=0
    )
    tracemalloc.start()
    fit = GLocalDP().fit(data, iterations=200, chains=2, start="variational", **QUIET)
    labels = fit.labels()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000**2 / 8, "one bit a pair"
    assert score(labels, frame)["ari_global"] > 0.9
    with pytest.raises(
        ValueError, match=r"50,000 x 50,000 co-clustering matrix would need about 50.0 GB"
    ):
        fit.coclustering()


def test_what_has_no_meaning_for_a_variational_fit_says_so(blurred):
    fit = GLocalDP().fit(blurred.data, method="variational", **QUIET)
    for call in (fit.diagnostics, fit.chain_agreement, fit.loo, lambda: fit.extend(10)):
        with pytest.raises(ValueError, match="no meaning for a variational fit"):
            call()
    assert fit.converged and fit.bound.diff().min() > -1e-9
    with pytest.raises(ValueError, match="Only a fit with method='variational'"):
        _ = blurred.bound


@pytest.mark.parametrize("method", ["auto", "variational"])
def test_planted_clusters_in_500_dimensions(method):
    frame, data = simulate(
        sizes=[200, 200],
        local_columns=[1, 0],
        local_clusters=[5, 5],
        shared_columns=500,
        lambda_global=4,
        seed=0,
    )
    run = {"restarts": 1} if method == "variational" else {"iterations": 400, "chains": 2}
    fit = GLocalDP().fit(data, method=method, **run, **QUIET)
    assert adjusted_rand_index(fit.labels().global_cluster, frame.true_global) > 0.95


def test_level_with_the_authors_sampler_under_their_prior(reference):
    theirs = pd.read_csv(reference / "simulated/reference.csv", index_col="data")
    model = GLocalDP(10, 10, "diag", Prior(0, 0.01, 0.1, 0.1, standardize=False))
    ours = {}
    for name in theirs.index:
        frame = pd.read_csv(reference / f"simulated/{name}.csv")
        local = {g: [c for c in frame if c.startswith(g + "_")] for g in frame.group.unique()}
        data = GroupedData.from_frame(frame, "group", ["x1", "x2"], local)
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(data, method="blocked", iterations=50_000, thin=25, chains=1, **QUIET)
        ours[name] = score(fit.labels(estimate="paper"), frame)
    gaps = pd.DataFrame(ours).T - theirs
    assert (gaps.mean() > stats.t(5).ppf(0.01) * gaps.sem()).all(), gaps


def test_rows_that_fit_nowhere_do_not_become_a_cluster():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], 30)
    sure = np.where(rng.random((200, 90)) < 0.05, rng.integers(4, size=(200, 90)), truth)
    sample = sample_of(np.hstack([sure, rng.integers(3, size=(200, 3))]).astype(np.uint8))
    f = cost_table("least_squares", 93)
    start = np.append(truth, [3, 3, 3])
    drawn = sample.labels[sample.clusters == 4][0].astype(int)
    assert len(set(search(drawn, start, sample, f, np.zeros(93, int), restarts=0))) == 3


def test_a_new_rows_density_is_continuous_at_a_tied_value():
    frame = pd.DataFrame({"g": "a", "x": np.random.default_rng(0).normal(size=100).round()})
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "g", ["x"]), iterations=100, **QUIET)
    at, beside = fit.log_density(pd.DataFrame({"g": "a", "x": [0, 1e-9]}))
    assert at == pytest.approx(beside)


@pytest.mark.parametrize("local", [{}, {"a": ["y"], "b": ["y"]}])
def test_a_new_row_can_join_a_cluster_that_its_group_has_not_used(local):
    rng = np.random.default_rng(0)
    x = rng.normal([100] * 60 + [200] * 40 + [100] * 50, 8)
    frame = pd.DataFrame({"group": ["a"] * 100 + ["b"] * 50, "x": x, "y": rng.normal(size=150)})
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "group", ["x"], local), **QUIET)
    new = pd.DataFrame({"group": ["b"], "x": [200.0], "y": [0.0]})  # over ten spreads from b's rows
    assert fit.predict(new).local_cluster.tolist() == ["2a"]
    assert fit.membership(new).loc[0, 2] > 0.99
    assert fit.membership(new, level="local").loc[0, "2a"] > 0.99
