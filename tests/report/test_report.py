"""The page: its parts, users' text, odd tables and the browser."""

import base64
import io
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from glocaldp import Fit, GLocalDP, GroupedData
from glocaldp._report.figures import new_figure, rendered
from glocaldp._report.findings import answers

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "error::RuntimeWarning", "error:Glyph"
)
HOSTILE = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "$a^$ {{7*7}} 北京"]
SCROLL_TABLES = """[...document.querySelectorAll('.wide')].map(box => {
    box.scrollLeft = 9999;
    const name = box.querySelector('tbody th').getBoundingClientRect();
    return [box.scrollLeft, name.left, name.right];
})"""
SHORT = {"seed": 1, "progress": False, "iterations": 60}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    rng, kind = np.random.default_rng(0), np.arange(150) % 2
    frame = pd.DataFrame(rng.normal(9 * kind, size=(3, 150)).T, columns=HOSTILE)
    frame = frame.assign(
        g=np.repeat(HOSTILE, 50), c=np.array(HOSTILE)[kind], u=rng.normal(size=150)
    )
    data = GroupedData.from_frame(frame, "g", [*HOSTILE, "c"], {HOSTILE[0]: ["u"]})
    path, fit = tmp_path_factory.mktemp("report") / "report.html", GLocalDP().fit(data, **SHORT)
    other = pd.Series(rng.choice(HOSTILE, 150), name=HOSTILE[1])
    fit.report(path, compare=other, survival=(rng.exponential(1 + kind), np.ones(150)))
    return fit, path


def test_every_part_is_there_and_names_stay_text(page):
    fit, path = page
    html = path.read_text()
    assert "<h2>Outcomes" in html and "<h2>Comparisons" in html and "seed 1" in html
    for text in (html, fit._repr_html_()):
        assert "<script" not in text and "<img src=x" not in text and "&lt;script&gt;" in text
    figures = [
        ElementTree.fromstring(base64.b64decode(code))
        for code in re.findall(r'base64,([^"]+)', html)
    ]
    assert HOSTILE[2] in {text for figure in figures for text in figure.itertext()}
    with pytest.raises(FileExistsError):
        fit.report(path)


@pytest.mark.long
def test_it_opens_offline_and_prints_in_chromium(page):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium) as browser,
    ):
        tab, events = browser.new_context(offline=True).new_page(), []
        for kind in ("dialog", "pageerror", "console", "requestfailed"):
            tab.on(kind, lambda event: events.append(event))
        tab.goto(page[1].as_uri())
        assert set(tab.evaluate("[...document.images].map(i => i.naturalWidth > 0)")) == {True}
        assert tab.evaluate("document.querySelector('dl').getBoundingClientRect().bottom") < 720
        tab.set_viewport_size({"width": 390, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
        moved = tab.evaluate(SCROLL_TABLES)
        assert max(by for by, _, _ in moved) > 0
        assert all(0 <= left < right < 200 for _, left, right in moved)
        assert HOSTILE[0] in tab.inner_text("body") and tab.pdf().startswith(b"%PDF")
        assert events == []


@pytest.mark.parametrize(
    "columns",
    [
        {"x": [0.1, 0.2, 0.25, 0.3] * 5},
        {"x": [0.1, 0.2, 9.0, 9.1] * 5, "constant": 1.0},
        {"a": list("uv") * 10, "b": list("pq") * 10},
        {"a": list("uv") * 10},
        {
            "x": [1e-30, 2e-30, np.nan, 9e-29] * 5,
            "y": [1, 2, "<0.5", 9] * 5,
            "z": [3, 1e40, 4, 5] * 5,
        },
    ],
)
@pytest.mark.parametrize("model", [GLocalDP(), GLocalDP(covariance="diag")])
def test_odd_tables_get_a_report(tmp_path, columns, model):
    data = GroupedData.from_frame(pd.DataFrame(columns).assign(g="one"), "g", list(columns))
    model.fit(data, **SHORT).report(tmp_path / "r.html")
    assert "The 20 rows f" in (tmp_path / "r.html").read_text()


def test_no_label_runs_off_an_image():
    for ax in (new_figure(1, 1), Figure((2, 2), layout="constrained").subplots()):
        ax.set(xlabel="MMM" * 20, ylabel="MMM" * 20)
        pixels = imread(io.BytesIO(rendered(ax.figure, "png", 60)))
        assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1 > pixels.min()


def test_local_probabilities_are_those_of_membership(uncertain):
    table, names = uncertain.membership(level="local"), uncertain.labels().local_cluster
    expected = table.to_numpy()[range(len(names)), table.columns.get_indexer(names)]
    np.testing.assert_allclose(uncertain._findings().labels.local_probability, expected)


@pytest.mark.parametrize("model", [GLocalDP(), GLocalDP(covariance="diag")])
def test_a_cluster_that_most_draws_join_to_another(model):
    """We report the ten highest rows of one cloud as a cluster, and one of ten rows with no y."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": 0, "x": np.sort(rng.normal(size=200)), "y": rng.normal(size=200)})
    frame.loc[:9, "y"] = np.nan
    fit = model.fit(GroupedData.from_frame(frame, "g", ["x", "y"]), **SHORT | {"iterations": 400})
    codes = np.repeat([1, 0, 2], [10, 180, 10])
    fit = Fit(fit._saved._replace(estimates={"least_squares": np.array([codes, codes])}))
    table = fit.profiles().set_index(["global_cluster", "variable"])
    assert (
        table.lower[3, "x"] <= frame.x[190:].mean() <= table.upper[3, "x"]
        and table.estimate[3, "x"] > 1
    )
    assert table.observed[2, "y"] == 0 and np.isnan(table.estimate[2, "y"])
    assert re.search(
        r"may really be one.* 1 and 3 \(probability (0\.[89]|1)",
        " ".join(answers(fit._findings())["How many?"]),
    )
