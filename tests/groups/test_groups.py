"""Shares, types of group, and comparisons with a covariate."""

import math

import numpy as np
import pandas as pd
import pytest
from exact import partitions, z_limit, z_scores
from scipy import special, stats

from glocaldp import GLocalDP, GroupedData
from glocaldp._groups import group_clusters
from glocaldp._groups.comparisons import intervals_and_tests, row_effects, row_means, share_effects
from glocaldp._groups.group_clusters import PRECISIONS, partition_groups, sample_types
from glocaldp.studies import adjusted_rand_index

COUNTS = np.array([[9, 1], [6, 3], [2, 5], [1, 11]])
PAIRS = np.triu_indices(4, 1)


def exact_together():
    """The chance that each two groups are of one type, by quadrature over theta."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    theta, phi = (nodes + 1) / 2, 2 * PRECISIONS[:, None]
    each = np.array(
        [stats.betabinom(n.sum(), phi * theta, phi * (1 - theta)).pmf(n[0]) for n in COUNTS]
    )
    every, logs = np.array(partitions(4, 4)), []
    for z in every:
        types = [
            each[z == c].prod(axis=0) @ weights / 2 * math.factorial((z == c).sum() - 1)
            for c in set(z)
        ]
        logs.append(np.log(np.prod(types, axis=0).sum() * (np.log(2) / (11 / 6)) ** len(types)))
    return special.softmax(logs) @ (every[:, PAIRS[0]] == every[:, PAIRS[1]])


def worst_z():
    chains = [
        np.array(list(sample_types(COUNTS, 700, rng)))[100:]
        for rng in np.random.default_rng(0).spawn(20)
    ]
    means = pd.DataFrame([(z[:, PAIRS[0]] == z[:, PAIRS[1]]).mean(axis=0) for z in chains])
    return z_scores(means, exact_together()).abs().max() / z_limit(means)


@pytest.mark.long
def test_the_sampler_of_types_reaches_the_exact_posterior():
    assert worst_z() < 1


@pytest.mark.long
def test_rows_in_place_of_tables_are_noticed(monkeypatch):
    monkeypatch.setattr(group_clusters, "_tables", lambda counts, *_: counts.astype(float))
    assert worst_z() > 1


@pytest.mark.parametrize(("kinds", "rows"), [(3, 100), (1, 100), (1, 100_000)])
def test_types_are_recovered(kinds, rows):
    rng, truth = np.random.default_rng(0), np.arange(40) % kinds
    shares = [rng.dirichlet(100 * own) for own in (0.15 + 0.4 * np.eye(4))[truth]]
    types, chances = partition_groups(rng.multinomial(rows, shares)[None])
    assert adjusted_rand_index(types, truth) >= 0.9 and np.median(chances) > 0.5


def alarms_are_five_in_a_hundred(effects):
    t = np.array([(own.estimates / own.errors)[0, 0] for own in effects])
    alarms = (np.abs(t) > stats.t.isf(0.025, effects[0].freedom)).sum()
    return stats.binomtest(alarms, len(t), 0.05).pvalue > 1e-4


def test_six_varying_groups_raise_five_false_alarms_in_a_hundred():
    rng, treated = np.random.default_rng(0), np.repeat([[0.0], [1]], 3, axis=0)
    shares = rng.multinomial(200, rng.dirichlet([8, 6, 6], (3000, 1, 6))) / 200
    assert alarms_are_five_in_a_hundred([share_effects(own, treated) for own in shares])


def test_a_link_through_the_groups_raises_no_more():
    rng, groups, effects = np.random.default_rng(0), np.arange(300) % 6, []
    for _ in range(600):
        cluster, ill = rng.random((2, 300)) < (groups + 1) / 8
        effects.append(row_effects(np.eye(2)[None, 1 * cluster], 1.0 * ill[:, None], groups))
    assert alarms_are_five_in_a_hundred(effects)


def p_values(effects):
    """The p-values, each checked against its intervals."""
    for level in (0.05, 0.002):
        table = intervals_and_tests(effects, 1 - level)
        assert ((table["p_value"] < level) == (table["lower"] * table["upper"] > 0)).all()
    return table["p_value"]


def holds_its_level(p):
    return all(
        stats.binomtest((p < level).sum(), len(p), level, "greater").pvalue > 1e-4
        for level in (0.05, 0.005, 0.0005)
    )


@pytest.mark.parametrize("size", [5, 30, 200])
@pytest.mark.parametrize("kind", ["rare", "common", "skewed", "two extremes"])
def test_a_small_cluster_or_a_rare_value_gives_no_false_finding(kind, size):
    rng, rows = np.random.default_rng(0), np.arange(400)
    column = {
        "rare": 1.0 * (rows < 5),
        "common": 1.0 * (rows < 160),
        "skewed": rng.lognormal(0, 1.5, 400),
        "two extremes": np.r_[60, -60, rng.normal(size=398)],
    }[kind]
    shuffled = rng.permuted(np.tile(column, (4000, 1)), axis=1).T
    effects = row_effects(1.0 * (rows < size)[None, :, None], shuffled, rows % 2)
    assert holds_its_level(p_values(effects))


def test_a_cluster_of_one_group_is_not_credited_to_that_groups_arm():
    shares, treated = 0.1 * np.eye(20)[None], 1.0 * (np.arange(20) < 2)[:, None]
    assert p_values(share_effects(shares, treated)).min() > 0.05  # the exact p-value is 0.1


def test_draws_that_disagree_weaken_the_test_and_keep_the_sign():
    rng = np.random.default_rng(0)
    drawn = np.eye(2)[1 * (rng.random((20, 300)) < np.repeat([0.3, 0.7], 150))]
    columns = rng.normal(size=(300, 200)) + np.outer(np.arange(300) >= 150, np.linspace(1, 4, 200))
    effects = row_effects(drawn, columns, np.zeros(300, int))
    assert (effects.estimates[:, 1] > 0).all() and 0 < (p_values(effects) < 0.002).mean() < 1


def overlapping_rows(rng, rows=20_000):
    """Two clusters 1.5 deviations apart, and the exact membership probabilities."""
    cluster = rng.random(rows) < 0.5
    x = rng.normal(1.5 * (cluster - 0.5))
    p = 1 / (1 + np.exp(-1.5 * x))
    return cluster, np.c_[1 - p, p]


def test_doubtful_labels_do_not_shrink_the_difference_of_the_true_clusters():
    rng = np.random.default_rng(0)
    cluster, p = overlapping_rows(rng)
    groups = np.arange(len(p)) % 3
    y = rng.normal(2.0 * cluster + groups)[:, None]
    difference, error, *_ = row_effects(p[None], y, groups)
    assert abs(difference[0, 1] - 2) < 4 * error[0, 1] < 0.2
    assert np.abs(row_means(p, y) - [1, 3]).max() < 4 * error[0, 1]


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    patient = rng.permutation(800) % 8
    high = rng.random(800) < np.where(patient < 4, 0.2, 0.7)
    frame = pd.DataFrame({"patient": patient, "x": rng.normal(9 * high), "high": high}).set_axis(
        range(5000, 5800)
    )
    frame = frame.assign(
        arm=np.where(frame.patient < 4, "control", "drug"),
        age=50 + 10 * frame.high + rng.normal(size=800),
    )
    data = GroupedData.from_frame(frame, "patient", ["x"])
    fit = GLocalDP().fit(data, seed=1, iterations=400, chains=2, progress=False)
    return frame, fit, fit.labels().global_cluster[frame.high].mode()[0]


def test_the_shares_are_those_of_the_labels(trial):
    frame, fit, cluster = trial
    table = fit.proportions()
    np.testing.assert_allclose(table.groupby("group").estimate.sum(), 1)
    own = table[table.global_cluster == cluster].set_index("group").sort_index()
    np.testing.assert_allclose(own.estimate, frame.groupby("patient").high.mean(), atol=0.01)
    assert ((own.lower < own.estimate) & (own.estimate < own.upper)).all()
    types = fit.group_clusters().group_cluster.sort_index()
    assert types[:4].nunique() == types[4:].nunique() == 1 and types.nunique() == 2


def test_a_treatment_is_tested_by_group_however_it_is_given(trial):
    frame, fit, cluster = trial
    arms = frame.groupby("patient").arm.first()
    table = fit.compare(arms)
    for given in (arms.to_dict(), frame.arm, frame.arm[::-1], frame.arm.to_numpy()):
        pd.testing.assert_frame_equal(fit.compare(given), table)
    shares = frame.groupby("patient").high.mean().to_numpy()
    line, test = (
        table.set_index("global_cluster").loc[cluster],
        stats.ttest_ind(shares[4:], shares[:4]),
    )
    assert (line.unit, line.category, line.against) == ("group", "drug", "control")
    np.testing.assert_allclose([line.lower, line.upper], test.confidence_interval(), atol=0.005)


def test_a_column_of_rows_is_compared_by_cluster(trial):
    frame, fit, cluster = trial
    with pytest.warns(UserWarning, match="missing in row 5000.* 1 of the 800 rows"):
        table = fit.compare(frame.age.mask(frame.index == 5000))
    line = table.set_index("global_cluster").loc[cluster]
    assert line.unit == "row" and line.lower < 10 < line.upper and line.p_adjusted < 1e-9
    assert line["mean"] == pytest.approx(60, abs=4 / np.sqrt(300))


@pytest.mark.filterwarnings("ignore:The covariate is missing")
def test_a_row_that_is_alone_in_its_group_is_named(trial):
    frame, fit, _ = trial
    alone, *others = frame.index[frame.patient == 0]
    with pytest.warns(UserWarning, match=f"No other row in the group of row {alone} "):
        fit.compare(frame.age.drop(others))


def test_too_few_rows_or_groups_get_a_warning_and_no_test(trial):
    frame, fit, cluster = trial
    tests = ["lower", "upper", "p_value", "p_adjusted"]
    kinds = pd.Series(np.resize(["a", "b", "a"], 800), frame.index)
    kinds[frame.index[frame.high][:2]] = "rare"
    with pytest.warns(UserWarning, match="Fewer than 5 .* category 'rare'"):
        table = fit.compare(kinds)
    assert table[tests].isna().eq(table.category == "rare", axis=0).all(axis=None)
    with (
        pytest.warns(UserWarning, match="missing in row"),
        pytest.warns(UserWarning, match=f"Fewer than 5 .* cluster {cluster}"),
    ):
        table = fit.compare(frame.age.drop(frame.index[frame.high][3:]))
    assert table[tests].isna().all(axis=None)
    with pytest.warns(UserWarning, match="Only one group is in category 'c'"):
        table = fit.compare(dict(enumerate("aaaabbbc")))
    assert table[tests].isna().eq(table.category == "c", axis=0).all(axis=None)


def test_some_rows_are_not_mistaken_for_numbered_groups():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": np.arange(200) % 4, "x": rng.normal(9 * rng.integers(2, size=200))})
    data = GroupedData.from_frame(frame, "g", ["x"])
    fit = GLocalDP().fit(data, seed=1, iterations=200, chains=2, progress=False)
    with pytest.warns(UserWarning, match="missing in row 150"):
        assert set(fit.compare((frame.x + 1)[:150]).unit) == {"row"}


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        ("arm", "a value for each of the 800 rows"),
        ({0: "a", 1: "b"}, "no value for group"),
        (dict.fromkeys(range(8), "a"), "must vary"),
        (dict(enumerate("ab")) | dict.fromkeys(range(2, 8)), "no replicates"),
    ],
)
@pytest.mark.filterwarnings("ignore:The covariate is missing")
def test_a_faulty_covariate_is_refused(trial, covariate, message):
    with pytest.raises(ValueError, match=message):
        trial[1].compare(covariate)
