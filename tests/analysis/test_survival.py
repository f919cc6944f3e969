"""Survival by cluster against SciPy and worked examples, and on awkward input."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from glocaldp._analysis.plot_style import cluster_color
from glocaldp.survival import logrank_test, median_survival, plot_survival

lifelines = pytest.importorskip("lifelines")


def frame(local, group="a"):
    number = [int(name[:-1]) for name in local]
    return pd.DataFrame({"group": group, "global_cluster": number, "local_cluster": local})


def axes():
    return Figure(figsize=(8, 8), layout="constrained").subplots()


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    labels = frame(rng.choice(["2a", "2b", "10a"], 150), rng.choice(["colon", "rectal"], 150))
    return labels, pd.Series(rng.integers(0, 30, 150)), pd.Series(rng.random(150) < 0.7)


def censored(time, event, rows):
    return stats.CensoredData.right_censored(time[rows], ~event[rows])


def test_curves_limits_and_numbers_at_risk_agree_with_scipy(data):
    labels, time, event = data
    ax = axes()
    assert plot_survival(*data, level="local", group="colon", bands=True, ax=ax) is ax
    table = median_survival(*data, level="local", group="colon")
    at_risk = []
    for line, name in zip(ax.lines, ["2a", "2b", "10a"], strict=True):
        rows = (labels["group"] == "colon") & (labels["local_cluster"] == name)
        sf = stats.ecdf(censored(time, event, rows)).sf
        t, s = line.get_data()
        np.testing.assert_allclose(s[1:], sf.evaluate(t[1:]))
        assert line.get_label() == name
        assert (line.get_color() == cluster_color(name)) == (name != "2b")
        assert table.at[name, "median"] == sf.quantiles[sf.probabilities <= 0.5][0]
        assert table.at[name, "lower"] < table.at[name, "median"] < table.at[name, "upper"]
        at_risk += [name, "■", *(str((time[rows] >= x).sum()) for x in ax.get_xticks())]
    assert [text.get_text() for text in ax.texts[1:]] == at_risk
    keys = [text.get_color() for text in ax.texts if text.get_text() == "■"]
    assert keys == [line.get_color() for line in ax.lines] and len(set(keys)) == 3


@pytest.mark.parametrize("rows", [1, 2, 5, 30, 150])
def test_medians_and_their_limits_agree_with_lifelines(data, rows):
    _, time, event = data
    for died in (event[:rows], np.ones(rows), np.zeros(rows)):
        ours = median_survival(frame(["1a"] * rows), time[:rows], died).iloc[0]
        theirs = lifelines.KaplanMeierFitter().fit(time[:rows], died)
        for name, curve in zip(
            ["lower", "upper"], theirs.confidence_interval_.values.T, strict=True
        ):
            assert ours[name] == theirs.timeline[curve <= 0.5].min(initial=np.inf)
        assert ours["median"] == theirs.median_survival_time_


def test_logrank_agrees_with_scipy(data):
    labels, time, event = data
    pairs = logrank_test(*data, level="local", group="rectal", pairwise=True)
    local = labels["local_cluster"].where(labels["group"] == "rectal")
    expected = [
        stats.logrank(censored(time, event, local == a), censored(time, event, local == b)).pvalue
        for a, b in [("2a", "2b"), ("2a", "10a"), ("2b", "10a")]
    ]
    np.testing.assert_allclose(pairs["p_value"], expected)
    np.testing.assert_allclose(pairs["fdr"], stats.false_discovery_control(expected))
    two = [censored(time, event, labels["global_cluster"] == k) for k in (2, 10)]
    with pytest.warns(UserWarning, match="pools the groups"):
        assert logrank_test(*data)["p_value"].item() == pytest.approx(stats.logrank(*two).pvalue)


def test_a_cluster_of_one_subject_is_not_tested_in_silence():
    with pytest.warns(UserWarning, match=r"\[2\] have fewer than 5"):
        logrank_test(frame(["1a"] * 405 + ["2a"]), np.arange(406)[::-1], np.ones(406))


@pytest.mark.parametrize("n", range(2, 30, 2))
def test_median_when_the_curve_lands_on_one_half(n):
    table = median_survival(frame(["1a"] * n), np.arange(1, n + 1), np.ones(n))
    assert table.at[1, "median"] == n / 2


def test_subjects_without_follow_up_are_counted():
    labels = frame(["1a"] * 3 + ["2a"] * 3 + ["3a", "4a"])
    time = pd.Series([1, 4, None, 2, 3, 5, None, 0.5], dtype="Float64")
    event = pd.Series([True, True, True, True, None, False, None, False], dtype="boolean")
    table = median_survival(labels, time, event)
    assert table["no_follow_up"].tolist() == [1, 1, 1, 0]
    np.testing.assert_array_equal(table["median"], [1, 2, np.nan, np.inf])
    with pytest.warns(UserWarning, match=r"leaves out clusters \[3, 4\]"):
        test = logrank_test(labels, time, event).iloc[0]
    assert (test["no_follow_up"], test["df"]) == (3, 1)
    assert test["p_value"] == logrank_test(labels[:6], time, event)["p_value"].item()
    pairs = logrank_test(labels, time, event, pairwise=True)
    assert pairs["fdr"].notna().tolist() == [True] + [False] * 5
    ax = plot_survival(labels, time, event, ax=axes())
    assert ax.get_title("right") == "3 of 8 without follow-up"


def test_no_events_gives_no_p_value(data):
    labels, time, _ = data
    assert logrank_test(labels, time, np.zeros(150), pairwise=True)["fdr"].isna().all()
    with pytest.warns(UserWarning, match="leaves out"):
        assert logrank_test(labels, time, np.zeros(150))["p_value"].isna().all()


def test_rows_are_matched(data):
    labels, time, event = data
    expected, repeated = median_survival(*data), np.arange(150) % 7
    for same in [
        (labels, time[::-1], event.sample(frac=1, random_state=0)),
        (labels.set_axis(repeated), time.set_axis(repeated), event.tolist()),
    ]:
        pd.testing.assert_frame_equal(median_survival(*same), expected)
    assert median_survival(labels, time[10:], event)["no_follow_up"].sum() == 10
    with pytest.raises(ValueError, match="repeats a value"):
        median_survival(labels.set_axis(repeated), time, event)


def test_local_clusters_of_different_groups_stay_apart():
    labels = frame(["3a"] * 3, ["_a", "$x^$", "=1+1"])
    time, event = pd.Series([1, 2, 3], name="$t^$"), [1, 1, 1]
    medians = median_survival(labels, time, event, level="local")["median"]
    assert medians.to_dict() == {"_a: 3a": 1, "$x^$: 3a": 2, "=1+1: 3a": 3}
    ax = plot_survival(labels, time, event, level="local", ax=axes())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == len({x.get_linestyle() for x in ax.lines}) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [1, -2]}, "time is -2 in row 1"),
        ({"time": [1, np.inf]}, "time is inf in row 1"),
        ({"time": [1, "[Not Available]"]}, "Not Available"),
        ({"time": pd.to_timedelta([1, 2], unit="D")}, "such as days"),
        ({"time": pd.to_datetime(["2020-01-01", "2021-01-01"])}, "such as days"),
        ({"time": "days"}, "pass a column"),
        ({"time": [1]}, "time has 1 rows and labels has 2"),
        ({"time": pd.Series([1, 2], index=["x", "y"])}, "nothing in common"),
        ({"event": [1, 2]}, "event is 2 in row 1"),
        ({"event": ["dead", "alive"]}, "1 for an event"),
        ({"level": "both"}, "level must be one of"),
        ({"group": "lung"}, "no group 'lung'. The groups are 'a'"),
        ({"labels": frame(["1a", "1b"])}, "only one cluster"),
        ({"labels": frame(["1a", "2a"], ["a", None])}, "no 'group' in row 1"),
        ({"labels": frame(["1a", "2a"])[["group"]]}, "no column 'global_cluster'"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        logrank_test(**{"labels": frame(["1a", "2a"]), "time": [1, 2], "event": [1, 0], **change})


def test_missing_lifelines_names_the_extra(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "lifelines.statistics", None)
    with pytest.raises(ImportError, match=r"glocaldp\[survival\]"):
        logrank_test(*data, group="colon")
