"""Plots keep users' text, colours and rows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from glocaldp import GLocalDP, GroupedData, plots
from glocaldp._style import cluster_color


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
    data = GroupedData.from_frame(frame, "g", ["$a^$", "b"], {"$x^$": ["c"]}, log=["b"])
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


def test_mistakes_are_named(fit):
    with pytest.raises(ValueError, match="no group 'd'"):
        plots.plot_clusters(fit, group="d")
    with pytest.raises(ValueError, match="Pass group="):
        plots.plot_clusters(fit, level="local")
    with pytest.raises(ValueError, match="columns must be one or two of"):
        plots.plot_clusters(fit, ["c"], group="_b")
