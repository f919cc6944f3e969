"""Tables as people save them: each is read as the clean one is, or refused in one line."""

import csv
import datetime
import gzip
import io
import os
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal

from glocaldp._base.spelling import match_name, unify_spellings
from glocaldp._tables import row_parsing
from glocaldp._tables.read_write import read_table, write_table

CLEAN = "id,site,cea,age\n007,Genève,1.5,61\n012,colon,,47\n130,rectal,-1204.25,55\n"
EXPECTED = pd.DataFrame(
    {
        "id": ["007", "012", "130"],
        "site": ["Genève", "colon", "rectal"],
        "cea": [1.5, np.nan, -1204.25],
        "age": [61, 47, 55],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=250,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    return book


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1204", "1.204"),
    "thousands spaces": EUROPEAN.replace("1204", "1\xa0204"),
    "thousands commas": CLEAN.replace("-1204.25", '"-1,204.25"'),
    "minus sign": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + EUROPEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "empty lines": "\n" + CLEAN.replace("\n", "\n  \n"),
    "empty rows": CLEAN.replace("61\n", "61\n,,,\n") + ",,,\n",
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "spaces around quotes": CLEAN.replace("colon", ' "colon" '),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "separator after rows only": CLEAN.replace("\n", ",\n").replace("age,", "age"),
    **{
        f"gap {gap}": CLEAN.replace(",,", f",{gap},")
        for gap in ["NA", "n/a", "?", "[Not Available]", "'--", ".", "None", "#N/A"]
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_reads_as_the_clean_file(read, form):
    assert_frame_equal(read(SAME[form]), EXPECTED)


@pytest.mark.parametrize(
    "title", ["Report\n", "Report,,,\n,,,\n", "Ward 3, May\n\n", "# a\n# b, c\n"]
)
def test_titles_are_skipped_aloud(read, title):
    with pytest.warns(UserWarning, match="above the header"):
        assert_frame_equal(read(title + CLEAN), EXPECTED)


def test_an_empty_line_below_the_header_does_not_make_it_a_title(read):
    assert list(read(",site,stage\n\na,colon,I\nb,rectal,II\n")) == ["column_1", "site", "stage"]


def test_a_totals_row_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 5 .'Total'"):
        assert len(read(CLEAN + "Total,,1,163\n")) == 4


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        (
            "s,x\nGenève,1\n".encode("cp1252"),
            "line 2.*Genève.*encoding",
            {"encoding": "cp1252"},
            [1],
        ),
        ("s;x\na;5\nb;1,234\n", "'1,234' .line 3.*decimal", {"decimal": ","}, [5, 1.234]),
        ("s;x\na;5\nb;1.234\n", "'1.234' .line 3.*decimal", {"decimal": ","}, [5, 1234]),
        ('s,x\n"a\nb",5\nb,"1,234"\n', "'1,234' .line 4", {"decimal": "."}, [5, 1234]),
        ("s;x\na;1,5\nb;2.5\n", "'1,5' .line 2.*'2.5' .line 3", {"decimal": ","}, [1.5, 2.5]),
        ('s,x\na,"1,2"\n', "'1,2' .line 2", {"text": "x"}, ["1,2"]),
        ("Who,,What\ns,t,x\na,b,1\n", "column 2.*line 1.*header", {"header": 2}, [1]),
        ("x,2020\na,1\n", "line 1 has '2020'.*header", {"header": 1}, ["a"]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, options, values):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options)["x"].tolist() == values


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (" \n,,\n", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b,a \n1,2,3\n", {}, "column 1 and column 3 'a'"),
        ("a,b\n1,2\n3\n4,5\n", {}, "line 3"),
        ("a,b\n" + "1,2\n" * 500 + "3\n4,5,6\n", {}, "line 502"),
        ("a,b\n1,2,3\n1,5,6\n", {}, "line 2"),
        ('a,b\n1,"x\n2,y\n', {}, "line 2.*quotation"),
        ('a,b\n1,"x\n2,"y\n', {}, "line 2.*quotation"),
        ("a,b\n1,2\n3,\0\n", {}, "line 3.*zero byte"),
        (CLEAN.encode().replace(b"colon", b"c\xf4lon"), {}, "line 3.*one byte"),
        (bytes(range(256)), {}, "not a text table"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        (CLEAN.encode("utf-16")[:-1], {}, "cut short"),
        (CLEAN, {"encoding": "klingon"}, "klingon"),
        (CLEAN, {"separator": ";;"}, "separator"),
        (CLEAN, {"decimal": ";"}, "decimal"),
        (CLEAN, {"header": 0}, "counted from 1"),
        (CLEAN, {"header": 9}, "line 9"),
        (CLEAN, {"sheet": "a"}, "sheet"),
        (CLEAN, {"text": "sight"}, "no column 'sight'"),
        ("Who,,What,\n" + CLEAN, {"text": "site"}, "no column 'site'.*line 2, set the header"),
        (CLEAN, {"missing": {"sight": 0}}, "no column 'sight'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_are_one_line(read, content, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read(content, **options)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("code", ["007", "1E5", "12345678901234567890", "9007199254740993", "oops"])
@pytest.mark.parametrize("above", [1, 3000])
def test_one_identifier_or_word_keeps_a_column_as_typed(read, code, above):
    frame = read("a,b\n" + "12,1\n" * above + f"{code},2\n,3\n")
    assert frame["a"].dropna().tolist() == ["12"] * above + [code]
    assert frame["b"].dtype == np.int64


def test_only_the_stray_cell_of_a_decimal_comma_column_fails_to_parse(read):
    assert read("a;b\n1,5;1\n<0,5;2\n1.000,5;3\n")["a"].tolist() == ["1.5", "<0,5", "1000.5"]


def test_groups_named_like_gaps(read):
    content = "g,x\nNA,1\nNone,-999.0\nEU,n.d.\n"
    assert read(content)["g"].isna().tolist() == [True, False, False]
    frame = read(content, text=["G"], missing=[-999, "N.D."])
    assert frame["g"].tolist() == ["NA", "None", "EU"]
    assert_series_equal(frame["x"], pd.Series([1, np.nan, np.nan], name="x"))


def test_markers_by_column(read):
    frame = read("a;b;c\n0,0;0;<0,5\n1,5;2;3\n", missing={"A": 0, "c": ["<0,5", -1]})
    assert_frame_equal(frame, pd.DataFrame({"a": [np.nan, 1.5], "b": [0, 2], "c": [np.nan, 3]}))


def test_row_labels_can_be_asked_for_by_the_name_they_get(read):
    assert read(",site,x\n1,a,1\n2,b,2\n", text="column_1")["column_1"].tolist() == ["1", "2"]


def test_workbooks(read):
    rows = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).values.tolist()]
    offset = [[], *([None, *row] for row in rows)]
    assert_frame_equal(read(saved(workbook(notes=[["a"], ["b"]], data=offset))), EXPECTED)
    two = saved(workbook(old=rows[:2], new=rows))
    assert_frame_equal(read(two, sheet="NEW"), EXPECTED)
    for content, options, message in [
        (two, {}, "'old', 'new'.*sheet option"),
        (two, {"sheet": "newer"}, "no sheet 'newer'"),
        (two[:-200], {}, "cut short"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('x,odd\n2,"1,2"\n', "decimal"),
        ("x,odd,odd\n2,a,b\n", "both column 2 and column 3"),
        ("x,odd\n2,Genève\n".encode("cp1252"), "encoding"),
        ([["x", "odd"], [2, "=A2+1"]], "B2.*no stored result"),
    ],
)
def test_a_fault_refuses_only_its_own_column(read, content, message):
    content = saved(workbook(a=content)) if isinstance(content, list) else content
    assert read(content, columns="X").to_dict("list") == {"x": [2]}
    for columns in (None, ["x", "odd"]):
        with pytest.raises(ValueError, match=message):
            read(content, columns=columns)


def test_a_column_that_is_not_wanted_still_settles_the_decimal_mark(read):
    assert read("x;y\n1.234;2,5\n", columns="x").x.tolist() == [1234]


def test_errors_and_long_integers_in_a_workbook(read):
    rows = [["id", "x"], [9007199254740992, 1.5], [2, "#DIV/0!"]]
    with pytest.warns(UserWarning, match="#DIV/0! on line 3"):
        frame = read(saved(workbook(notes=[["a"]], data=rows)))
    assert frame.id.tolist() == ["9007199254740992", "2"] and frame.x.count() == 1


def test_workbook_cells_read_as_they_are_shown(read):
    book = workbook(a=[["id", "day", "x", "y"], [7, datetime.date(2020, 3, 1), 1.234, "2,5"]])
    book["a"]["A2"].number_format = "000"
    assert read(saved(book)).iloc[0].tolist() == ["007", "2020-03-01", 1.234, 2.5]


def test_stored_numbers_say_nothing_about_the_mark_of_typed_ones(read):
    assert read(saved(workbook(a=[["x", "y"], [1.234, "2.200"], [0.5, "1,5"]]))).to_dict(
        "list"
    ) == {
        "x": [1.234, 0.5],
        "y": [2200, 1.5],
    }
    with pytest.raises(ValueError, match="'1,234'.*decimal"):
        read(saved(workbook(a=[["x", "y"], [0.5, "1,234"]])))


def test_a_units_row_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 2 .'ng/mL'"):
        assert read(CLEAN.replace("age\n", "age\n,,ng/mL,years\n"))["cea"][0] == "ng/mL"


def test_the_workbook_reader_is_optional(read):
    with (
        mock.patch.dict(sys.modules, python_calamine=None),
        pytest.raises(ImportError, match=r"\[excel\]"),
    ):
        read(b"PK\x03\x04")
    check = "import sys, glocaldp._tables.read_write; assert 'python_calamine' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def outcome(read, content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            return read(content, **options)
        except ValueError as error:
            assert type(error) is ValueError and str(error).startswith("table.csv: ")
            assert "\n" not in str(error)
            return str(error)


CELLS = st.sampled_from(
    ["1", "-2", "+3", "0", "0.5", "1.234", "1,234", "2,5", "1e-30", "1E5", "007", " 08", "9" * 17]
    + ["", " ", "NA", "nan", "None", "-", "inf", "True", "x", 'a"b', "a\nb", "'=1", "4 ", "é"]
    + ["-07", "+007", "0" * 3, "1_0", "1e", "-0"]
)


@seeded
@given(
    rows=st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=4),
    above=st.sampled_from([0, 25]),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n"]),
    decimal=st.sampled_from([None, ".", ","]),
)
def test_the_quick_and_careful_readers_agree(
    read, rows, above, separator, quoting, newline, decimal
):
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, quoting=quoting, lineterminator=newline)
    writer.writerows([["a", "b", "c"], *[["1", "2", "3"]] * above, *rows])
    quick = outcome(read, buffer.getvalue(), decimal=decimal)
    with mock.patch.object(row_parsing, "_body_by_pandas", return_value=None):
        careful = outcome(read, buffer.getvalue(), decimal=decimal)
    if isinstance(careful, str):
        assert quick == careful
    else:
        assert_frame_equal(quick, careful, check_exact=True)


def test_a_regular_file_is_not_read_row_by_row(read):
    with mock.patch.object(row_parsing, "_body_by_rows", side_effect=AssertionError):
        assert_frame_equal(read(CLEAN.replace("colon", '"colon"').replace("\n", "\r\n")), EXPECTED)


@seeded
@given(st.binary(max_size=40) | st.text('ab01,;\t."\n\r #', max_size=40))
def test_any_file_gives_a_table_or_one_line(read, content):
    assert len(outcome(read, content)) > 0


TEXT = (
    st.text("=+-@' \t\r\n\",;|#a1é", min_size=1, max_size=6)
    | st.sampled_from(["NA", "None", "--", "'--", "?", "007", "=1+1", "$x^$", "-inf"])
    | st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=6)
)


@seeded
@given(TEXT, st.lists(st.tuples(TEXT, st.floats(allow_nan=False)), min_size=1, max_size=5))
def test_written_tables_hold_no_formulas_and_read_back(tmp_path, name, rows):
    frame, path = pd.DataFrame(rows, columns=[name, "measurement"]), tmp_path / "out.csv"
    write_table(frame, path)
    with path.open(newline="", encoding="utf-8") as file:
        cells = list(csv.reader(file))
    for text, _ in cells:
        assert text[0] not in "=+@\t\r" and (text[0] != "-" or float(text) <= 0)
    assert [float(number) for _, number in cells[1:]] == frame["measurement"].tolist()
    assert_frame_equal(read_table(path, text=name), frame, check_exact=True)


def test_categories_and_mixed_columns_are_guarded(tmp_path):
    frame = pd.DataFrame({"g": pd.Categorical(["@a", None]), "v": [-1, "-x"]}, index=[3, 3])
    write_table(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "g,v\n'@a,-1\n,'-x\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    full = mock.patch("os.fsync", side_effect=OSError(28, "No space left"))
    with full, pytest.raises(OSError, match="out.csv"):
        write_table(EXPECTED, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_match_name():
    assert match_name("T", ["t", "T"], "column") == "T"
    assert match_name(" tumour  SIZE", ["Tumour size"], "column") == "Tumour size"
    assert match_name("2", [1, 2], "group") == 2
    with pytest.raises(ValueError, match="any of 'aa', 'AA'"):
        match_name("Aa", ["aa", "AA"], "group")
    with pytest.raises(ValueError, match="no column 'umap1'.*closest: 'umap_1'"):
        match_name("umap1", ["age", "umap_1"], "column")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_unify_spellings(dtype):
    def series(*values):
        return pd.Series(values, index=[1, 1, 0, 0], name="site", dtype=dtype)

    with pytest.warns(UserWarning, match="'site'.*'colon ' as 'Colon'"):
        merged = unify_spellings(series("colon ", "Colon", None, "rectal"))
    assert_series_equal(merged, series("Colon", "Colon", None, "rectal"))
    with warnings.catch_warnings(action="error"):
        assert_series_equal(unify_spellings(merged), merged)


@pytest.mark.parametrize(
    ("variable", "pattern", "separator"),
    [
        ("GLOCALDP_REFERENCE", "*.csv", ","),
        ("GLOCALDP_DATA", "*.gz", "\t"),
        ("GLOCALDP_DATA", "*_Survival.txt", "\t"),
    ],
)
def test_real_tables_agree_with_pandas(variable, pattern, separator):
    if variable not in os.environ:
        pytest.skip(f"{variable} is not set")
    paths = sorted(Path(os.environ[variable]).glob(pattern))
    assert paths
    for path in paths:
        ours, theirs = read_table(path), pd.read_csv(path, sep=separator, na_values="?")
        assert list(ours) == list(theirs) and len(ours) == len(theirs)
        for name in theirs.select_dtypes("number"):
            if ours[name].dtype.kind not in "if":
                assert ours[name].str.match("0[0-9]").any(), name
            np.testing.assert_allclose(ours[name].astype(float), theirs[name], rtol=1e-12)
