"""Geweke's joint-distribution test.

Draw labels and data from the model, then alternate a sampler's moves with fresh data given the
labels. If the moves are right, labels and data still follow the model. Many short, independent
runs stand in for one long one, so standard errors are exact and a move need not be ergodic.
"""

import numpy as np
import pandas as pd
import pytest
from cases import PLANS
from exact import statistics, z_limit, z_scores
from scipy import stats

from glocaldp import GroupedData, Prior
from glocaldp._mcmc.draws import new_record
from glocaldp._mcmc.state import State, new_work
from glocaldp._mcmc.sweep import WHOLE, Plan, run_sweeps
from glocaldp._model.packing import Layout

pytestmark = pytest.mark.long
RUNS, L, T = 5000, 3, 4
GROUP = np.repeat([0, 1], [9, 3])  # only group 0 has local variables
SLOTS, N = 2 * T, len(GROUP)
GAPS = np.zeros((N, 4), dtype=bool)  # two shared columns, then two local
GAPS[[1, 2, 3, 4, 4, 10], [0, 1, 2, 2, 3, 1]] = True


def urn(concentration, slots, size, rng):
    """Labels from Dirichlet weights, with the weights integrated out."""
    labels = rng.integers(slots, size=(RUNS, size))
    for m in range(1, size):
        copies = rng.random(RUNS) * (m + concentration) < m
        labels[copies, m] = labels[copies, rng.integers(m, size=copies.sum())]
    return labels


def draw_labels(prior, rng):
    shape, rate = prior.concentration
    logs = stats.loggamma(shape).rvs((RUNS, 2), random_state=rng) - np.log(rate)
    alpha, gamma = np.exp(logs).T
    t = np.hstack([j * T + urn(alpha, T, n, rng) for j, n in enumerate(np.bincount(GROUP))])
    return t.astype(np.int32), urn(gamma, L, SLOTS, rng), logs


def draw_block(labels, prior, covariance, rng):
    """Two columns for every run and row, from fresh atoms."""
    if covariance == "full":
        law = stats.invwishart(2 * prior.shape + 1, 2 * prior.scale * np.eye(2))
        root = np.linalg.cholesky(law.rvs((RUNS, SLOTS), random_state=rng))
    else:
        size = (RUNS, SLOTS, 2 if covariance == "diag" else 1, 1)
        root = np.sqrt(prior.scale / rng.gamma(prior.shape, size=size)) * np.eye(2)
    own = np.arange(RUNS)[:, None], labels
    noise = rng.normal(size=(RUNS, SLOTS, 2))[own] / np.sqrt(prior.kappa)
    return np.einsum("rnab,rnb->rna", root[own], noise + rng.normal(size=noise.shape))


def features_of(layout, packed, values):
    """Each run's features. Imputed cells keep their true values, a draw from their conditional."""
    features = np.zeros((len(packed.features), RUNS, packed.features.shape[1]))
    features[0, :, :N] = 1
    for block, rows in [(0, N), (1, 9)]:
        columns = slice(2 * block, 2 * block + 2)
        gaps = GAPS[:rows, columns]
        gaps = gaps & gaps.all(axis=1, keepdims=True) if len(packed.missing) else gaps
        own = np.where(gaps, np.nan, values[:, :rows, columns]).reshape(-1, 2).T
        flat = features[:, :, :rows].reshape(len(features), -1).copy()
        for column_set in layout.column_sets[block]:
            column_set.family.write(
                column_set.term,
                own[column_set.columns],
                np.zeros_like(own)[column_set.columns],
                flat,
            )
        features[:, :, :rows] = flat.reshape(len(features), RUNS, rows)
    return np.ascontiguousarray(features.transpose(1, 0, 2))


def measure(t, k, logs, features, layout):
    """Statistics of the labels, and of how alike the rows that they put together are."""
    shared = np.take_along_axis(k, t, axis=1)
    keep = [0, 1, 2, 3, 9, 10]
    table = statistics(t[:, keep], shared[:, keep], *logs.T)
    for name, labels, block, rows in [("global", shared, 0, N), ("local", t, 1, 9)]:
        together = labels[:, :rows, None] == labels[:, None, :rows]
        table[f"{name} pairs"] = together.sum(axis=(1, 2))
        table[f"{name} singles"] = (together.sum(axis=2) == 1).sum(axis=1)
        for c in range(2):
            x = features[:, layout.column_sets[block][0].term["start"] + c, :rows]
            near = np.exp(-np.abs(x[:, :, None] - x[:, None, :]))
            table[f"{name} likeness {c}"] = (together * near).sum(axis=(1, 2))
            table[f"{name} size {c}"] = np.abs(np.tanh(x)).sum(axis=1)
    return table


def geweke(plan, covariance, concentration):
    prior = Prior(0, 0.5, 2, 1, concentration, standardize=False)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.where(GAPS, np.nan, 1.0)).assign(group=GROUP)
    data = GroupedData.from_frame(table, "group", [0, 1], {0: [2, 3]})
    layout = Layout(data, prior, covariance)
    packed = layout.pack(data, L, T)
    work = new_work(packed)
    record = new_record(packed, 1)
    due = np.empty(0, int)
    t, k, logs = draw_labels(prior, rng)

    first = None
    for _ in range(3):
        blocks = [np.take_along_axis(k, t, axis=1), t]
        values = np.dstack([draw_block(labels, prior, covariance, rng) for labels in blocks])
        features = features_of(layout, packed, values)
        first = measure(t, k, logs, features, layout) if first is None else first
        sums = np.eye(SLOTS)[t].transpose(0, 2, 1) @ features[:, :, :N].transpose(0, 2, 1)
        to_global = np.eye(L)[k].transpose(0, 2, 1)
        pooled = to_global @ sums[:, :, : packed.widths[0]]
        links = (to_global @ (sums[:, :, :1] > 0))[:, :, 0].astype(int)
        for r in range(RUNS):
            state = State(t[r], k[r], logs[r], sums[r], pooled[r], links[r])
            own = packed._replace(features=features[r])
            run_sweeps(own, state, work, plan, rng, WHOLE, 8, due, record)
    change = measure(t, k, logs, features, layout) - first
    z = z_scores(change, 0.0)
    assert z.abs().max() < z_limit(change), z.abs().nlargest(3)
    assert (change[["global pairs", "local pairs"]] != 0).any(axis=1).mean() > 0.02


@pytest.mark.parametrize("move", list(PLANS)[2:])
def test_each_move_alone(move):
    geweke(PLANS[move], "diag", (2, 1))


@pytest.mark.parametrize(
    ("method", "covariance", "concentration"),
    [
        ("auto", "diag", (0.1, 0.1)),
        ("auto", "full", (2, 1)),
        ("blocked", "spherical", (0.1, 0.1)),
        ("blocked", "full", (2, 1)),
    ],
)
def test_whole_sweeps(method, covariance, concentration):
    geweke(PLANS[method], covariance, concentration)


def test_the_move_for_incomplete_rows_alone():
    geweke(Plan(incomplete=True), "full", (2, 1))
