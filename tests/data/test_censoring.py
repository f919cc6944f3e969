"""Reading censored cells, counts, ratings, batches and sizes."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GroupedData, read_table
from glocaldp._fitting.stored_table import same_data

INF, NAN = np.inf, np.nan


def read(cells, **roles):
    frame = pd.DataFrame({"g": "a", "x": cells, "other": np.arange(len(cells)) + 1.5})
    return GroupedData.from_frame(frame, "g", ["x"], **roles)


def ends(data):
    return data._blocks[0].bounds[..., 0].T


@pytest.mark.parametrize(
    ("cell", "interval"),
    [
        *[
            (cell, (-INF, 0.5))
            for cell in ["<0.5", "< 0,5", "≤0.5", "<= .5", " <5e-1 ", "＜０．５"]
        ],
        *[(cell, (1000, INF)) for cell in [">1000", "≥ 1000", ">=1,000.0", ">1.000,0"]],
        ("<-2", (-INF, -2)),
    ],
)
def test_a_cell_that_states_its_limit(cell, interval):
    np.testing.assert_array_equal(ends(read([3.5, cell, None])), [(NAN, NAN), interval, (NAN, NAN)])


@pytest.mark.parametrize("cell", ["ND", "n.d.", "BLQ", "<LOD", "< LLOQ", "not detected", ">ULOQ"])
def test_a_word_needs_the_limit(cell):
    with pytest.raises(ValueError, match=r"row 1, which does not say .* limits=\{'x'"):
        read([3.5, cell])
    expected = (9, INF) if ">" in cell else (-INF, 1)
    np.testing.assert_array_equal(ends(read([3.5, cell], limits={"x": (1, 9)}))[1], expected)


def test_values_at_or_beyond_a_limit_are_censored_on_the_models_scale():
    data = read([0.0, 0.5, 0.6, 70.0], limits={"x": (0.5, 50)}, log=["x"])
    low, high = np.log([0.5, 50])
    np.testing.assert_array_equal(ends(data), [(-INF, low), (-INF, low), (NAN, NAN), (high, INF)])
    assert "Censored: 3 cells of 'x'" in repr(data)


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("g;x\na;1,5\na;< 0,5\na;>1.000\na;<0,2\na;ND\n", [0.5, 1000, 0.2, 0.1]),
        ('g,x\na,1.5\na,<0.5\na,">1,000"\na,"< 0,2"\na,BLQ\n', [0.5, 1000, 0.2, 0.1]),
    ],
)
def test_a_file_that_is_mostly_censored_keeps_its_decimal_mark(tmp_path, text, limits):
    (tmp_path / "t.csv").write_text(text)
    data = GroupedData.from_frame(
        read_table(tmp_path / "t.csv"), "g", ["x"], limits={"x": (0.1, None)}
    )
    assert data._blocks[0].values[:, 0].tolist() == [1.5, *limits]


def test_bands_without_a_number_stay_categories():
    assert read(["<50", ">=50", "<50"])._blocks[0].variables[0].levels == ("<50", ">=50")


@pytest.mark.parametrize(
    ("cells", "roles", "message"),
    [
        ([1.5, ">1,000"], {}, "decimals or thousands"),
        ([1.5, "<inf"], {}, "'<inf' in row 1"),
        ([1.5, "<0"], {"log": ["x"]}, "no logarithm"),
        ([1.5, 2], {"limits": {"x": 0.5}}, r"limits\['x'\] must be a pair"),
        ([1.5, 2], {"limits": {"x": (3, 1)}}, "below the upper"),
        ([1.5, 2], {"limits": {"other": (0, None)}}, "neither shared nor local"),
        ([1.5, 2], {"limits": [("x", 1)]}, "must map columns"),
        ([1, 2.5], {"counts": ["x"]}, "2.5 in row 1, which is not a count"),
        ([1, -1], {"counts": ["x"]}, "not a count"),
        ([1, INF], {"counts": ["x"]}, "not a count"),
        ([1, "<5"], {"counts": ["x"]}, "not a count"),
        ([1, 2], {"counts": ["x"], "log": ["x"]}, "both log and counts"),
        ([1, 2], {"size": "other"}, "List them in counts"),
        ([1, 0], {"counts": ["x"], "size": "x"}, "0 in row 1, but a size"),
        (["mild", "bad"], {"ordinal": ["x"]}, "order of its levels is unknown"),
        ([1.5, 2], {"batch": "x"}, "both the batch and a variable"),
        ([1.5, 2], {"batch": "site"}, "batch names column 'site'"),
        (["a", "b"], {"batch": "g"}, "every shared column is a category"),
    ],
)
def test_mistakes_are_named(cells, roles, message):
    with pytest.raises(ValueError, match=message):
        read(cells, **roles)


def test_an_ordered_categorical_is_a_rating_only_if_it_is_listed():
    cells = pd.Categorical(["high", "low"], ["low", "middle", "high"], ordered=True)
    assert read(cells)._blocks[0].bounds is None
    np.testing.assert_array_equal(ends(read(cells, ordinal=["x"])), [(2.5, INF), (-INF, 1.5)])


def test_the_table_that_comes_back_reads_as_the_same():
    frame = pd.DataFrame(
        {
            "g": list("aab"),
            "run": [2, 1, 2],
            "x": [1 / 3, "<0.1", ">7"],
            "n": [0, 4, None],
            "depth": [1.5, 2, 3],
            "pain": pd.Categorical(["bad", None, "none"], ["none", "bad"], ordered=True),
        }
    )
    roles = {"batch": "run", "counts": ["n"], "size": "depth", "ordinal": ["pain"]}
    data = GroupedData.from_frame(frame, "g", ["x", "pain"], {"a": ["n"]}, **roles)
    back = data.to_frame()
    assert back.pain.dropna().tolist() == ["bad", "none"]
    back = back.astype({"pain": frame.pain.dtype})
    assert same_data(data, GroupedData.from_frame(back, "g", ["x", "pain"], {"a": ["n"]}, **roles))


def test_a_limit_among_whole_numbers_leaves_no_gap_before_the_next_value():
    limits = {"x": (1, 9)}
    whole = read([0, 1, 2, 9, "ND"], limits=limits)
    expected = [(-INF, 1.5), (-INF, 1.5), (NAN, NAN), (8.5, INF), (-INF, 1.5)]
    np.testing.assert_array_equal(ends(whole), expected)
    measured = read([1, 1.2, 9], limits=limits)
    np.testing.assert_array_equal(ends(measured), [(-INF, 1), (NAN, NAN), (9, INF)])


@pytest.mark.parametrize(("cells", "end"), [([1, 2, 3], 1.5), ([1, 1.2, 3], 1)])
def test_a_new_row_at_the_limit_is_read_as_the_fitted_ones_were(cells, end):
    variable = read(cells, limits={"x": (1, None)})._blocks[0].variables[0]
    assert variable.read(pd.Series([1.0])).bounds[1, 0] == end
