"""The command line reads from any file the data that Python does, and only the columns in use."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from glocaldp import GroupedData, read_table
from glocaldp._cli.inputs import grouped_data
from glocaldp._cli.main import _parse

R_FILES = Path(__file__).parents[1] / "tables" / "r"
TABLE = pd.DataFrame({"site": [1, 2] * 4, "x": np.arange(8) / 3, "days": np.arange(8) * 30.0})
TABLE = TABLE.assign(dead=[0, 1, 1, 0] * 2, kids=[0, 2, 9, 1] * 2, pain=[3, 1, 2, 2] * 2)


def inputs(*files, flags):
    return grouped_data(_parse(["fit", *map(str, files), *flags.split()]))


def test_labelled_columns_are_named_and_read_by_their_codes(tmp_path):
    labels = {"site": {1: "Basel", 2: "Bern"}, "dead": {0: "alive", 1: "dead"}}
    labels |= {"kids": {0: "none", 1: "one", 2: "two", 9: "refused"}}
    labels |= {"pain": {1: "bad", 2: "mild", 3: "none"}}
    pyreadstat.write_dta(TABLE, tmp_path / "t.dta", variable_value_labels=labels)
    flags = "--group site --shared x,kids --counts kids --missing kids=9 --local 2=pain "
    data, extras = inputs(
        tmp_path / "t.dta", flags=flags + "--ordinal pain=3,2,1 --survival days,dead"
    )
    assert data.local == {"Bern": ["pain"]} and extras.columns.dead.tolist() == [*TABLE.dead]
    np.testing.assert_array_equal(data.to_frame().kids, TABLE.kids.replace(9, np.nan))
    assert data._blocks[2].values.ravel().tolist() == [3, 2, 3, 2]


def test_an_event_may_be_written_as_true_or_false(tmp_path):
    TABLE.assign(dead=TABLE.dead.map({0: "FALSE", 1: "TRUE"})).to_csv(tmp_path / "t.csv")
    _, extras = inputs(tmp_path / "t.csv", flags="--group site --shared x --survival days,dead")
    assert extras.columns.dead.tolist() == [*TABLE.dead]


def test_numbers_are_compared_as_numbers_however_they_are_stored():
    flags = "--group site --shared pcs --compare whole,deferred,flag,declared"
    data, extras = inputs(R_FILES / "classes.rds", flags=flags)
    assert data.shared == ["pcs.PC1", "pcs.PC2"]
    assert extras.columns.dtypes.tolist() == [float, float, "category", "category"]


@pytest.mark.filterwarnings("ignore:Every variable is missing")
def test_columns_that_are_not_used_refuse_nothing(tmp_path):
    for name in "ab":
        odd = TABLE[["site", "pain"]].assign(cost="1,234", town="Genève")
        pd.concat([odd, odd.town], axis=1).to_csv(
            tmp_path / f"{name}.csv", index=False, encoding="cp1252"
        )
    a, b = tmp_path / "a.csv", tmp_path / "b.csv"
    assert inputs(a, flags="--group site --shared pain")[0].shared == ["pain"]
    assert inputs(a, b, flags="--exclude cost,town,site")[0].shared == ["pain"]
    assert len(inputs(R_FILES / "odd_columns.rds", flags="--group site --shared x")[0]) == 4
    with pytest.raises(ValueError, match="column 'month' cannot be read"):
        inputs(R_FILES / "odd_columns.rds", flags="--group site --shared x --compare month")
    with pytest.raises(ValueError, match="both column 4 and column 5 'town'"):
        inputs(a, flags="--group site --shared pain --local 1=town")


def test_stacked_files_must_spell_a_used_column_alike(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    TABLE.rename(columns={"x": "X"}).to_csv(tmp_path / "b.csv", index=False)
    files = tmp_path / "a.csv", tmp_path / "b.csv"
    assert inputs(*files, flags="--shared days")[0].groups == ["a", "b"]
    with pytest.raises(ValueError, match="spell a column as 'X', 'x'"):
        inputs(*files, flags="--shared x")


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_the_matrices_of_an_h5ad_file_with_a_repeated_gene(tmp_path):
    anndata, path = pytest.importorskip("anndata"), tmp_path / "t.h5ad"
    values = np.random.default_rng(0).normal(size=(8, 3)).astype("float32")
    with pd.option_context("future.infer_string", False):
        obs = pd.DataFrame(TABLE.to_dict("list")).rename(index=str)
        obsm = {"X_pca": values[:, :2], "cube": np.zeros((8, 2, 2)), "adt": values}
        cells = anndata.AnnData(values, obs, pd.DataFrame(index=[*"ABB"]), obsm=obsm)
        cells.write_h5ad(path)
    expected = GroupedData.from_frame(cells, "site", ["X_pca", "A"], {1: "adt"}).to_frame()
    data, _ = inputs(path, flags="--group site --shared X_pca,A --local 1=adt")
    assert list(expected) == ["site", "X_pca_1", "X_pca_2", "A", "adt_1", "adt_2", "adt_3"]
    np.testing.assert_array_equal(data.to_frame().astype(float), expected)
    with pytest.warns(UserWarning, match="'B' was left out"):
        assert "A" in read_table(path)
    with pytest.raises(ValueError, match="'B' cannot be read, because several columns"):
        inputs(path, flags="--group site --shared X")
