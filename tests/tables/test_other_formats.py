"""Files of other programs, other kinds of frame, and ordinary files that are easy to misread."""

import struct
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, read_table

TABLE = pd.DataFrame({"site": ["a", "b", "a"], "x": [1.5, np.nan, -3.25], "n": [4.0, 0.0, 7.0]})


def by_pyreadstat(writer):
    return lambda path: getattr(pytest.importorskip("pyreadstat"), writer)(TABLE, str(path))


def by_xlwt(path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("data")
    for r, row in enumerate([list(TABLE), *TABLE.to_numpy()]):
        for c, cell in enumerate(row):
            sheet.write(r, c, None if pd.isna(cell) else cell)
    book.save(path)


WRITERS = {
    "parquet": TABLE.to_parquet,
    "feather": TABLE.to_feather,
    "dta": lambda path: TABLE.to_stata(path, write_index=False),
    "sav": by_pyreadstat("write_sav"),
    "zsav": lambda path: pytest.importorskip("pyreadstat").write_sav(TABLE, path, compress=True),
    "rda": lambda path: pytest.importorskip("rdata").write_rda(
        path, {"t": TABLE.astype({"site": object})}
    ),
    "xpt": by_pyreadstat("write_xport"),
    "rds": lambda path: pytest.importorskip("rdata").write_rds(
        path, TABLE.astype({"site": object})
    ),
    "ods": lambda path: TABLE.to_excel(path, index=False),
    "xls": by_xlwt,
    "csv.zip": lambda path: TABLE.to_csv(path, index=False),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_a_format_gives_the_table_and_its_damage_an_error(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"t.{ending}")
    pd.testing.assert_frame_equal(
        read_table(path), TABLE, check_dtype=False, check_column_type=False
    )
    assert read_table(path, missing={"N": 0}).n.isna().tolist() == [False, True, False]
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(ValueError, match=f"^t.{ending}: "):
        read_table(path)


def test_a_portable_spss_file(tmp_path):
    """This format stores its names in capitals."""
    pytest.importorskip("pyreadstat").write_por(TABLE, str(tmp_path / "t.por"))
    back = read_table(tmp_path / "t.por").rename(columns=str.lower)
    pd.testing.assert_frame_equal(back, TABLE, check_dtype=False, check_column_type=False)


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "t.sav").write_bytes(b"$FL2")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"glocaldp\[stats\]"):
        read_table(tmp_path / "t.sav")


def test_stata_labels_and_lettered_missing_codes(tmp_path):
    frame = pd.DataFrame({"stage": [2, 1, "a"], "age": [50, 99, 61]})
    labels = {"stage": {1: "late", 2: "early"}, "age": {99: "refused"}}
    pytest.importorskip("pyreadstat").write_dta(
        frame,
        str(tmp_path / "t.dta"),
        variable_value_labels=labels,
        missing_user_values={"stage": ["a"]},
    )
    with pytest.warns(UserWarning, match="'age' has labels for only some .*refused"):
        back = read_table(tmp_path / "t.dta")
    assert back.stage.cat.codes.tolist() == [1, 0, -1] and back.age.tolist() == [50, 99, 61]


@pytest.mark.parametrize("ending", ["xpt", "sav", "dta"])
def test_an_odd_byte_refuses_only_the_text_that_holds_it(tmp_path, ending):
    table, path = TABLE.assign(town=["QQQQ", "b", "c"]), tmp_path / f"t.{ending}"
    writer = getattr(pytest.importorskip("pyreadstat"), f"write_{ending.replace('xpt', 'xport')}")
    writer(table, str(path), column_labels=["site", "Iron (Zg/L)", "n", "town"])
    clean = path.read_bytes().replace(b"(Zg", b"(\xb5g")
    path.write_bytes(clean.replace(b"QQQQ", "Łó".encode()))
    assert read_table(path).town[0] == "Łó"
    path.write_bytes(clean.replace(b"QQQQ", "Łódź".encode("cp1250")))
    with pytest.warns(UserWarning, match="'town' was left out.*encoding option"):
        assert list(read_table(path)) == list(TABLE)
    assert read_table(path, encoding="cp1250").town[0] == "Łódź"


def test_the_code_page_of_an_old_stata_file_is_used_for_names_and_labels(tmp_path):
    TABLE.rename(columns={"x": "QQQQ"}).to_stata(
        path := tmp_path / "t.dta",
        write_index=False,
        value_labels={"n": {0: "QQQQ", 4: "a", 7: "b"}},
    )
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "Łódź".encode("cp1250")))
    frame = read_table(path, encoding="cp1250")
    assert frame["Łódź"][0] == 1.5 and frame.n[1] == "Łódź"


def test_spss_missing_ranges_and_a_date_out_of_range(tmp_path):
    table = TABLE.assign(day=[1.3e10, 9.9e14, 1.3e10], seen=1.3e10)
    pytest.importorskip("pyreadstat").write_sav(
        table,
        str(tmp_path / "t.sav"),
        missing_ranges={"n": [{"lo": 5, "hi": 9}, 0], "site": ["b"]},
        variable_format={"day": "DATE11", "seen": "DATE11"},
    )
    with pytest.warns(UserWarning, match="'day' was left out.*date"):
        frame = read_table(tmp_path / "t.sav")
    assert frame.count().to_dict() == {"site": 2, "x": 2, "n": 1, "seen": 3}
    assert frame.seen[0].year == 1994


def arrow_stream(path):
    import pyarrow as pa

    with pa.ipc.new_stream(path, pa.table(TABLE).schema) as stream:
        stream.write(pa.table(TABLE))


def arrow_dataset(path, **options):
    import pyarrow as pa
    import pyarrow.dataset

    pyarrow.dataset.write_dataset(pa.table(TABLE), path, partitioning=["site"], **options)
    (path / "_SUCCESS").touch()
    (path / "README.txt").write_text("notes")


DATASETS = {
    "parquet.gzip": lambda path: TABLE.to_parquet(path, compression="gzip"),
    "orc": TABLE.to_orc,
    "arrows": arrow_stream,
    "csv.bz2": lambda path: TABLE.to_csv(path, index=False),
    "partitioned.parquet": lambda path: TABLE.to_parquet(path, partition_cols=["site", "x"]),
    "hive": lambda path: arrow_dataset(path, format="feather", partitioning_flavor="hive"),
    "bare": lambda path: arrow_dataset(path, format="parquet"),
    "index.parquet": lambda path: TABLE.set_index("site").to_parquet(path),
    "two_indexes.parquet": lambda path: TABLE.set_index(["site", "n"]).to_parquet(path),
    "kept.parquet": lambda path: TABLE.set_index(["site", "n"], drop=False).to_parquet(path),
    "filtered.parquet": lambda path: TABLE.set_axis([7, 2, 3]).to_parquet(path),
}


@pytest.mark.parametrize("name", DATASETS)
def test_what_pandas_and_arrow_write_opens(tmp_path, name):
    DATASETS[name](tmp_path / f"t.{name}")
    frame = read_table(tmp_path / f"t.{name}").rename(columns={"folder_1": "site"})
    pd.testing.assert_frame_equal(
        frame.sort_values("n", ignore_index=True),
        TABLE.sort_values("n", ignore_index=True),
        check_like=True,
        check_dtype=False,
    )


def test_indexes_partitions_and_pandas_own_types(tmp_path):
    table = TABLE.assign(
        month=pd.period_range("2020-01", periods=3, freq="M"), site=["007", "12", "a/b"]
    )
    table.set_axis(pd.RangeIndex(5, 8, name="id")).to_parquet(tmp_path / "t.parquet")
    frame = read_table(tmp_path / "t.parquet")
    assert frame.id.tolist() == [5, 6, 7] and frame.month.equals(table.month)
    table.set_axis([*"pqr"]).to_parquet(tmp_path / "folder", partition_cols=["site"])
    assert read_table(tmp_path / "folder")[["index", "site"]].to_numpy().T.tolist() == [
        [*"pqr"],
        [*table.site],
    ]
    (tmp_path / "empty").mkdir()
    with pytest.raises(ValueError, match="this is a folder"):
        read_table(tmp_path / "empty")
    with pytest.raises(ValueError, match="the encoding option does not apply"):
        read_table(tmp_path / "t.parquet", encoding="cp1252")


def test_an_archive_of_several_tables_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name in ("a.csv", "b.csv", "__MACOSX/._a.csv"):
            archive.writestr(name, "x,y\n1,2\n")
    with pytest.raises(ValueError, match="holds 'a.csv', 'b.csv'; unpack it"):
        read_table(tmp_path / "t.zip")


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_a_file_from_write_table(tmp_path, separator):
    lines = [['"site"', '"x"'], ['"1"', '"a b"', "1.5"], ['"2"', '"c"', "NA"], ['"3"', '"c"', "2"]]
    (tmp_path / "t.txt").write_text("".join(separator.join(line) + "\n" for line in lines))
    with pytest.warns(UserWarning, match="row names"):
        frame = read_table(tmp_path / "t.txt")
    assert frame.site.tolist() == ["a b", "c", "c"] and frame.x.sum() == 3.5


def test_spreadsheet_errors_and_a_huge_cell(tmp_path):
    (tmp_path / "t.csv").write_text(f'x,note\n1.5,"{"a" * 200_000}"\n#DIV/0!,b\n2,c\n')
    with pytest.warns(UserWarning, match="#DIV/0! on line 3"):
        frame = read_table(tmp_path / "t.csv")
    assert frame.x.sum() == 3.5 and len(frame.note[0]) == 200_000


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("model", [GLocalDP(), GLocalDP(covariance="diag")])
def test_the_bits_of_rs_missing_value(model):
    x = np.random.default_rng(0).lognormal(size=(40, 2))
    x[3:4, 0] = np.frombuffer(struct.pack("<Q", 0x7FF00000000007A2))
    data = GroupedData.from_frame(pd.DataFrame(x).assign(g=1), "g", [0, 1], log=[0])
    assert len(model.fit(data, iterations=20, seed=1, progress=False).labels()) == 40


def test_polars_and_arrow_frames():
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    expected = GroupedData.from_frame(TABLE, "site", ["x", "n"]).to_frame()
    for table in (polars.from_pandas(TABLE), polars.from_pandas(TABLE).lazy(), arrow.table(TABLE)):
        pd.testing.assert_frame_equal(
            GroupedData.from_frame(table, "site", ["x", "n"]).to_frame(), expected
        )


def test_anndata_in_and_labels_back(tmp_path):
    anndata, sparse = pytest.importorskip("anndata"), pytest.importorskip("scipy.sparse")
    x = np.random.default_rng(0).normal(9 * (np.arange(80) % 2), size=(3, 80)).T
    names = pd.Index([f"cell{i}" for i in range(80)], dtype=object)
    obs = pd.DataFrame({"donor": np.arange(80) // 40}, names)
    cells = anndata.AnnData(
        sparse.csr_matrix(x),
        obs,
        pd.DataFrame(index=pd.Index(list("ABC"), dtype=object)),
        obsm={"X_pca": x[:, :2]},
    )
    assert GroupedData.from_frame(cells, "donor", "X", {}).shared == list("ABC")
    fit = GLocalDP().fit(
        GroupedData.from_frame(cells, "donor", "X_pca", {0: ["C"]}), seed=1, progress=False
    )
    with pd.option_context("future.infer_string", False):
        cells.write_h5ad(tmp_path / "t.h5ad")
    assert list(read_table(tmp_path / "t.h5ad")) == [
        "obs_names",
        "donor",
        "X_pca_1",
        "X_pca_2",
        *"ABC",
    ]
    fit.annotate(cells)
    assert cells.obs.global_cluster.tolist() == fit.predict(cells).global_cluster.tolist()
    with pytest.raises(ValueError, match="another prefix"):
        fit.annotate(cells)
