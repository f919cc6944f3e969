"""What the report says is compared with the table, and with what was run."""

import html
import re
from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, Prior, load
from glocaldp._posterior.diagnostics import check, failures
from glocaldp._report import figures, outcomes, sections
from glocaldp._report.associations import all_answers
from glocaldp._report.cluster_table import marks as cluster_marks
from glocaldp._report.files import tables
from glocaldp._report.findings import MARKS, TRUST, answers
from glocaldp._report.methods import methods
from glocaldp._report.page import appendix, report_html
from glocaldp._report.results import SHOWN
from glocaldp._tables.read_write import write_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
SHORT = {"seed": 7, "progress": False, "iterations": 20}
PYTHON = re.compile(r"\w=|\bfit\.\w|--\w|\w\(|'\w+'|max_|n_global")


def words(page):
    """The text of a page, without its appendix."""
    body = page[page.index("<body>") : page.index("<h2>Appendix")]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def frame():
    rng, kind = np.random.default_rng(0), np.arange(180) % 2
    columns = {
        "site": np.repeat(["north", "south", "west"], 60),
        "x": rng.normal(9 * kind - 12),
        "noise": rng.normal(size=180),
        "crp": np.exp(rng.normal(0, 1.5, 180)),
        "stage": np.where(kind, "+late", "early"),
        "smoker": rng.choice(["No", "Yes"], 180),
        "reads": rng.poisson(4, 180),
        "depth": 2.0,
        "run": rng.choice(["r1", "r2"], 180),
    }
    return pd.DataFrame(columns)


def fitted(frame, shared=("x", "crp"), roles=(), model=(), run=()):
    data = GroupedData.from_frame(frame, "site", shared, **dict(roles))
    return GLocalDP(**dict(model)).fit(data, **SHORT | dict(run))


@pytest.fixture(scope="module")
def plain(frame):
    return " ".join(methods(fitted(frame, model={"covariance": "diag"})._findings()))


@pytest.mark.parametrize(
    ("roles", "model", "run", "phrases"),
    [
        (
            {"log": ["crp"], "limits": {"crp": (0.25, None)}, "batch": "run"}
            | {"local": {"north": ["reads"]}, "ordinal": ["reads"]},
            {"max_global": 13, "max_local": 11, "covariance": "full"},
            {"chains": 3, "iterations": 31, "burn_in": 9, "thin": 2},
            ["crp on the logarithmic scale", "lower limit 0.25", "2 batches of run"]
            + ["13 global components and 11 local", "unrestricted", "3 Markov", "31 sweeps"]
            + ["burn-in of 9 we kept one sweep in 2, which gave 33 draws", "reads as ordinal"],
        ),
        (
            {"local": {"north": ["reads"]}, "counts": ["reads"], "size": "depth"},
            {"prior": Prior(mean=2, kappa=0.5, shape=3, scale=4, standardize=False, alpha=1.5)},
            {"method": "blocked", "seed": 8},
            ["reads as counts, in proportion to depth", "unstandardised", "shape 3 and scale 4"]
            + ["about 2,", "divided by 0.5", "local one was fixed at 1.5", "blocked", "seed 8"],
        ),
        (
            {"local": {"north": ["smoker"]}},
            {"prior": Prior(concentration=(2, 3), variance=0.7, dirichlet=0.4)},
            {"iterations": None, "max_iterations": 25, "start": "variational"},
            ["smoker as categorical", "shape 2 and rate 3", "variance of 0.7"]
            + ["Dirichlet prior of 0.4", "limit of 25", "from variational fits"],
        ),
        (
            {},
            {"covariance": "spherical"},
            {"iterations": None, "method": "variational", "restarts": 2, "max_iterations": 77},
            ["one variance", "variational approximation", "best of 2 starts", "77 updates"],
        ),
    ],
)
def test_each_option_is_in_the_methods_only_if_used(
    frame, plain, tmp_path, roles, model, run, phrases
):
    fitted(frame, roles=roles, model=model, run=run).save(tmp_path / "fit.npz")
    text = " ".join(methods(load(tmp_path / "fit.npz")._findings()))
    assert [phrase for phrase in phrases if phrase not in text or phrase in plain] == []
    assert not PYTHON.search(text)


def test_the_methods_count_a_transform_once_and_know_categories(frame):
    local = dict.fromkeys(["north", "south", "west"], ["crp"])
    fit = fitted(frame, ["x"], {"local": local})
    assert fit.choices().value.str.contains("logarithm of 'crp'").sum() == 3
    assert "transform of 1 variable (crp)" in " ".join(methods(fit._findings()))
    text = " ".join(methods(fitted(frame, ["stage", "smoker"])._findings()))
    assert "Categorical variables" in text and not re.search("Gaussian|Local variables", text)


@pytest.fixture(scope="module")
def fit(frame):
    shared = ["noise", "x", "stage", "smoker"]
    return fitted(frame, shared, {"local": {"north": ["crp"]}}, run={"iterations": 200})


@pytest.fixture(scope="module")
def results(fit):
    return fit._results()


def test_only_variables_that_differ_are_said_to(frame, results):
    lines = answers(results)[MARKS]
    assert len(lines) == 2 and not re.search("noise|smoker", " ".join(lines))
    for cluster, line in enumerate(lines, 1):
        own = frame[results.labels.global_cluster == cluster]
        assert f"({len(own)} rows)" in line and f"stage more often {own.stage.mode()[0]}" in line
        ours, theirs = own.x.median(), frame.x.drop(own.index).median()
        way = "higher" if ours > theirs else "lower"
        assert f"{way} x (median {ours:.1f}; others {theirs:.1f})" in line


def test_a_local_variable_marks_a_cluster_only_if_it_contributes(frame, results):
    """We pretend that crp is the strongest mark of cluster 1."""
    line = {"global_cluster": 1, "group": "north", "variable": "crp", "mark": "high"}
    marks = pd.concat([results.marks[:1].assign(**line), results.marks], ignore_index=True)
    assert "crp" not in answers(replace(results, marks=marks))[MARKS][0]
    helps = results.contribution.assign(columns=[("crp",)])
    said = answers(replace(results, marks=marks, contribution=helps))[MARKS]
    assert "; in group north, higher crp" in said[0] and "crp" not in said[1]

    north = frame[frame.site == "north"]
    data = GroupedData.from_frame(frame, "site", ["noise"], {"north": ["x", "crp"]})
    found = cluster_marks({None: data._blocks[0], "north": data._blocks[1]}, results.codes)
    assert found[["group", "variable"]].values.tolist() == [["north", "x"]] * 2
    medians = north.x.groupby(results.labels.global_cluster).median()
    np.testing.assert_allclose(found[["inside", "outside"]], [medians, medians[::-1]])


def test_the_opening_agrees_with_the_counts(results):
    def said(rows, **changes):
        counts = pd.DataFrame(rows, results.counts.index, results.counts.columns)
        return " ".join(chain(*answers(replace(results, counts=counts, **changes)).values()))

    assert not re.search("missing|confined|absence|most rows", said(results.counts.values))
    text = said([[30, 58], [60, 2], [30, 0]])
    assert "Cluster 2 is missing" in text and "to one group: cluster 2 to north." in text
    assert "confined" not in said([[500, 500], [5, 5], [5, 0]])  # that group is most of the table
    apart = results.contribution.assign(helps=True, columns=[("crp",)], tells_apart=[((1, 2),)])
    assert "tell cluster 1 from 2" in said([[30, 30]] * 3, contribution=apart)
    assert "tell cluster" not in said([[59, 1], [30, 30], [30, 30]], contribution=apart)
    doubt = results.labels.assign(probability=np.where(results.codes == 1, 0.6, 1))
    assert "most rows of cluster 2." in said(results.counts.values, labels=doubt)


@pytest.fixture(scope="module")
def four_clouds():
    rows = np.random.default_rng(0).normal(12 * (np.arange(200) % 4))
    return GLocalDP().fit(GroupedData.from_arrays(np.split(rows, 2)), **SHORT)._findings()


def opening(found):
    """The verdict, and the answer on the number of clusters."""
    told = answers(found)
    return " ".join(told["Are there clusters?"]), " ".join(told["How many?"])


def test_firm_clusters_are_called_separate_with_no_exception(results):
    verdict, number = opening(results)
    assert verdict.startswith("Yes. The global clusters are separate")
    assert "be one" not in verdict + number


@pytest.mark.parametrize("structure", ["separate", "overlapping"])
@pytest.mark.parametrize(
    ("chances", "start"),
    [
        ({(2, 4): 0.04}, "Yes. The global clusters"),
        ({(2, 4): 0.47}, "Yes. Clusters 2 and 4 may really be one."),
        ({(2, 4): 0.47, (1, 2): 0.1}, "Yes. Some of clusters 1, 2 and 4 may really be one."),
        (
            dict.fromkeys(combinations([1, 2, 3, 4], 2), 0.3),
            "Perhaps. The global clusters may really be one.",
        ),
    ],
)
def test_the_verdict_names_the_clusters_that_draws_join(four_clouds, structure, chances, start):
    """We pretend that these shares of the draws join some pairs of clusters."""
    joined, depths = np.eye(4), np.full(3, 0.9 if structure == "separate" else 0.5)
    for (a, b), chance in chances.items():
        joined[a - 1, b - 1] = joined[b - 1, a - 1] = chance
    judged = four_clouds.verdict._replace(structure=structure, depths=depths)
    verdict, number = opening(replace(four_clouds, joined=joined, verdict=judged))
    assert verdict.startswith(start) and ("be one" in verdict) == ("be one" in number)
    assert "be one" not in verdict or "The global clusters are separate" not in verdict
    assert ("few rows lie between" in verdict) == (structure == "separate")


def test_a_comparison_shows_counts_and_only_clear_differences(frame, fit):
    rng, labels = np.random.default_rng(1), fit.labels().global_cluster
    kinds = pd.Series(np.where(labels == 1, "a", rng.choice(["b", "c"], 180)))
    kinds[labels[labels == 1].index[:3]], kinds[5] = "rare", None
    results = fit._results(compare=pd.DataFrame({"kind": kinds, "coin": rng.choice([*"uvw"], 180)}))
    counts, tests, _ = (part.content for part in outcomes.comparisons(results) if part.file)
    expected = pd.crosstab(kinds, labels)
    expected = expected.astype(str) + (expected / expected.sum()).map(" ({:.1%})".format)
    assert counts.values[:, 1:].tolist() == expected.values.tolist()
    assert tests.iloc[:, 0].tolist() == ["1: a", "2: b", "2: c"]
    assert all_answers(results)["Do they differ in other columns?"] == [
        "The clusters differ within groups in the column kind.",
        "The clusters do not clearly differ within groups in the column coin.",
    ]


def test_what_tells_nothing_is_cut_and_no_python_comes_before_the_appendix(results):
    genes = [f"Column 'g{n}' is skewed (median {n}.5): consider log=['g{n}']." for n in range(9)]
    page = report_html(replace(results, warnings=genes))
    text = words(page)
    assert "smoker: Yes" in text and "smoker: No" not in text
    assert "added nothing" in text and "The local clusters" not in text
    assert not re.search(r"alike|\btype|\b1 (rows|components|clusters|groups)", text)
    assert not PYTHON.search(text) and page.count("is skewed") == 1 and "g8" in page


def test_the_files_have_the_labelled_rows_numbers_and_no_stray_mark(frame, results, tmp_path):
    files, labels = tables(results), results.labels.global_cluster
    for name in ("clusters.csv", "local_clusters.csv", "clusters_tidy.csv"):
        write_table(files[name], tmp_path / name)
    assert "'" not in (tmp_path / "clusters.csv").read_text()
    printed = pd.read_csv(tmp_path / "clusters.csv", index_col=[0, 1])["1"]
    own = frame[labels == 1]
    assert printed["x", "mean (SD)"] == f"mean {own.x.mean():.1f} ({own.x.std():.1f})"
    smokes = own.smoker == "Yes"
    assert printed["smoker", "Yes, n (%)"] == f"{smokes.sum()} ({smokes.mean():.1%})"
    tidy = pd.read_csv(tmp_path / "clusters_tidy.csv").query("variable == 'x' and cluster != 'all'")
    expected = frame.x.groupby(labels).describe()[["mean", "std", "25%", "50%", "75%"]]
    columns = ["mean", "sd", "lower_quartile", "median", "upper_quartile"]
    np.testing.assert_allclose(tidy[columns], expected, rtol=1e-13)


def test_shares_are_counts_unless_they_are_named_estimates(uncertain):
    labels, results = uncertain.labels(), uncertain._results()
    counted, _, _, heading, estimated, _ = sections.groups(results)
    counts = pd.crosstab(labels.group, labels.global_cluster).loc[uncertain.data.groups]
    shares = counts.div(counts.sum(axis=1), axis=0)
    expected = counts.astype(str) + shares.map(" ({:.1%})".format)
    assert counted.content.iloc[:, 1:-1].values.tolist() == expected.values.tolist()
    bars = sections.shares_figure(results)[0].patches
    np.testing.assert_allclose([bar.get_width() for bar in bars], shares.T.values.ravel())
    assert "Estimated" in heading.content
    assert estimated.content.iloc[0, 1].startswith(f"{100 * results.proportions.estimate[0]:.1f} ")
    off = results.proportions.assign(estimate=shares.values.ravel() + 0.3)
    assert (
        "by up to 30 percentage"
        in [*sections.groups(replace(results, proportions=off))][-1].content
    )


def test_doubt_about_local_clusters_is_of_the_groups_that_have_them(uncertain):
    found = uncertain._findings()
    own = found.labels.group.isin(uncertain.data.local)
    labels = found.labels.assign(local_probability=np.where(own, 0.5, 1))
    said = answers(replace(found, labels=labels, divided=list(uncertain.data.local)))[TRUST]
    assert "for 70 (100.0%) of the 70 rows in the groups that are divided further" in " ".join(said)


def test_types_come_with_how_much_their_groups_differ():
    rng = np.random.default_rng(0)
    highs = [6, 9, 12, 50, 52, 54]
    rows = [rng.normal(9 * (np.arange(60) < high))[:, None] for high in highs]
    results = GLocalDP().fit(GroupedData.from_arrays(rows), **SHORT)._results()
    assert results.types.group_cluster.tolist() == [1, 1, 1, 2, 2, 2]
    assert "by up to 10.0 percentage points" in sections.shares_figure(results)[1]


def test_a_diagnostic_says_why_it_does_not_matter(results):
    table = next(part for part in appendix(results) if part.file == "diagnostics.csv").content
    assert table.Verdict[:3].str.startswith("not judged").all()
    assert not (
        (results.diagnostics.r_hat > 1.01) & (results.diagnostics.verdict == "passes")
    ).any()
    stuck = check({"n_global": np.repeat([[2.0], [3.0]], 50, axis=1)})
    assert "n_global (over 10)" in failures(stuck)


def test_a_wide_table_shows_its_most_relevant_columns_by_their_whole_names():
    rng, kind, part = np.random.default_rng(0), np.arange(240) % 2, np.arange(240) // 2 % 2
    shared, local = [f"s{c}" for c in range(40)], [f"l{c}" for c in range(40)]
    shared[-1] = "a name that is far too long to stand on one line of a figure"
    frame = pd.DataFrame(rng.normal(size=(240, 80)), columns=shared + local).assign(site="a")
    frame[shared[-4:]] += 9 * kind[:, None]
    frame[local[-4:]] += 9 * part[:, None]
    results = fitted(frame, shared, {"local": {"a": local}})._results(most=SHOWN)
    text = words(report_html(results))
    assert all(f"{name}, mean" in text for name in shared[-4:] + local[-4:])
    assert text.count("the 30 most relevant of 40 variables") == 2
    names = figures.heat_map(results).get_yticklabels()
    assert shared[-1] in [name.get_text().replace("\n", " ") for name in names]


@pytest.mark.parametrize("clusters", [None, 3])
def test_a_table_without_groups_or_clusters_speaks_of_neither(frame, clusters):
    fit = GLocalDP().fit(GroupedData.from_frame(frame, shared=["noise"]), **SHORT)
    page = report_html((fit.cut(clusters) if clusters else fit)._results())
    assert "No clusters were found" in page and not PYTHON.search(words(page))
    assert not re.search(r"\bgroups?\b", re.sub('base64,[^"]*', "", page), re.IGNORECASE)


@pytest.fixture(scope="module")
def confounded():
    """Sites that differ in both their risk and their clusters, and two subtypes in the north."""
    rng, north = np.random.default_rng(0), np.arange(400) < 200
    kind = 1 * (np.arange(400) % 10 < np.where(north, 8, 2))
    kind[:60], kind[200:203] = 2, 2
    days, part = rng.exponential(np.where(north, 1, 6)), np.arange(400) % 2 * (kind == 1)
    columns = {"site": np.where(north, "north", "south"), "x": rng.normal(12 * kind)}
    frame = pd.DataFrame(columns | {"u": rng.normal(12 * part), "days": days, "died": True})
    return frame, fitted(frame, ["x"], {"local": {"north": ["u"]}}, run={"iterations": 100})


def test_the_test_of_survival_is_that_within_groups(confounded):
    frame, fit = confounded
    asked = {"time": frame.days, "event": frame.died}
    assert fit.outcome(**asked, within_groups=False).p_overall[0] < 1e-6
    results = fit._results(survival=(frame.days, frame.died))
    text = words(report_html(results))
    assert f"within groups (p = {fit.outcome(**asked).p_overall[0]:.3f})" in text
    beyond = fit.outcome(**asked, level="local").p_beyond_columns[0]
    assert f"their variables do alone (p = {beyond:.3f})" in text and not PYTHON.search(text)
    assert list(results.follow_up.panels) == [
        ("north", "global"),
        ("south", "global"),
        ("north", "local"),
    ]
    south = tables(results)["survival.csv"].query("group == 'south'").set_index("cluster")
    own = frame.days[(frame.site == "south") & (results.labels.global_cluster == 1)]
    assert south["median"][1] == np.sort(own)[(len(own) - 1) // 2] and "seldom" not in text
    assert south.subjects[3] == 3 and "Left out: 1 curve of fewer than 5" in text
    assert "south: 3" not in text and "north: 3 " in text
    assert "north: 2b" in text and "north: 3a" not in text  # which is the curve of north: 3


def test_an_effect_that_rests_on_few_rows_is_marked():
    rng, kind = np.random.default_rng(0), 1 * (np.arange(200) >= 106)
    frame = pd.DataFrame({"site": np.arange(200) // 100, "x": rng.normal(12 * kind)})
    results = fitted(frame, ["x"])._results(outcome=rng.normal(size=200))
    assert "rests on about 6 rows" in words(report_html(results))


def test_an_analysis_that_cannot_be_made_says_why_and_faulty_input_is_refused(confounded):
    frame, fit = confounded
    clusters = fit.labels().global_cluster.astype(str).radd("k").rename("copy")
    with pytest.warns(UserWarning, match="copy"):
        results = fit._results(outcome=frame.u, covariates=clusters, compare=frame.site)
    text = words(report_html(results))
    assert "could not be compared in u" in text and "no replicates" in text
    assert not PYTHON.search(text) and not any(part.file for part in outcomes.effects(results))
    for asked in (
        {"outcome": frame.u[:5].tolist()},
        {"covariates": frame.u},
        {"compare": frame.died},
    ):
        with pytest.raises(ValueError):
            fit._results(**asked)


def test_weighted_tables_are_those_of_the_weighted_methods(frame):
    fit = fitted(frame, ["x", "crp", "smoker"])
    weights = pd.Series(1 + np.arange(180) % 4, name="wt")
    found, expected = fit._results(weights=weights), fit.summary(weights=weights)
    lines = found.statistics.query("cluster != 'all'")
    x, labels = lines.query("variable == 'x'"), found.labels.global_cluster
    np.testing.assert_allclose(x["mean"], expected["mean", "x"])
    np.testing.assert_allclose(x.std_error, expected["standard error", "x"])
    np.testing.assert_allclose(x.rows_share, expected["weighted share"])
    repeated = frame.assign(k=labels).loc[frame.index.repeat(weights)].groupby("k")
    medians = repeated.crp.agg(np.quantile, 0.5, method="inverted_cdf")
    np.testing.assert_allclose(lines.query("variable == 'crp'")["median"], medians)
    shares = repeated.smoker.agg(lambda own: (own == "Yes").mean())
    np.testing.assert_allclose(lines.query("level == 'Yes'").share, shares)
    pd.testing.assert_frame_equal(found.proportions, fit.proportions(weights=weights))
    assert "found without weights" in words(report_html(found))
