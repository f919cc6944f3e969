"""Building GroupedData, and refusing what cannot be used."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glocaldp import GLocalDP, GroupedData, Prior

TABLE = pd.DataFrame(
    {"g": list("abab"), "x": [1.0, 2, 3, 5], "y": [0.5, np.nan, 0.1, np.nan], "z": [1, 0, 2, 4]},
    index=list("pqrs"),
)


def build(frame=TABLE, group="g", shared=("x",), local=None, **options):
    return GroupedData.from_frame(frame, group, shared, local, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"group": "h"}, "group names column 'h'"),
        ({"shared": ["w"]}, "shared names column 'w'"),
        ({"shared": []}, "shared is empty"),
        ({"shared": ["x", "x"]}, "'x' twice"),
        ({"shared": ["g"]}, "both the group and shared"),
        ({"local": {"c": ["y"]}}, "group 'c', which has no rows"),
        ({"local": {"a": ["w"]}}, r"local\['a'\] names column 'w'"),
        ({"local": {"a": ["x"]}}, "'x' is local to group 'a' but also shared"),
        ({"local": {"b": ["y"]}}, "'y' has no values in group 'b'"),
        ({"local": ["y"]}, "local must map groups"),
        ({"log": ["z"]}, "neither shared nor local"),
        ({"shared": ["z"], "log": ["z"]}, "'z' has 0 in row 'q', which has no logarithm"),
        ({"log": ["x"], "categorical": ["x"]}, "both categorical and log"),
        ({"frame": TABLE[:0]}, "no rows"),
        ({"frame": TABLE.to_numpy()}, "must be a data frame"),
        ({"frame": TABLE.assign(x=np.nan)}, "'x' has no values"),
        ({"frame": TABLE.assign(x=None)}, "'x' has no values"),
        ({"frame": TABLE.assign(x=[1, 2, np.inf, 4])}, "'x' has inf in row 'r'"),
        (
            {"frame": TABLE.assign(x=["1", "2", "3?", "4"])},
            "'3\\?' in row 'r', which is not a number",
        ),
        ({"frame": TABLE.assign(x=["007", "008", "9", "4"])}, "looks like an identifier"),
        ({"frame": TABLE.assign(x=["7.2 kg", "8 kg", "8 kg", "4 kg"])}, "numbers with a unit"),
        ({"frame": TABLE.assign(x=pd.date_range("2020", periods=4))}, "Convert it to real numbers"),
        ({"frame": TABLE.assign(g=["a", None, "a", "b"])}, "'g' is empty in row 'q'"),
        ({"frame": TABLE.assign(g=["a", "b", " ", "b"])}, "'g' is empty in row 'r'"),
        ({"frame": TABLE.rename(columns={"z": "x"})}, "several columns called 'x'"),
    ],
)
def test_bad_tables_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        build(**arguments)


@pytest.mark.parametrize(
    ("shared", "local", "message"),
    [
        ([], None, "one array per group"),
        ([np.ones((2, 2)), np.ones((2, 3))], None, "same columns"),
        (None, None, "one array per group"),
        ([np.ones((3, 2))] * 2, np.ones((2, 3)), "local needs one array per group"),
        ([np.ones((0, 2))], None, "at least one row"),
        ([np.ones((2, 2))], [np.ones(3)], "2 shared rows but 3 local"),
        ({"a": np.ones(2)}, {"b": np.ones(2)}, "group 'b'"),
        ({"a": [1, 2], "b": [3, 4]}, {"b": [1, np.inf]}, "'b_l1' has inf in row 3"),
    ],
)
def test_bad_arrays_are_named(shared, local, message):
    with pytest.raises(ValueError, match=message):
        GroupedData.from_arrays(shared, local)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GLocalDP(max_global=0), "max_global"),
        (lambda: GLocalDP(max_local=2.5), "max_local"),
        (lambda: GLocalDP(covariance="tied"), "covariance must be one of"),
        (lambda: GLocalDP(prior="paper"), "prior must be a Prior"),
        (lambda: Prior(scale=-1), "scale"),
        (lambda: Prior(alpha=0), "alpha"),
        (lambda: Prior(concentration=1), "must be a pair"),
        (lambda: Prior.scaled(0), "width"),
        (lambda: GLocalDP().fit(TABLE), "GroupedData.from_frame"),
        (lambda: GLocalDP().fit(build(), method="gibbs"), "method must be one of"),
        (lambda: GLocalDP().fit(build(), iterations=10, burn_in=10), "leaves no draw"),
        (lambda: GLocalDP().fit(build(), thin=5), "thin has no meaning without iterations"),
        (lambda: GLocalDP().fit(build(), chains=0), "chains"),
        (lambda: GLocalDP().fit(build(), seed=-1), "seed"),
        (lambda: GLocalDP().fit(build(), restarts=2), "restarts has no meaning"),
        (lambda: GLocalDP().fit(build(), method="variational", chains=2), "chains has no meaning"),
        (lambda: GLocalDP().fit(build(), client="somewhere"), "client must be"),
        (lambda: GLocalDP(max_local=10**9).fit(build()), r"would need about [\d,.]+ GB"),
    ],
)
def test_impossible_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_categories_are_chosen_by_dtype_or_by_name():
    frame = TABLE.assign(
        b=[True, False, None, True], c=pd.Categorical([3, 1, 3, 3]), s=list("uvuu")
    )
    data = build(frame, shared=["x", "z", "b", "c", "s"], categorical=["z"])
    levels = [variable.levels for variable in data._blocks[0].variables]
    assert levels == [None, (0, 1, 2, 4), (False, True), (1, 3), ("u", "v")]


def test_the_table_is_copied():
    frame = TABLE.copy()
    data = build(frame)
    frame.loc["p", "x"] = 99
    assert data.to_frame().x["p"] == 1


def test_doubtful_columns_get_a_hint():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"g": "a", "x": rng.lognormal(1, 2, 500), "y": rng.normal(size=500).clip(0)}
    )
    with pytest.warns(UserWarning, match=r"log=\['x'\]"):
        build(frame)
    with pytest.warns(UserWarning, match="'y' is exactly 0"):
        build(frame, shared=["y"])
    with warnings.catch_warnings(action="error"):
        build(frame, log=["x"])


@st.composite
def tables(draw):
    """A table in any order and with any index, and its local columns."""
    n = draw(st.integers(3, 25))

    def column(values):
        return draw(st.lists(values, min_size=n, max_size=n))

    number = st.floats(-1e6, 1e6, allow_subnormal=False).map(lambda value: round(value, 3))
    frame = pd.DataFrame(
        {
            "g": column(st.sampled_from(["a", "b", 3, "=1+1"])),
            "x": draw(st.lists(number, min_size=n, max_size=n, unique=True)),
            "y": column(number | st.just(np.nan)),
            "c": pd.Categorical(column(st.sampled_from(["u", "v", None]))),
        },
        index=column(st.integers(0, 9) | st.sampled_from("pq")),
    )
    usable = frame.groupby("g", sort=False)[["y", "c"]].count()
    return frame, {
        g: [c for c in usable if row[c] and draw(st.booleans())] for g, row in usable.iterrows()
    }


@settings(derandomize=True, deadline=None, max_examples=60)
@given(tables())
def test_every_cell_is_kept_in_place(table):
    frame, local = table
    back = build(frame, local=local).to_frame()
    assert back.index.equals(frame.index) and back.g.tolist() == frame.g.tolist()
    assert back.x.tolist() == frame.x.tolist()
    for name in back.columns[2:]:
        read = (
            frame.g.map(lambda g, name=name: name in local[g]).to_numpy()
            & frame[name].notna().to_numpy()
        )
        assert back[name][read].tolist() == frame[name][read].tolist()
        assert back[name][~read].isna().all()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    tables(),
    st.sampled_from(["least_squares", "vi"]),
    st.sampled_from(["auto", "blocked", "variational"]),
)
def test_labels_are_ordered_nested_and_named_by_size(table, estimate, method):
    frame, local = table
    run = {"restarts": 1} if method == "variational" else {"iterations": 60, "chains": 2}
    fit = GLocalDP(6, 5).fit(
        build(frame, local=local), method=method, seed=0, progress=False, **run
    )
    labels = fit.labels(estimate=estimate)
    assert labels.index.equals(frame.index) and labels.group.tolist() == frame.g.tolist()

    sizes = labels.global_cluster.value_counts().sort_index()
    assert sizes.index.tolist() == list(range(1, len(sizes) + 1)) and sizes.is_monotonic_decreasing
    assert labels.local_cluster.str[:-1].astype(int).tolist() == labels.global_cluster.tolist()
    for (group, _), rows in labels.groupby(["group", "global_cluster"], sort=False):
        sizes = rows.local_cluster.str[-1].value_counts().sort_index()
        assert "".join(sizes.index) == "abcde"[: len(sizes)] and sizes.is_monotonic_decreasing
        assert local[group] or len(sizes) == 1
    for level in ("global", "local"):
        assert np.allclose(fit.membership(level=level, estimate=estimate).sum(axis=1), 1)
        assert fit.summary(level, estimate=estimate)["rows"].sum() == len(frame)
    assert fit.predict(frame, estimate=estimate).global_cluster.isin(labels.global_cluster).all()


def test_counters_and_dates_are_not_variables():
    frame = pd.DataFrame(
        {"g": "a", "id": np.arange(1001, 1031), "day": ["2020-01-01", "2020-02-01"] * 15}
    )
    with pytest.raises(ValueError, match="'id' counts from 1001 to 1030"):
        build(frame, shared=["id"])
    with pytest.raises(ValueError, match="'day' holds dates"):
        build(frame, shared=["day"])


def test_arrays_that_would_be_misread_are_refused():
    with pytest.raises(ValueError, match=r"pass \[array\]"):
        GroupedData.from_arrays(np.ones((15, 3)))
    with pytest.raises(ValueError, match="differ in their columns"):
        GroupedData.from_arrays([TABLE[["x", "z"]], TABLE[["z", "x"]]])


def test_new_rows_may_use_any_known_level_and_spelling_of_a_group():
    frame = TABLE.assign(g=["1", "2", "1", "2"], s=["I", "I", "II", "III"])
    new = build(frame, local={"1": ["s"], "2": ["s"]})._like(frame.assign(g=1.0))
    assert new.groups == ["1", "2"] and new._blocks[1].values[:, 0].tolist() == [0, 0, 1, 2]


def test_a_shared_column_that_one_group_lacks():
    frame = pd.DataFrame({"g": ["a", "b"] * 10, "x": np.arange(20.0), "y": [1.0, np.nan] * 10})
    with pytest.warns(UserWarning, match="'y' has no values in group 'b'"):
        build(frame, shared=["x", "y"])


def test_codes_and_markers_get_a_hint():
    frame = pd.DataFrame({"g": "a", "stage": [1, 2, 3, 4] * 10, "age": np.arange(40.0, 80)})
    with pytest.warns(UserWarning, match="'stage' has only the values 1, 2, 3, 4"):
        build(frame, shared=["stage"])
    for marker in (-999, 999):
        with pytest.warns(UserWarning, match=f"'age' has the value {marker}, far from"):
            build(frame.replace(40, marker), shared=["age"])
    with warnings.catch_warnings(action="error"):
        data = build(frame.replace(40, 99), shared=["stage", "age"], categorical=["stage"])
    assert repr(data).endswith("Read as categories: 'stage'")


def test_doubtful_columns_beyond_the_first_few_are_named():
    names = list("nopqrstuvwxy")
    with pytest.warns(UserWarning) as caught:
        build(pd.DataFrame({"g": "a", **dict.fromkeys(names, [0, 1] * 20)}), shared=names)
    assert len(caught) == 11 and "'x', 'y'" in str(caught[-1].message)


@pytest.mark.parametrize("column", ["g", "s"])
@pytest.mark.parametrize("slip", ["colon ", "Colon."])
def test_two_spellings_are_kept_apart_aloud(column, slip):
    frame = TABLE.assign(**{"s": "u", column: ["Colon", slip, "Colon", "rectal"]})
    with pytest.warns(UserWarning, match=f"'{column}' has values that differ.*'Colon', '{slip}'"):
        assert build(frame, shared=["x", "s"]).to_frame()[column].nunique() == 3


def test_masked_cells_are_missing():
    with pytest.warns(UserWarning, match="missing in row 1"):
        data = GroupedData.from_arrays([np.ma.masked_equal([1, -999, 3], -999), [4, 5]])
    np.testing.assert_array_equal(data.to_frame().x1, [1, np.nan, 3, 4, 5])


def test_a_set_of_columns_has_the_same_order_in_every_process():
    names = list("stuvwxyz")
    assert build(TABLE.assign(**dict.fromkeys(names, 0.5)), shared=set(names)).shared == names


@pytest.mark.parametrize("odd", ["Ｇｅｎèｖｅ", "Gene\u0300ve", "Gen\u200bève", "Genève．"])
def test_groups_that_differ_only_in_unicode_form_are_pointed_out(odd):
    frame = pd.DataFrame({"g": [odd, "Genève", "Bern"] * 3, "x": np.arange(9) / 3})
    with pytest.warns(UserWarning, match="Unicode form"):
        assert len(GroupedData.from_frame(frame, "g", ["x"]).groups) == 3
