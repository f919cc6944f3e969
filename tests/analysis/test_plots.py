"""Plots keep users' text, colours and rows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from glocaldp import GLocalDP, GroupedData, plots
from glocaldp._analysis.plot_style import cluster_color


@pytest.fixture(scope="module")
def fit():
    rng, kind = np.random.default_rng(0), np.arange(120) % 3
    frame = pd.DataFrame(
        {
            "g": np.repeat(["$x^$", "_b", "=1+1"], 40),
            "$a^$": rng.normal(9 * kind),
            "b": np.exp(rng.normal(kind)),
        }
    )
    frame = frame.assign(c=np.array(["$u^$", "v", "w"])[kind], b=frame.b.mask(frame.index < 5))
    data = GroupedData.from_frame(
        frame, "g", ["$a^$", "b"], {"$x^$": ["c"], "=1+1": ["c"]}, log=["b"]
    )
    return GLocalDP().fit(data, seed=0, progress=False)


@pytest.mark.parametrize(
    "draw",
    [
        lambda fit, ax: plots.plot_clusters(fit, ax=ax),
        lambda fit, ax: plots.plot_clusters(fit, ["c"], level="local", group="$x^$", ax=ax),
        lambda fit, ax: plots.plot_groups(fit, groups=["$x^$"], axes=[ax])[0],
        lambda fit, ax: plots.plot_coclustering(fit, "local", group="$x^$", ax=ax),
        lambda fit, ax: plots.plot_sharing(fit, ax=ax),
        lambda fit, ax: plots.plot_density(fit, "$a^$", "$x^$", ax=ax),
        lambda fit, ax: plots.plot_trace(fit, "alpha", ax=ax),
        lambda fit, ax: plots.plot_autocorrelation(fit, ax=ax),
    ],
)
def test_each_plot_draws_on_the_given_axes(fit, draw):
    figure, ax = plt.subplots()
    assert draw(fit, ax) is ax and ax.has_data()
    figure.canvas.draw()  # raises if a name is taken for mathematics


def test_a_cluster_has_one_colour_and_unplotted_rows_are_counted(fit):
    panels = plots.plot_groups(fit, level="local")
    for points in [points for ax in panels for points in ax.collections]:
        assert to_hex(points.get_facecolor()[0]) == cluster_color(points.get_label()[:-1])
    assert sum(len(points.get_offsets()) for ax in panels for points in ax.collections) == 115
    assert panels[0].texts[0].get_text().startswith("5 with missing")


def test_the_count_of_unplotted_rows_is_clear_of_the_points_and_inside_the_figure(fit):
    ax = plots.plot_clusters(fit)
    ax.figure.canvas.draw()
    note = ax.texts[0].get_window_extent()
    assert note.y0 >= 0 and note.y1 <= ax.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize("share", [{}, {"sharex": True}, {"sharex": "col", "sharey": "col"}])
def test_panels_have_one_scale_however_the_axes_are_linked(fit, share):
    panels = plots.plot_groups(fit, axes=plt.subplots(2, 3, **share)[1][1])
    expected = plots.plot_clusters(fit).axis()
    np.testing.assert_allclose([ax.axis() for ax in panels], [expected] * 3)


def test_strips_on_a_shared_axis_keep_their_names():
    rng = np.random.default_rng(0)
    data = GroupedData.from_arrays([rng.normal(0, 1, (40, 1)), rng.normal(30, 1, (30, 1))])
    apart = GLocalDP().fit(data, method="variational", restarts=1, seed=0, progress=False)
    panels = plots.plot_groups(apart, axes=plt.subplots(1, 2, sharey=True)[1])
    names = [label.get_text() for label in panels[0].get_yticklabels()]
    assert len(names) > 1
    for points in [points for ax in panels for points in ax.collections]:
        assert {names[round(y)] for y in points.get_offsets()[:, 1]} == {points.get_label()}


def test_groups_are_chosen_in_order_and_may_share_a_local_column(fit):
    panels = plots.plot_groups(fit, "c", groups=["=1+1", "$x^$"])
    assert [ax.get_title() for ax in panels] == ["=1+1", r"\$x^\$"]
    assert [ax.get_xlabel() for ax in panels] == ["c", "c"]


def test_a_column_may_be_named_by_a_number():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2))).assign(g="a")
    data = GroupedData.from_frame(frame, "g", [0, 1])
    small = GLocalDP().fit(data, method="variational", restarts=1, seed=0, progress=False)
    assert plots.plot_clusters(small, 1).get_xlabel() == "1"


def test_a_log_column_gets_the_density_of_its_logarithm(fit):
    ax = plots.plot_density(fit, "b", "_b")
    grid, density = ax.lines[0].get_data()
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.get_xscale() == "log" and heights @ np.diff(np.log(edges)) == pytest.approx(1)
    expected = fit.density(pd.DataFrame({"g": "_b", "$a^$": np.nan, "b": grid})).density * grid
    np.testing.assert_allclose(density, expected)
    assert 0.9 < np.trapezoid(density, np.log(grid)) < 1


def test_each_chain_has_its_trace_and_autocorrelation(fit):
    chains = [values.to_numpy() for _, values in fit.trace.groupby("chain").log_posterior]
    np.testing.assert_array_equal([x.get_ydata() for x in plots.plot_trace(fit).lines], chains)
    lines = plots.plot_autocorrelation(fit).lines[: len(chains)]
    assert [line.get_ydata()[0] for line in lines] == [1] * len(chains)


def test_mistakes_are_named(fit):
    with pytest.raises(ValueError, match=r"37 groups.*groups=fit.data.groups\[:36\]"):
        plots.plot_groups(fit, groups=["_b"] * 37)
    with pytest.raises(ValueError, match="3 groups and 2 axes"):
        plots.plot_groups(fit, axes=plt.subplots(2)[1])
    with pytest.raises(ValueError, match="groups is empty"):
        plots.plot_groups(fit, groups=[])
    with pytest.raises(ValueError, match="only groups that record it"):
        plots.plot_groups(fit, ["c"])
    with pytest.raises(ValueError, match="no group 'd'"):
        plots.plot_clusters(fit, group="d")
    with pytest.raises(ValueError, match="Pass group="):
        plots.plot_clusters(fit, level="local")
    with pytest.raises(ValueError, match="columns must be one or two of"):
        plots.plot_clusters(fit, ["c"], group="_b")
