"""How a fit runs, stops and repeats."""

import pickle
import signal
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glocaldp
from glocaldp import ConvergenceWarning, Fit, GLocalDP, GroupedData, Prior, simulate
from glocaldp.studies import adjusted_rand_index, score

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
QUIET = {"seed": 1, "progress": False}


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


def test_the_default_run_converges_and_reports_it(clinic):
    fit = clinic[1]
    table = fit.diagnostics().loc["n_global":]  # a default fit waits only for its clusters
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


def test_the_tree_does_not_wait_for_the_local_clusters(uncertain, monkeypatch):
    uncertain.labels()
    expected = uncertain.tree()
    monkeypatch.delattr("glocaldp._fitting.state.estimate_clusters")
    fresh = Fit(uncertain._saved)
    assert fresh.tree().equals(expected) and fresh.structure == uncertain.structure


def test_a_capped_run_says_what_failed(uncertain):
    with pytest.warns(
        ConvergenceWarning,
        match=r"after 50 sweeps: R-hat is above.*ESS is below 400 for .*partition.*Run longer",
    ):
        assert not GLocalDP().fit(uncertain.data, max_iterations=50, **QUIET).converged


def test_a_seed_gives_one_result_in_any_process_and_on_any_cores():
    data, run = simulate(seed=0).data, {"iterations": 100, **QUIET}
    here = GLocalDP().fit(data, cores=1, **run)
    code = (
        "import pickle, sys; from glocaldp import GLocalDP, simulate\n"
        f"fit = GLocalDP().fit(simulate(seed=0).data, cores=3, **{run})\n"
        "fit.labels(); pickle.dump(fit, sys.stdout.buffer)"
    )
    there = pickle.loads(subprocess.run([sys.executable, "-c", code], capture_output=True).stdout)
    assert there.trace.equals(here.trace) and there.labels().equals(here.labels())
    assert there.extend(10, progress=False).trace.equals(here.extend(10, progress=False).trace)


def test_an_unseeded_fit_can_be_repeated(uncertain):
    fit = partial(GLocalDP(covariance="diag").fit, uncertain.data, iterations=50, progress=False)
    first = fit()
    assert not fit().trace.equals(first.trace) and fit(seed=first.seed).trace.equals(first.trace)


def test_ctrl_c_ends_an_endless_run():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from glocaldp import GLocalDP, simulate\n"
        "from glocaldp._base import progress; progress.LOG_SECONDS = 0.1\n"
        "GLocalDP(covariance='diag').fit(simulate(seed=0).data, iterations=10**10)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while b"sweeps a chain" not in seen and process.poll() is None:
                seen += process.stderr.read(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_what_has_no_meaning_for_a_variational_fit_says_so(uncertain):
    fit = GLocalDP().fit(uncertain.data, method="variational", restarts=1, **QUIET)
    for call in (fit.diagnostics, fit.chain_agreement, fit.loo, lambda: fit.extend(10)):
        with pytest.raises(ValueError, match="no meaning for a variational fit"):
            call()
    assert fit.converged and fit.bound.diff().min() > -1e-9
    with pytest.raises(ValueError, match="Only a fit with method='variational'"):
        _ = uncertain.bound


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
    run = {"restarts": 1} if method == "variational" else {"iterations": 100, "chains": 2}
    fit = GLocalDP().fit(data, method=method, **run, **QUIET)
    assert adjusted_rand_index(fit.labels().global_cluster, frame.true_global) > 0.95


@pytest.mark.heavy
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
