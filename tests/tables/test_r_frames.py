"""R's data frames, as r/make.R saved them: each class of column means what it means in R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from glocaldp import GroupedData, read_table

FILES = Path(__file__).parent / "r"
PLAIN = pd.DataFrame({"site": ["a", "b", "a", "b"], "x": [1.5, np.nan, -3.25, np.nan]})
DAYS = [pd.Timestamp("2020-03-01"), None, pd.Timestamp("1899-12-31"), pd.Timestamp("9999-12-31")]
# The kind of each column's type, with "c" for categories and "o" for ordered ones, and its cells.
CLASSES = {
    "site": ("O", ["a", "b", "a", "b"]),
    "x": ("f", [1.5, None, -3.25, None]),
    "whole": ("f", [61, None, 47, 55]),
    "falling": ("i", [4, 3, 2, 1]),
    "flag": ("b", [True, None, False, True]),
    "empty": ("f", [None] * 4),
    "text": ("O", ["padded", None, None, "NA"]),
    "accents": ("O", ["Łódź", "Genève", "a", "b"]),
    "deferred": ("O", ["1", None, "0.3", "25"]),
    "factor": ("c", ["z", None, None, "y"]),
    "na_level": ("c", ["u", None, "v", "u"]),
    "ordered": ("o", ["severe", "none", None, "mild"]),
    "date": ("M", DAYS),
    "idate": ("M", DAYS),
    "time": ("M", [pd.Timestamp("2020-03-01 12:30"), None, pd.Timestamp("2020-07-01"), None]),
    "unzoned": ("M", [pd.Timestamp(0), None, pd.Timestamp(90, unit="s"), None]),
    "weeks": ("f", [1.5, None, 0, 2]),
    "clock": ("m", [pd.Timedelta("90s"), None, pd.Timedelta(0), pd.Timedelta("1h")]),
    "int64": ("f", [5, None, -1, 0]),
    "barcode": ("O", ["9007199254740993", None, "1", "2"]),
    "labelled": ("o", ["high", "low", "refused", None]),
    "declared": ("o", ["low", None, "high", None]),
    "open_range": ("f", [61.5, None, 47, None]),
    "lettered": ("o", ["male", "female", None, "female"]),
    "described": ("f", [1, 2, 3, 4]),
    "as_is": ("f", [1, 2, 3, 4]),
    "scaled": ("f", [-1, 0, 1, None]),
    "by_group": ("i", [4, 6, 4, 6]),
    "pcs.PC1": ("f", [0.5, 1, 1.5, 2]),
    "pcs.PC2": ("f", [2.5, 3, 3.5, 4]),
    "m.1": ("i", [1, 2, 3, 4]),
    "m.2": ("f", [5, 6, 7, None]),
    "surv.time": ("f", [5, 8, 2, 9]),
    "surv.status": ("f", [1, 0, 0, 1]),
    "inner.u": ("i", [1, 2, 3, 4]),
    "inner.v": ("O", ["a", "b", "c", "d"]),
}
pytestmark = pytest.mark.filterwarnings("error")


def described(column):
    kind = "co"[column.cat.ordered] if column.dtype == "category" else column.dtype.kind
    return kind, [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize("file", ["classes.rds", "classes_version_2.rda", "classes_ascii.rds"])
def test_each_class_keeps_its_meaning(file):
    frame = read_table(FILES / file)
    if "ascii" in file:  # R's own text form loses the bits of these
        frame = frame.drop(columns=["int64", "barcode"])
    else:
        assert list(frame) == list(CLASSES)
    assert {name: described(frame[name]) for name in frame} == {n: CLASSES[n] for n in frame}
    assert frame.factor.cat.categories.tolist() == ["z", "y", "unused"]


def test_levels_keep_their_order_and_lose_what_is_named_as_missing():
    frame = read_table(FILES / "classes.rds", missing={"labelled": 9, "ordered": "NONE"})
    data = GroupedData.from_frame(
        frame, "site", ["ordered", "labelled", "x"], ordinal=["ordered", "labelled"]
    )
    assert [v.ratings for v in data._blocks[0].variables[:2]] == [
        ("mild", "severe"),
        ("low", "high"),
    ]


@pytest.mark.parametrize("name", ["date", "time", "clock"])
def test_a_time_is_not_fitted_as_a_number(name):
    with pytest.raises(ValueError, match=f"'{name}' holds"):
        GroupedData.from_frame(read_table(FILES / "classes.rds"), "site", [name])


def test_a_matrix_is_named_as_a_whole():
    assert list(read_table(FILES / "classes.rds", columns="pcs")) == ["pcs.PC1", "pcs.PC2"]


def test_a_column_that_cannot_be_read_is_named_and_refuses_only_itself():
    path, odd = (
        FILES / "odd_columns.rds",
        ["list", "raw", "cube", "broken_down", "month", "native", "twice"],
    )
    with pytest.warns(UserWarning, match="was left out") as caught:
        assert_frame_equal(read_table(path), PLAIN)
    assert_frame_equal(read_table(path, columns=["site", "x"]), PLAIN)
    for name in odd:
        assert sum(repr(name) in str(warning.message) for warning in caught) == 1
        with pytest.raises(ValueError, match=f"column '{name}' cannot be read"):
            read_table(path, columns=["x", name])
    assert read_table(path, columns="native", encoding="cp1250").native[3] == "Łódź"


@pytest.mark.parametrize("file", ["tibble.rds", "data_table.rds", "subset.rds", "workspace.RData"])
def test_kinds_of_data_frame(file):
    assert_frame_equal(read_table(FILES / file), PLAIN)


def test_row_names_and_matrices():
    assert read_table(FILES / "row_names.rds").rownames.tolist() == ["007", "p2", "p3", "p4"]
    expected = {"rownames": ["p1", "p2"], "u": [1, 2], "v": [3, 4]}
    assert read_table(FILES / "matrix.rds").to_dict("list") == expected


def test_one_of_several_tables_is_chosen_by_name():
    with pytest.raises(ValueError, match="'plain', 'other'; set the sheet option"):
        read_table(FILES / "two_tables.RData")
    assert read_table(FILES / "two_tables.RData", sheet="other").y.tolist() == [1, 2]


@pytest.mark.parametrize(("file", "kind"), [("model.rds", "lm"), ("vector.rds", "vector")])
def test_an_object_that_is_no_table_is_refused(file, kind):
    with pytest.raises(ValueError, match=f"no data frame, only objects of class '{kind}'"):
        read_table(FILES / file)
