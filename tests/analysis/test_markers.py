"""Marker genes against scran's recorded results and SciPy, and on awkward input."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import integrate, sparse, special, stats

from glocaldp._analysis.gene_tests import _at_least, _moments, _welch
from glocaldp._analysis.plot_style import cluster_color
from glocaldp.markers import find_markers, mean_expression, plot_markers, top_markers

SCRAN = Path(__file__).parent / "scran"


@pytest.fixture
def data():
    x = pd.read_csv(SCRAN / "matrix.csv")
    k = x.pop("cluster")
    labels = pd.DataFrame({"group": "a", "global_cluster": k, "local_cluster": k.astype(str) + "a"})
    return labels, x


@pytest.mark.parametrize("direction", ["any", "up", "down"])
@pytest.mark.parametrize("test", ["t", "wilcoxon", "binomial"])
def test_agrees_with_scran(data, test, direction):
    recorded = pd.read_csv(SCRAN / "markers.csv")
    name = {"t": "t", "wilcoxon": "wilcox", "binomial": "binom"}[test]
    theirs = recorded[(recorded["test"] == name) & (recorded["direction"] == direction)]
    if test == "t":
        with pytest.warns(UserWarning, match=r"leaves out clusters \[5\]"):
            ours = find_markers(*data, test=test, direction=direction)
        theirs = theirs.dropna(subset="p_value")
    else:
        ours = find_markers(*data, test=test, direction=direction)
    both = ours.merge(theirs, on=["cluster", "gene"], how="outer", suffixes=("", "_scran"))
    for column in ("p_value", "fdr"):
        np.testing.assert_allclose(both[column], both[f"{column}_scran"], rtol=1e-8)
    np.testing.assert_allclose(both["effect"], both["effect_scran"], rtol=1e-8, atol=1e-12)
    np.testing.assert_array_equal(both["top"], both["top_scran"])
    assert ours["gene"].tolist() == theirs["gene"].tolist()


def test_binomial_tail_beyond_underflow():
    expected = special.logsumexp(stats.binom.logpmf(np.arange(2900, 3001), 3000, 0.3))
    assert expected < -1000
    assert _at_least(np.array([2900]), np.array([100]), 0.3)[0] == pytest.approx(expected)


def test_t_tail_beyond_underflow():
    x = np.random.default_rng(0).normal(size=(1, 500))
    result = stats.ttest_ind(x[0] + 9, x[0], equal_var=False)
    t, density = result.statistic, stats.t(result.df).logpdf
    area = integrate.quad(lambda u: np.exp(density(u) - density(t)), t, 2 * t)[0]
    assert result.pvalue == 0
    assert _welch(_moments(x + 9), _moments(x)).up[0] == pytest.approx(density(t) + np.log(area))


def test_versus_names_the_cluster_behind_the_effect(data):
    labels, x = data
    found, means = find_markers(labels[labels["global_cluster"] < 5], x), mean_expression(*data)
    expected = [
        means.at[r.gene, r.cluster] - means.at[r.gene, r.versus] for r in found.itertuples()
    ]
    np.testing.assert_allclose(found["effect"], expected, atol=1e-12)


def test_rows_are_matched_and_input_is_untouched(data):
    labels, x = data
    before, expected = x.copy(), find_markers(labels, x, test="wilcoxon")
    repeated = np.arange(len(x)) % 3
    for pair in [(labels, x[::-1]), (labels.set_axis(repeated), x.set_axis(repeated))]:
        pd.testing.assert_frame_equal(find_markers(*pair, test="wilcoxon"), expected)
    np.testing.assert_array_equal(mean_expression(labels, x.to_numpy()), mean_expression(labels, x))
    pd.testing.assert_frame_equal(x, before)


def test_local_clusters_of_different_groups_stay_apart():
    labels = pd.DataFrame({"group": list("ccrr"), "global_cluster": 3, "local_cluster": "3a"})
    x = pd.DataFrame({"g": [1, 3, 10, 20]})
    means = mean_expression(labels, x, level="local")
    assert means.loc["g"].to_dict() == {"c: 3a": 2, "r: 3a": 15}
    assert mean_expression(labels, x, group="r").loc["g"].to_dict() == {3: 15}
    assert find_markers(labels, x, level="local")["effect"].tolist() == [-13, 13]


def test_top_markers_are_distinct_and_in_order():
    found = pd.DataFrame({"gene": list("abcb"), "top": [2, 1, 1, 1], "p_value": [0, 0.2, 0.3, 0.1]})
    assert top_markers(found, 2) == ["b", "c"]
    assert top_markers(found) == ["b", "c", "a"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.assign(g02=x["g02"].mask(x.index == 4)), {}, "nan in row 4, column 'g02'"),
        (lambda x: x.assign(name="x"), {}, "'name' of expression is not numeric"),
        (lambda x: x.rename(columns={"g02": "g01"}), {}, "two columns called 'g01'"),
        (lambda x: x.drop(index=7), {}, "no row 7"),
        (lambda x: x.T, {}, "one row a subject"),
        (lambda x: x.to_numpy().T, {}, "one row a subject"),
        (lambda x: x["g01"], {}, "subjects by genes"),
        (lambda x: sparse.csr_array(x.to_numpy()), {}, "toarray"),
        (lambda x: x[[]], {}, "no genes"),
        (lambda x: x, {"test": "anova"}, "test must be one of.*'anova'"),
        (lambda x: x, {"direction": "both"}, "direction must be one of.*'both'"),
    ],
)
def test_bad_input(data, change, options, message):
    with pytest.raises(ValueError, match=message):
        find_markers(data[0], change(data[1]), **{"test": "binomial", **options})


def test_one_gene_of_an_array_is_named_by_its_number(data):
    labels, x = data
    found = mean_expression(labels, x.to_numpy(), 3)
    np.testing.assert_array_equal(found, mean_expression(labels, x, x.columns[3]))


def test_the_binomial_test_warns_of_centred_values(data):
    labels, x = data
    with pytest.warns(UserWarning, match="negative values"):
        find_markers(labels, x - x.mean(), test="binomial")


def test_one_cluster_and_unknown_gene(data):
    with pytest.raises(ValueError, match="fewer than two clusters"):
        find_markers(data[0].assign(global_cluster=1), data[1])
    with pytest.raises(ValueError, match="TP53"):
        mean_expression(*data, "TP53")


def test_boxes_show_each_cluster_under_awkward_names(data):
    labels, x = data[0].assign(group="$x^$"), data[1].rename(columns={"g01": "$x^$", "g02": "_a"})
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    assert plot_markers(labels, x, ["$x^$", "_a"], group="$x^$", ax=ax) is ax
    figure.draw_without_rendering()
    colors = [cluster_color(k) for k in range(1, 6) for _ in range(2)]
    assert [to_hex(box.get_edgecolor()) for box in ax.patches] == colors
    heights = ax.patches[1].get_path().vertices[:, 1]
    quartiles = x.loc[labels["global_cluster"] == 1, "_a"].quantile([0.25, 0.75])
    np.testing.assert_allclose([heights.min(), heights.max()], quartiles)
