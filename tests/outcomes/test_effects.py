"""The effects of clusters on an outcome, and survey weights."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from glocaldp import GLocalDP, GroupedData
from glocaldp._outcomes.probabilities import given_covariates
from glocaldp._outcomes.regressions import Problem, combined, regression_of, score_statistic, solve
from glocaldp._outcomes.row_values import NUMBER, SURVIVAL, YES_OR_NO, Outcome
from glocaldp.plots import plot_effects

R = Path(__file__).parent / "r"
SCALES = [NUMBER, YES_OR_NO, SURVIVAL]


def fitted(frame, *roles):
    data = GroupedData.from_frame(frame, *roles)
    return GLocalDP().fit(data, seed=1, iterations=400, chains=2, progress=False)


@pytest.fixture(scope="module")
def trial():
    frame = pd.read_csv(R / "trial.csv").sample(frac=1, random_state=0)
    fit = fitted(frame, "site", ["x"])
    assert fit.labels().global_cluster.tolist() == frame.kind.tolist()
    return frame, fit


def outcome_of(frame, name):
    return (
        {"time": frame.time, "event": frame.event} if name == "time" else {"outcome": frame[name]}
    )


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", ["time", "responded", "score"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_sure_labels_give_the_regressions_of_r(trial, name, weighted):
    frame, fit = trial
    given = frame.sort_index()  # matched by the index
    table = fit.outcome(
        **outcome_of(given, name),
        adjust=given[["age", "stage"]],
        weights=given.w if weighted else None,
    )
    expected = pd.read_csv(R / "expected.csv").query("outcome == @name and weighted == @weighted")
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(table[columns], expected[columns], rtol=5e-4)
    assert table.term.tolist() == ["cluster 2", "cluster 3", "age", "stage: II", "stage: III"]
    assert table.cluster.isna().tolist() == [False, False, True, True, True]
    assert table.against.tolist() == [1, 1, None, "I", "I"]
    assert len(plot_effects(table).get_yticks()) == 5


def drawn_outcome(scale, risk, rng):
    zeros = np.zeros(len(risk))
    if scale == SURVIVAL:
        times, ends = rng.exponential([np.exp(-risk), zeros + 2])
        return Outcome(scale, 1.0 * (times < ends), np.minimum(times, ends))
    noise = rng.exponential(size=len(risk)) if scale == NUMBER else rng.logistic(size=len(risk))
    return Outcome(scale, risk + noise if scale == NUMBER else 1.0 * (risk + noise > 0), zeros)


def overlapping(scale, effect, rng, rows=600):
    """Two groups that differ in risk and in shares, and two clusters of which one is older."""
    strata = np.arange(rows) % 2
    shares = np.where(strata, 0.7, 0.3)
    second = rng.random(rows) < shares
    chance = special.expit(2 * rng.normal(2 * second - 1) + special.logit(shares))
    age = rng.normal(1.0 * second)[:, None]
    p = given_covariates(np.c_[1 - chance, chance][None], age, strata)[0]
    outcome = drawn_outcome(scale, effect * second + 0.5 * age[:, 0] + strata - 1, rng)
    x = age if scale == SURVIVAL else np.hstack([age, np.eye(2)[strata]])
    return Problem(outcome, p, np.array([[0.0], [1]]), x, strata, np.ones(rows))


@pytest.mark.long
@pytest.mark.parametrize("scale", SCALES)
def test_doubtful_labels_leave_no_bias_and_honest_errors(scale):
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        model = regression_of(problem := overlapping(scale, 1.0, rng))
        start = np.zeros(1 + problem.covariates.shape[1])
        estimate = solve(model, start, start == 0)
        found.append(np.array(combined(model, estimate, problem.probabilities[None], False))[:, 0])
    estimates, errors = np.transpose(found)
    assert abs(estimates.mean() - 1) < 4 * stats.sem(estimates)
    assert stats.binomtest((abs(estimates - 1) < 1.96 * errors).sum(), 150, 0.95).pvalue > 1e-4


@pytest.mark.long
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("scale", SCALES)
def test_groups_that_differ_in_risk_and_shares_raise_no_alarm(scale, robust):
    rng, values = np.random.default_rng(0), []
    for _ in range(150):
        problem = overlapping(scale, 0.0, rng, 300)
        weights = rng.gamma(2, 0.5, 300) if robust else problem.weights
        values.append(score_statistic(problem._replace(weights=weights), np.array([True]), robust))
    assert stats.kstest(values, stats.chi2(1).cdf).pvalue > 1e-4


def test_doubt_about_the_clusters_widens_the_interval():
    problem = overlapping(NUMBER, 2.0, np.random.default_rng(0))
    model, p = regression_of(problem), problem.probabilities
    estimate = solve(model, start := model.start(), np.isfinite(start))
    rivals = special.softmax(np.log(p) * np.array([0.98, 1.02])[:, None, None], axis=2)
    each = [
        solve(regression_of(problem._replace(probabilities=own)), start, np.isfinite(start))[0]
        for own in rivals
    ]
    sure, unsure = (combined(model, estimate, drawn, False)[1][0] for drawn in (p[None], rivals))
    assert unsure**2 - sure**2 == pytest.approx(np.var(each), rel=0.1)  # to first order in 0.02


@pytest.mark.parametrize(
    ("arguments", "message", "withheld"),
    [
        (lambda f: {"outcome": f.score.mask(f.index < 7)}, "missing in 7 of the 360 rows", []),
        (
            lambda f: {"outcome": f.score.mask((f.kind == 3) & (f.index != 359))},
            "Cluster 3 has fewer than 5 rows",
            ["cluster 3"],
        ),
        (lambda f: {"outcome": f.responded * (f.kind != 2)}, "perfect separation", ["cluster 2"]),
        (
            lambda f: {"time": f.time, "event": f.event * (f.kind != 1)},
            "Cluster 1 has no events",
            ["cluster 1"],
        ),
        (
            lambda f: {"time": f.time, "event": f.event * ((f.kind != 3) | (f.index > 355))},
            "Cluster 3 has fewer than 5 events",
            [],
        ),
        (
            lambda f: {"outcome": f.responded, "adjust": (f.responded * (f.age > 65)).rename("z")},
            "'z' has no finite estimate",
            ["z"],
        ),
        (
            lambda f: {"time": f.time, "event": f.event, "adjust": (1 - f.event).rename("z")},
            "'z' has no finite estimate",
            ["z"],
        ),
        (
            lambda f: {"outcome": f.score, "adjust": f.site == "a"},
            "only repeats the groups",
            ["site: True"],
        ),
        (lambda f: {"outcome": f.score, "adjust": f[["x"]]}, "'x' nearly repeats the clusters", []),
        (
            lambda f: {"outcome": f.score, "adjust": f.age.mask(f.index == 4)},
            "'age' is missing",
            [],
        ),
        (lambda f: {"outcome": f.x}, "made from 'x'", []),
        (
            lambda f: {"time": f.time, "event": f.event * (f.site != "b")},
            "The 120 rows to compare in group 'b' have no events",
            [],
        ),
        (
            lambda f: {"outcome": f.responded.mask(f.site == "b", 1)},
            "The 120 rows to compare in group 'b' have the same outcome",
            [],
        ),
        (
            lambda f: {
                "outcome": f.score.where(((f.kind == 3) == (f.site == "c")) | (f.index < 9))
            },
            "3 and 1 are seldom in the same group",
            [],
        ),
        (
            lambda f: {"time": f.time.mask(f.kind == 2, 8 + f.time / 50), "event": f.event},
            "'cluster 2'.* not proportional",
            [],
        ),
    ],
)
def test_each_difficulty_gets_a_plain_message(trial, arguments, message, withheld):
    frame, fit = trial
    with warnings.catch_warnings(action="ignore"), pytest.warns(UserWarning, match=message):
        table = fit.outcome(**arguments(frame))
    assert table.term[table.estimate.isna()].tolist() == withheld
    assert 0 <= table.p_overall[0] <= 1
    plot_effects(table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda f: {}, "Give one outcome"),
        (lambda f: {"time": f.time}, "Give one outcome"),
        (lambda f: {"outcome": f.stage}, "outcome is 'I+' in row"),
        (lambda f: {"outcome": f.score[:9].to_numpy()}, "outcome has 9 rows"),
        (lambda f: {"time": f.time, "event": f.event + 1}, "event is 2 in row"),
        (lambda f: {"outcome": f.score, "adjust": ["age"]}, "the columns themselves"),
        (lambda f: {"outcome": f.score, "adjust": f.kind == 2}, "'kind' repeats the clusters"),
        (lambda f: {"outcome": f.score, "weights": f.w.mask(f.index == 3)}, "missing in row 3"),
        (lambda f: {"outcome": f.score, "level": "local"}, "need local columns"),
        (lambda f: {"outcome": f.score.where(f.kind == 1)}, "No two global clusters"),
        (lambda f: {"outcome": f.score * np.nan}, "never varies"),
        (lambda f: {"time": f.time, "event": 0 * f.event}, "No two global clusters"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_cannot_be_answered_is_refused(trial, arguments, message):
    frame, fit = trial
    with pytest.raises(ValueError, match=message):
        fit.outcome(**arguments(frame))


@pytest.mark.filterwarnings("ignore:The outcome is missing")
def test_a_cluster_that_is_a_group_is_not_compared_within_groups(trial):
    frame, fit = trial
    score = frame.score.where((frame.kind == 3) == (frame.site == "c"))
    with pytest.warns(UserWarning, match="Cluster 3 shares no group"):
        assert fit.outcome(score).estimate.isna().tolist() == [False, True]
    assert fit.outcome(score, within_groups=False).estimate.notna().all()


@pytest.fixture(scope="module")
def subtypes():
    """Two global clusters. In group a, a marker divides the larger; in group b it is noise."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"g": np.where(np.arange(900) < 600, "a", "b"), "far": rng.random(900) < 0.3}
    )
    frame["high"] = (rng.random(900) < 0.35) & (frame.g == "a") & ~frame.far
    frame = frame.assign(x=rng.normal(9 * frame.far), marker=rng.normal(20 + 6 * frame.high))
    return frame, fitted(frame, "g", ["x"], {"a": ["marker"], "b": ["marker"]})


@pytest.mark.parametrize("scale", SCALES)
def test_a_subtype_is_told_from_its_marker(subtypes, scale):
    (frame, fit), found = subtypes, {}
    (rng,) = np.random.default_rng(0).spawn(1)  # independent of the numbers that made the table
    for cause, risk in {"subtype": 3.0 * frame.high, "marker": 0.5 * (frame.marker - 20)}.items():
        _, values, times = drawn_outcome(scale, (risk + frame.far - 1).to_numpy(), rng)
        given = {"time": times, "event": values} if scale == SURVIVAL else {"outcome": values}
        table = fit.outcome(**given, level="local")
        found[cause] = table.set_index(["group", "cluster"])
    own = found["subtype"]
    assert own.against.to_dict() == {("a", "1b"): "1a", ("a", "2a"): "1a", ("b", "2a"): "1a"}
    assert abs(own.estimate["a", "1b"] - 3) < 4 * own.std_error["a", "1b"]
    assert (
        found["marker"].p_value["a", "1b"]
        < 1e-6
        < 1e-3
        < found["marker"].p_beyond_columns["a", "1b"]
    )
    assert (
        own.p_beyond_columns["a", "1b"] < 1e-3 or scale == YES_OR_NO
    )  # which has too little power
    assert np.isnan(own.p_beyond_columns["b", "2a"])
    plot_effects(table)


def test_rows_without_a_local_value_are_counted(subtypes):
    frame = subtypes[0][:600]
    frame = frame.assign(marker=frame.marker.mask(frame.index < 30))
    fit = fitted(frame, "g", ["x"], {"a": ["marker"]})
    score = np.random.default_rng(1).normal(frame.high)
    with pytest.warns(UserWarning, match="missing in 30 of the 600 rows in group 'a'.* only 570"):
        table = fit.outcome(score, level="local")
    with pytest.warns(UserWarning, match="outcome is missing in 30") as said:
        complete = fit.outcome(np.where(frame.index < 30, np.nan, score), level="local")
    assert len(said) == 1 and table.p_beyond_columns[0] == complete.p_beyond_columns[0]


def test_a_group_with_nothing_to_compare_is_named(subtypes):
    frame, fit = subtypes
    score = pd.Series(np.random.default_rng(1).normal(size=900)).mask(frame.far & (frame.g == "b"))
    message = f"compared in group 'b', so {score[600:].count()} rows are left out"
    with warnings.catch_warnings(action="ignore"), pytest.warns(UserWarning, match=message):
        assert set(fit.outcome(score, level="local").group) == {"a"}


def test_the_draws_are_named_as_the_labels(subtypes, uncertain):
    for fit in (subtypes[1], uncertain):
        for level in ("global", "local"):
            draws, shares = fit.label_draws(level), fit.membership(level=level)
            assert draws.shape == (len(fit.trace), len(fit.data))
            np.testing.assert_allclose([(draws == name).mean(axis=0) for name in shares], shares.T)


def test_weighted_shares_and_means_have_robust_errors(trial):
    frame, fit = trial
    weights = frame.w * np.where(frame.kind == 3, 4, 1)
    own, w = frame[frame.site == "a"], weights[frame.site == "a"]
    share = np.average(own.kind == 3, weights=w)
    error = np.sqrt(((w * ((own.kind == 3) - share)) ** 2).sum()) / w.sum()
    line = fit.proportions(weights=weights).query("group == 'a' and global_cluster == 3").iloc[0]
    assert line.estimate == pytest.approx(share) and line.rows == (own.kind == 3).sum()
    assert line.upper - line.lower == pytest.approx(2 * 1.96 * error, rel=0.1)  # 4,000 draws
    pd.testing.assert_frame_equal(
        fit.proportions(weights=np.full(360, 7)), fit.proportions(), atol=0.01
    )

    table, own = fit.summary(weights=weights), frame[frame.kind == 2]
    mean = np.average(own.x, weights=own.w)
    assert table["weighted share"][3] == pytest.approx(np.average(frame.kind == 3, weights=weights))
    assert table["mean", "x"][2] == pytest.approx(mean)
    robust = np.sqrt(((own.w * (own.x - mean)) ** 2).sum()) / own.w.sum()
    assert table["standard error", "x"][2] == pytest.approx(robust)
