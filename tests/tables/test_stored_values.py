"""A value that the user names means the same however it is stored."""

import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from pandas.testing import assert_frame_equal

from glocaldp import GroupedData, read_table
from glocaldp._tables.stored_values import widened

ROWS = 24
LABELS = {
    "site": {1: "Basel", 2: "Bern"},
    "kids": {0: "none", 1: "one", 2: "two", 3: "three", 9: "refused"},
    "pain": {1: "mild", 2: "bad", 3: "awful", 9: "refused"},
    "stage": {1: "early", 2: "late", 9: "unknown"},
    "heat": {-9: "not taken"},
}


def random_table(rng):
    """Short decimals with gaps and markers, and the options that give them their meaning."""
    limit, marker = rng.choice([0.1, 0.3, 0.7, 1.1]), rng.choice([99.9, -9, 999.99])
    table = pd.DataFrame(
        {
            "site": np.arange(ROWS) % 2 + 1,
            "crp": rng.uniform(0, 3, ROWS).round(1).clip(limit, 2.3),
            "heat": np.where(np.arange(ROWS) < 3, marker, rng.normal(37, 1, ROWS).round(2)),
            "kids": rng.permutation(np.resize([0, 1, 2, 3, 9], ROWS)),
            "pain": rng.permutation(np.resize([1, 2, 3, 9], ROWS)),
            "stage": rng.permutation(np.resize([1, 2, 9], ROWS)),
            "dose": rng.permutation(np.resize([0.1, 0.2, 0.7], ROWS)),
            "depth": rng.uniform(1, 5, ROWS).round(3),
            "note": rng.permutation(np.resize(["<0.5", "1.5", "2.25", "NA", "-9.0"], ROWS)),
            "arm": rng.permutation(np.resize(["drug", " drug ", "placebo", ""], ROWS)),
        }
    )
    for name in rng.choice(["crp", "kids", "pain", "stage", "dose"], 2, replace=False):
        table[name] = table[name].mask(np.arange(ROWS) == rng.integers(ROWS))
    by_column = {"heat": marker, "kids": 9, "pain": [9.0], "stage": "9", "note": -9}
    missing = [by_column, [marker, 9, -9]][rng.integers(2)]
    roles = {
        "shared": ["crp", "heat", "kids", "pain", "note", "arm"],
        "local": {1: ["stage"], 2: ["dose"]},
        "limits": {"crp": (limit, [None, 2.3][rng.integers(2)])},
        "log": ["crp"] * rng.integers(2),
        "counts": ["kids"],
        "size": [None, "depth"][rng.integers(2)],
        "ordinal": ["pain"],
        "categorical": ["stage"],
    }
    roles[rng.choice(["ordinal", "categorical"])].append("dose")
    return table, missing, roles


def retyped(table, rng, floats, integers):
    """The table with each column of numbers in a random one of these types."""
    table = table.copy()
    for name, column in table.select_dtypes("number").items():
        whole = (column.dropna() % 1 == 0).all()
        kinds = [
            k for k in integers if whole and (k != k.lower() or "[" in k or not column.hasnans)
        ]
        kind = str(rng.choice(floats + kinds))
        decimals = column.map(lambda value: Decimal(str(value)), na_action="ignore")
        table[name] = (
            decimals.astype(object).where(column.notna(), None)
            if kind == "decimal"
            else column.astype(kind)
        )
    return table


def for_arrow(table, rng):
    floats = ["float32", "float64", "Float32", "float32[pyarrow]", "decimal"]
    return retyped(table, rng, floats, ["int8", "uint16", "Int8", "UInt64", "int32[pyarrow]"])


def some_labels(rng):
    return {name: labels for name, labels in LABELS.items() if rng.random() < 0.7}


def write_stata(table, path, rng):
    typed = retyped(table, rng, ["float32", "float64"], ["int8", "int16", "Int32"])
    version = rng.choice([114, 117, 118])
    typed.to_stata(path, write_index=False, value_labels=some_labels(rng), version=version)


def write_spss(table, path, rng):
    compress = path.suffix == ".zsav"
    pyreadstat.write_sav(table, path, variable_value_labels=some_labels(rng), compress=compress)


def write_r(table, path, rng):
    typed = retyped(table, rng, ["float64"], ["int32", "Int32"])
    rdata.write_rds(path, typed.astype({"note": object, "arm": rng.choice([object, "category"])}))


def write_anndata(table, path, rng):
    anndata = pytest.importorskip("anndata")
    genes = ["crp", "heat", "kids", "pain"]
    with pd.option_context("future.infer_string", False):
        obs = retyped(table.drop(columns=genes), rng, ["float32", "float64"], ["int8", "Int32"])
        obs = obs.astype({"note": object}).rename(index=str)
        obs["arm"] = pd.Categorical(table.arm.tolist())
        obs["note"] = obs.note + pd.Series([" " * row for row in range(ROWS)], obs.index)
        obs.columns = list(obs)
        var = pd.DataFrame(index=genes)
        anndata.AnnData(table[genes].to_numpy("float32"), obs, var).write_h5ad(path)


WRITERS = {
    "parquet": lambda table, path, rng: for_arrow(table, rng).to_parquet(path),
    "feather": lambda table, path, rng: for_arrow(table, rng).to_feather(path),
    "dta": write_stata,
    "sav": write_spss,
    "zsav": write_spss,
    "xpt": lambda table, path, rng: pyreadstat.write_xport(table, path),
    "rds": write_r,
    "h5ad": write_anndata,
    "xlsx": lambda table, path, rng: table.to_excel(path, index=False),
    "ods": lambda table, path, rng: table.to_excel(path, index=False),
    "csv.xz": lambda table, path, rng: table.to_csv(path, index=False, sep=";", decimal=","),
}


def assert_same_data(ours, theirs):
    """The two have the same groups, kinds of variable and numbers; only labels may differ."""
    np.testing.assert_array_equal(ours._codes, theirs._codes)
    for a, b in zip(ours._blocks, theirs._blocks, strict=True):
        np.testing.assert_array_equal(a.values, b.values)
        np.testing.assert_array_equal(a.bounds, b.bounds)
        for u, v in zip(a.variables, b.variables, strict=True):
            levels = [getattr(level, "code", level) for level in u.levels or u.ratings or ()]
            assert levels == list(v.levels or v.ratings or ())
            assert (u.name, u.log, u.limits, u.count) == (v.name, v.log, v.limits, v.count)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ending", WRITERS)
def test_any_format_and_type_gives_the_data_of_the_csv(tmp_path, ending, seed):
    rng = np.random.default_rng([seed, *ending.encode()])
    table, missing, roles = random_table(rng)
    table.to_csv(tmp_path / "t.csv", index=False)
    WRITERS[ending](table, tmp_path / f"t.{ending}", rng)
    options = {"decimal": ","} if ending == "csv.xz" else {}
    plain = read_table(tmp_path / "t.csv", missing=missing)
    other = read_table(tmp_path / f"t.{ending}", missing=missing, **options)
    expected = GroupedData.from_frame(plain, "site", **roles)
    assert_same_data(GroupedData.from_frame(other, "site", **roles), expected)
    assert_same_data(expected._like(other), expected)
    at_limit = table.crp == roles["limits"]["crp"][0]
    assert (expected._blocks[0].censored(0) < 0).tolist() == at_limit.tolist()
    assert plain.heat.isna().sum() == 3 and plain.kids.max() == 3 and plain.note.nunique() == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_frame_of_any_types_gives_the_same_data(seed):
    table, _, roles = random_table(rng := np.random.default_rng(seed))
    roles["shared"], kinds = roles["shared"][:4], ["float32", "Float32", "float32[pyarrow]"]
    typed = retyped(table, rng, kinds, ["int8", "Int8"])
    assert_same_data(*(GroupedData.from_frame(t, "site", **roles) for t in (typed, table)))


@pytest.mark.parametrize("kind", [np.float16, np.float32])
def test_short_floats_widen_to_the_numbers_that_they_print_as(kind):
    short = np.frombuffer(np.random.default_rng(0).bytes(80_000), kind)
    short = short[np.isfinite(short)]
    short = short[abs(np.frexp(short)[0]) != 0.5]  # a power of two may print one digit shorter
    np.testing.assert_array_equal(widened(pd.Series(short)), short.astype(str).astype(float))


@pytest.mark.filterwarnings("ignore:Every variable is missing")
def test_a_value_that_once_had_32_bits_is_still_the_one_named(tmp_path):
    values = np.array([0.1, 99.9, 0.1001, 99.901], "float32").astype(float)
    pd.DataFrame({"g": 1, "x": values}).to_csv(tmp_path / "t.csv", index=False)
    frame = read_table(tmp_path / "t.csv", missing=99.9)
    data = GroupedData.from_frame(frame, "g", ["x"], limits={"x": (0.1, None)})
    assert frame.x.isna().tolist() == [False, True, False, False]
    assert data._blocks[0].censored(0).tolist() == [-1, 0, 0, 0]


def test_markers_spare_other_values(tmp_path):
    columns = {"flag": [False, True], "big": [10**8, 10**8 - 1], "id": ["00", "0"]}
    columns |= {"short": np.array([10**8 - 1, 5], "float32"), "lists": [[0], [1, 2]]}
    columns |= {"day": pd.to_datetime(["1900-01-01", "2020-05-05"])}
    pd.DataFrame(columns).to_parquet(tmp_path / "t.parquet")
    frame = read_table(tmp_path / "t.parquet", missing=[0, 10**8 - 1, "1900-01-01"])
    assert frame.isna().to_numpy().tolist() == [[0, 0, 0, 1, 0, 1], [0, 1, 1, 0, 0, 0]]
    with pytest.raises(ValueError, match="'lists' has several values in one cell"):
        GroupedData.from_frame(frame, "flag", ["lists"])


@pytest.fixture
def labelled(tmp_path):
    def read(codes, labels, **options):
        table = pd.DataFrame({"q": codes, "x": np.arange(len(codes)) / 3})
        pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels={"q": labels})
        return read_table(tmp_path / "t.sav", **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("marker", [9, "9.0", "Refused"])
def test_a_labelled_value_is_named_by_its_code_or_its_label(labelled, marker):
    pain = labelled([3, 9, 1], LABELS["pain"], missing={"q": marker}).q
    assert pain.cat.categories.tolist() == ["mild", "awful"] and pain.cat.codes.tolist() == [
        1,
        -1,
        0,
    ]
    np.testing.assert_array_equal(labelled([5, 9], {9: "refused"}, missing=marker).q, [5, np.nan])


def test_labels_keep_their_codes_through_the_usual_steps(labelled):
    frame = labelled([3, 0, 1], LABELS["kids"]).rename(columns={"q": "kids"})
    frame = pickle.loads(pickle.dumps(pd.concat([frame, frame]).merge(frame[["x"]])))[1:]
    assert frame.kids.astype(float).tolist() == [0, 1, 3, 0, 1]
    assert pa.table(frame)["kids"].to_pylist()[:2] == ["none", "one"]
    data = GroupedData.from_frame(frame, shared=["x", "kids"])
    assert data._blocks[0].variables[1].levels == ("none", "one", "three")


def test_codes_that_are_not_the_values_are_never_used(labelled):
    encoded = {1: "0", 2: "1", 3: "20"}
    data = GroupedData.from_frame(labelled([1, 2, 3], encoded), shared=["q"], counts=["q"])
    assert data.to_frame().q.tolist() == [0, 1, 20]
    assert labelled([1, 2, 3], encoded, missing=1).q.isna().tolist() == [False, True, False]
    for labels in ({1: "0", 2: "1", 3: "2+"}, {1: "few", 2: "few", 3: "many"}):
        with pytest.raises(ValueError, match="not a count"):
            GroupedData.from_frame(labelled([1, 2, 3], labels), shared=["q"], counts=["q"])


def test_stacked_tables_keep_the_meaning_of_their_columns(labelled):
    def stack(*tables, **roles):
        with warnings.catch_warnings(action="ignore"):
            return GroupedData.infer(dict(enumerate(tables)), **roles)

    low, high = (labelled(codes, LABELS["pain"]) for codes in ([1, 3, 3], [2, 3, 2]))
    data = stack(low, high, low[["x"]], ordinal=["q"])
    assert data._blocks[1].variables[0].ratings == ("mild", "bad", "awful")
    assert data.to_frame().q.tolist()[:6] == [*low.q, *high.q]

    numbers = pd.DataFrame({"q": [7, 2], "x": np.array([0.1, 0.7], "float32")})
    assert_frame_equal(
        stack(low, numbers).to_frame()[["q", "x"]].reset_index(drop=True),
        pd.DataFrame({"q": [1.0, 3, 3, 7, 2], "x": [*low.x, 0.1, 0.7]}),
    )

    def rated(levels):
        return pd.DataFrame({"q": pd.Categorical([*levels] * 3, [*levels], ordered=True)})

    assert stack(rated("za"), rated("zma"), ordinal=["q"])._blocks[0].variables[0].ratings == (
        *"zma",
    )
    for other in ("az", "zm"):
        with pytest.raises(ValueError, match="order of its levels is unknown"):
            stack(rated("za"), rated(other), ordinal=["q"])
