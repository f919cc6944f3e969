"""When a run stops, what it says while it runs, and whether its stated errors are honest."""

import io
import re
import time
import warnings
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glocaldp import ConvergenceWarning, Fit, GLocalDP, GroupedData, Prior, load
from glocaldp._base import progress
from glocaldp._base.workers import Options
from glocaldp._fitting import engines
from glocaldp._fitting.adapting import fused
from glocaldp._posterior.diagnostics import diagnose, monte_carlo_error


def three_clusters(rows, apart):
    rng = np.random.default_rng(1)
    centres = apart * np.array([[0, 0], [1, 0], [0.5, 0.87]])
    x = centres[rng.integers(3, size=rows)] + rng.normal(size=(rows, 2))
    return GroupedData.from_arrays(np.split(x, 2))


@pytest.fixture(scope="module")
def clear():
    return GLocalDP().fit(three_clusters(300, 10), seed=1, progress=False)


def one_cluster(fit):
    values = (fit.trace.n_global == 1).to_numpy().reshape(4, -1)
    return values.mean(), monte_carlo_error(values)


@pytest.mark.heavy
def test_converged_fits_agree_on_the_chance_of_one_cluster():
    """The state with one cluster and tiny concentrations is hard to enter and to leave."""
    data, model = three_clusters(28, 4.5), GLocalDP(covariance="diag")
    truth, own = one_cluster(model.fit(data, seed=0, iterations=100_000, thin=20, progress=False))
    fits = [model.fit(data, seed=seed, progress=False) for seed in range(1, 7)]
    shares, errors = np.transpose([one_cluster(fit) for fit in fits])
    assert all(fit.converged for fit in fits) and 0.02 < truth < 0.98
    limit = stats.t(15).isf(1e-3 / 2 / len(fits))  # an error rests on up to sixteen means
    assert (np.abs(shares - truth) < limit * np.hypot(errors, own)).all()


def test_alpha_mixes_without_local_variables():
    data = three_clusters(2000, 10)
    fit = GLocalDP(covariance="diag").fit(data, seed=1, iterations=3000, progress=False)
    assert fit.diagnostics().ess_bulk["alpha"] > 400


def test_clusters_formed_check_by_check_are_those_formed_at_once(clear, tmp_path):
    longer = clear.extend(700, progress=False)
    saved = longer._saved._replace(clusters=None)
    at_once = fused(saved, saved.packed(), Options(1)).clusters
    assert all(map(np.array_equal, at_once, longer._saved.clusters))
    for fit in (clear, longer):
        fit.save(tmp_path / "fit.npz", overwrite=True)
        pd.testing.assert_frame_equal(load(tmp_path / "fit.npz").diagnostics(), fit.diagnostics())


def in_dispute(fit, rows):
    """`fit` as if two of its chains kept so many rows of cluster 1 in a cluster of their own."""
    saved, (L, T) = fit._saved, fit._saved.settings.slots
    moved = np.flatnonzero(fit.labels().global_cluster[:150] == 1)[:rows]
    t, k = saved.clusters.t.copy(), saved.clusters.k.copy()
    for m in range(len(t) // 2):
        slot = np.setdiff1d(range(T), t[m, :150])[0]
        k[m, slot] = np.setdiff1d(range(L), fit._posterior.global_draw(m))[0]
        t[m, moved] = slot
    return Fit(saved._replace(clusters=saved.clusters._replace(t=t, k=k), checks=None)), moved


def test_chains_that_differ_on_one_row_pass_only_in_a_default_fit(clear):
    fit, _ = in_dispute(clear, 0)
    assert fit.converged and fit.rivals().nunique(axis=1).max() == 1
    posterior = in_dispute(clear, 1)[0]._posterior
    table = diagnose(posterior)
    assert table.r_hat["global_partition"] > 1.1 and table.ok["global_partition"]
    named = replace(posterior, settings=posterior.settings._replace(adapts=False))
    assert not diagnose(named).ok["global_partition"]


def test_rival_clusterings_fail_and_are_shown(clear):
    fit, moved = in_dispute(clear, 30)
    with pytest.warns(ConvergenceWarning, match=r"differ on 30 of 300 rows.*fit.rivals\(\)"):
        assert not fit._warned().converged
    rivals = fit.rivals()
    assert rivals.index[rivals.nunique(axis=1) > 1].tolist() == moved.tolist()
    ((a, b, c, d),) = rivals.iloc[moved].drop_duplicates().to_numpy()
    assert a == b != c == d


@pytest.mark.parametrize("cap", [None, 6000])
def test_chains_that_cannot_meet_stop_early_unless_the_cap_is_the_users(monkeypatch, cap):
    """With the rows' moves alone, each chain keeps the clusters that it starts with."""
    plan = engines.plan_for("auto", 2)
    only_rows = type(plan)(rows=True)
    monkeypatch.setattr(engines, "plan_for", lambda *_: only_rows)
    model = GLocalDP(prior=Prior(alpha=1, gamma=1))
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(three_clusters(200, 10), seed=1, max_iterations=cap, progress=False)
    assert not fit.converged
    assert fit.iterations == cap if cap else fit.iterations < fit._saved.schedule.stops[-1] / 4


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_the_stage_and_never_runs_backwards(monkeypatch, terminal):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.05)
    monkeypatch.setattr(progress, "_redrawable", lambda: terminal)
    slow_check = lambda posterior: time.sleep(0.8) or diagnose(posterior)  # noqa: E731
    monkeypatch.setattr(engines, "diagnose", slow_check)
    with redirect_stderr(io.StringIO()) as log:
        GLocalDP().fit(three_clusters(300, 10), seed=1, chains=2)
    text = log.getvalue()
    sweeps = [
        int(n.replace(",", "")) for n in re.findall(r"sampling, \d+ s, ([\d,]+) sweeps", text)
    ]
    assert sweeps and sweeps == sorted(sweeps) and "%" not in text
    assert ("\r" in text) == terminal and (terminal or "learning the model" in text)
