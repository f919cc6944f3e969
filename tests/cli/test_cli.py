"""The command line, as a user types it."""

import re
import shlex
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from glocaldp import Fit, GLocalDP, GroupedData, load, read_table
from glocaldp._cli import commands
from glocaldp._cli import results as result_files
from glocaldp._cli.main import run
from glocaldp._cli.results import FILES

FIT = (
    "fit table.csv --id ID --group Site --shared x,Stage --local '=1+1=$u^$' --seed 1 "
    "--iterations 40"
)


@pytest.fixture
def glocaldp(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds table.csv; returns its status and its errors."""
    monkeypatch.chdir(tmp_path)
    rng, kind = np.random.default_rng(0), np.arange(90) % 2
    frame = pd.DataFrame(
        {
            "id": [f"{i:03}" for i in range(90)],
            "site": np.repeat(["=1+1", "$x^$", "North"], 30),
            "x": rng.normal(10 * kind).round(3),
            "stage": np.where(kind, "@late", "early"),
            "$u^$": rng.normal(size=90).round(3),
        }
    )
    frame.to_csv("table.csv", index=False)

    def call(command):
        try:
            status = run(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return status, [
            line
            for line in capsys.readouterr().err.splitlines()
            if "glocaldp: error" in line or "glocaldp:" not in line
        ]

    return call


def test_fit_then_predict(glocaldp):
    assert glocaldp(FIT) == (0, [])
    assert sorted(path.name for path in Path("results").iterdir()) == sorted(FILES)
    shown = re.findall('data-file="(.*?)"', Path("results/report.html").read_text())
    assert len(shown) > 4 and set(shown) <= set(FILES)
    lines = Path("results/labels.csv").read_text().splitlines()
    assert lines[0] == "id,group,global_cluster,local_cluster,probability,local_probability"
    assert lines[1].startswith("000,'=1+1,") and len(lines) == 91
    assert "'@late" in Path("results/profiles.csv").read_text()
    labels = read_table("results/labels.csv")
    assert labels.local_cluster.tolist() == load("results/fit.npz").labels().local_cluster.tolist()

    Path("new.csv").write_text("Id;SITE;X;stage\n007;north;10,2;@LATE\n008;elsewhere;0,3;NA\n")
    assert glocaldp("predict results new.csv") == (0, [])
    predicted = read_table("predictions.csv")
    assert predicted.Id.tolist() == ["007", "008"]
    assert predicted.group.tolist() == ["North", "elsewhere"]
    assert predicted.global_cluster.tolist() == labels.global_cluster[[1, 0]].tolist()

    for command in (FIT, "predict results new.csv"):
        status, (error,) = glocaldp(command)
        assert status == 1 and "--overwrite" in error
    assert "is an input" in glocaldp("predict results new.csv --out new.csv --overwrite")[1][0]


@pytest.mark.filterwarnings("default")
def test_a_variational_fit_with_a_missing_marker_a_chosen_plot_and_chinese_names(glocaldp, capsys):
    frame = pd.read_csv("table.csv").replace({"North": "北京协和医院"})
    frame.to_csv("table.csv", index=False)
    fit = f"fit table.csv --group site --shared x,stage --missing x={frame.x[0]} --plot STAGE,x"
    with mock.patch.object(result_files, "plot_groups", wraps=result_files.plot_groups) as plot:
        assert run(shlex.split(f"{fit} --method variational --seed 1")) == 0
    assert capsys.readouterr().err.count("font") <= 2  # one message, which names fonts twice
    assert [call.args[1] for call in plot.call_args_list] == [["stage", "x"]] * 2
    assert np.isnan(load("results/fit.npz").data.to_frame().x[1])
    assert list(read_table("results/diagnostics.csv")) == ["step", "bound"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv --group site --shared x", "nowhere.csv: No such file"),
        ("fit table.csv --group sight --shared x", "no column 'sight'"),
        ("fit table.csv --group site --shared x,id", "'id'.*identifier"),
        ("fit table.csv --group site --shared x --local south=stage", "no group 'south'"),
        ("fit table.csv --group site --shared x --local north", "GROUP=COLUMN"),
        ("fit table.csv --group site --shared x --log x", "no logarithm"),
        ("fit table.csv --group site --shared x --chains 0", "chains must be"),
        ("fit table.csv --group site --shared x --prior paper --width 1", "--width"),
        ("fit table.csv --group site --shared x --out table.csv", "not a writable folder"),
        ("fit table.csv --shared x --local north=stage", "--local needs --group"),
        ("fit table.csv --shared x --covariates stage", "needs --outcome"),
        ("fit table.csv --shared x --replicate none.csv", "none.csv: No such file"),
        ("fit table.csv --group site", "required: --shared"),
        ("fit table.csv --group site --shared x stage", "stage .join names with commas"),
        ("fit table.csv --group site --shared x --plot stage", "no shared column 'stage'"),
        ("fit table.csv --group site --shared x --plot x,x", "one or two different"),
        ("fit table.csv --group site --shared x --missing y=0", "no column 'y'"),
        ("simulate example.xlsx", "plain CSV"),
        ("simulate . --overwrite", "is a folder"),
        ("predict table.csv table.csv", "not a fit saved by glocaldp"),
        ("simulate table.csv", "--overwrite"),
        ("", "required"),
    ],
)
def test_errors_are_one_line(glocaldp, command, message):
    status, (error,) = glocaldp(command)
    assert status in (1, 2) and pd.Series([error]).str.contains(message).item()
    assert not Path("results").exists()


@pytest.fixture
def few_files(no_figures):
    """For tests that read only the labels, the summary and the saved fit."""
    with mock.patch.object(result_files, "_further_tables", return_value=[]):
        yield


@pytest.fixture
def no_figures():
    """Drawing takes most of a short run's time."""
    with (
        mock.patch.object(result_files, "_figures", return_value=[]),
        mock.patch.object(result_files, "report_html", return_value=""),
    ):
        yield


def test_predict_remembers_missing_markers_and_local_takes_a_list(glocaldp, few_files):
    fit = "fit table.csv --group site --shared x --local 'north,$x^$=stage' --iterations 100"
    assert glocaldp(f"{fit} --missing x=-999")[0] == 0
    assert list(load("results/fit.npz").data.local) == ["$x^$", "North"]
    Path("new.csv").write_text("site,x,stage\nNorth,-999,early\nNorth,,early\n")
    assert glocaldp("predict results new.csv")[0] == 0
    assert read_table("predictions.csv").log_density.nunique() == 1


def test_awkward_names_and_markers(glocaldp, few_files):
    Path("odd.csv").write_text(
        ',site,"BMI, kg/m2",crp\n'
        'a,"Leeds, North",22.5,<=0.5\nb,"Leeds, North",31,2.5\nc,"Leeds, North",28,4\n'
        "d,NA,24,\n,NA,26,\n"
    )
    status, _ = glocaldp(
        "fit odd.csv --id column_1 --group site --shared 'bmi, kg/m2' --local 'leeds, north=crp' "
        "--missing 'crp=<=0.5' --iterations 20 --checkpoint results/run.npz"
    )
    assert status == 0
    data = load("results/fit.npz").data
    assert data.shared == ["BMI, kg/m2"] and data.local == {"Leeds, North": ["crp"]}
    assert data.to_frame().crp.dropna().to_dict() == {"b": 2.5, "c": 4}
    summary = Path("results/summary.txt").read_text()
    assert "'NA', which is taken as the name of a group" in summary
    assert "no id in row 5" in summary


def test_categorical_keeps_spellings_apart(glocaldp, few_files):
    Path("genes.csv").write_text("site,gene,sex\na,AA,F\na,Aa,f\na,aa,F\na,aa,M\n")
    fit = "fit genes.csv --group site --shared gene,sex --categorical gene --iterations 20"
    assert glocaldp(fit)[0] == 0
    assert load("results/fit.npz").data.to_frame().nunique().tolist() == [1, 3, 2]


@pytest.mark.filterwarnings("ignore")
def test_predict_reads_new_rows_as_a_fit_from_python_did(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"g": ["Aa", "aa"] * 3, "x": np.arange(6.0), "s": ["1", "2", "2b"] * 2})
    data = GroupedData.from_frame(frame, "g", ["x", "s"], categorical=["s"])
    fit = GLocalDP().fit(data, iterations=20, seed=1, progress=False)
    fit.labels(estimate="vi")
    fit.save("fit.npz")
    Path("new.csv").write_text("g,x,s\nAa,1,1\naa,2,\n")
    for flags, warned in [([], True), (["--estimate", "vi"], False)]:
        with warnings.catch_warnings(action="always"):
            assert run(["predict", "fit.npz", "new.csv", "--overwrite", *flags]) == 0
        assert ("--estimate vi" in capsys.readouterr().err) == warned
    assert read_table("predictions.csv").group.tolist() == ["Aa", "aa"]


@pytest.mark.parametrize(
    ("flags", "learns"),
    [
        ("", True),
        ("--max-global 9", True),
        ("--covariance diag", False),
        ("--prior scaled", False),
        ("--width 0.6", False),
        ("--method blocked", False),
    ],
)
def test_the_model_is_learned_unless_a_flag_names_one(glocaldp, few_files, flags, learns):
    x = np.random.default_rng(0).normal(np.arange(80) % 2 * 9)
    pd.DataFrame({"site": "a", "x": [*x, 1e5]}).to_csv("two.csv", index=False)
    assert glocaldp(f"fit two.csv --group site --shared x --iterations 40 --seed 1 {flags}")[0] == 0
    summary = Path("results/summary.txt").read_text()
    assert ("outliers (shared): 1 set aside" in summary) == ("Outliers, which" in summary) == learns
    assert ("chosen as needed. Override: --max-global" in summary) == (flags == "")


def study(rows=240):
    rng = np.random.default_rng(0)
    kind, run = rng.integers(2, size=(2, rows))
    crp = np.exp(rng.normal(2 * kind, 0.5)).round(2)
    columns = {
        "patient": np.arange(rows) % 6,
        "arm": np.arange(rows) % 2,
        "Run": np.array(["=01", "02"])[run],
        "x": rng.normal(9 * kind + 3 * run).round(2),
        "crp": np.where(crp < 0.7, "ND", np.where(crp > 15, ">15", crp.astype(str))),
        "reads": rng.poisson(2 + 9 * kind),
        "depth": 2,
        "pain": np.where(kind, rng.choice(["Bad", "mild"], rows), "none"),
        "ill": np.where(rng.random(rows) < 0.2 + 0.6 * kind, "yes", "no"),
    }
    pd.DataFrame(columns).to_csv("study.csv", index=False)
    return kind


STUDY = "fit study.csv --group patient --shared x,crp,reads,pain --seed 1 --iterations 100"
ROLES = "--batch run --limits crp=0.7 --counts reads --size depth --ordinal pain=none,mild,bad"


def test_batches_limits_counts_ratings_and_comparisons_are_written_again(glocaldp):
    kind = study()
    assert glocaldp(f"{STUDY} {ROLES} --compare arm,ill --categorical arm --estimate vi") == (0, [])
    labels = pd.read_csv("results/labels.csv").global_cluster
    assert pd.crosstab(labels, kind).max(axis=1).sum() > 0.98 * len(kind)
    shifts = read_table("results/shifts.csv", text="batch").query("variable == 'x'")
    shifts = shifts.groupby("batch")["shift"].median()
    assert shifts["02"] - shifts["=01"] == pytest.approx(3, abs=4 * np.sqrt(2 / 60))
    assert read_table("results/corrected.csv").crp.str.startswith("<").any()
    units = pd.read_csv("results/comparisons.csv").groupby("covariate").unit.first()
    assert units.to_dict() == {"arm": "group", "ill": "row"}
    assert len(pd.read_csv("results/group_clusters.csv")) == 6

    assert glocaldp("predict results study.csv --estimate vi") == (0, [])
    assert (pd.read_csv("predictions.csv").global_cluster == labels).mean() > 0.95

    Path("study.csv").unlink()
    assert glocaldp("report results/fit.npz --out again") == (0, [])
    for name in {path.name for path in Path("results").iterdir()} - {"fit.npz"}:
        assert Path("results", name).read_bytes() == Path("again", name).read_bytes(), name
    assert "glocaldp fit study.csv" in Path("again/report.html").read_text()
    assert "--overwrite" in glocaldp("report results")[1][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--limits crp=0.5"),
        ("--limits crp", "--limits must look like"),
        ("--limits crp=0.7 --ordinal pain", "--ordinal pain=low,middle,high"),
        ("--limits crp=0.7 --ordinal pain=none,bad", "not among its levels"),
        ("--limits crp=0.7 --compare x", "a test would mean nothing"),
        ("--limits crp=0.7 --compare depth", "'depth' must vary"),
    ],
)
def test_faulty_roles_are_refused_before_the_fit(glocaldp, flags, message):
    study()
    status, (error,) = glocaldp(f"{STUDY} {flags}")
    assert status == 1 and message in error and not Path("results").exists()


def test_a_study_without_groups_is_written_again_from_its_saved_fit(glocaldp):
    rng, kind = np.random.default_rng(0), np.arange(300) % 2
    age, days = rng.normal(60, 10, 300), rng.exponential(1 + kind)
    columns = {"age": age, "x": rng.normal(9 * kind + age / 2), "wt": rng.uniform(1, 3, 300)}
    columns |= {"days": days.clip(max=3), "died": days < 3, "stage": rng.choice(["I", "II"], 300)}
    frame = pd.DataFrame(columns).assign(
        ill=np.where(rng.random(300) < 0.3 + kind / 3, "yes", "no")
    )
    frame[:200].to_csv("ours.csv", index=False)
    frame[200:][["age", "x"]].rename(columns=str.upper).to_csv("theirs.csv", index=False)
    asked = "--outcome ill --survival days,died --covariates stage --weights wt"
    fit = f"fit ours.csv --shared x --adjust age {asked} --seed 1 --iterations 100"
    assert "--replicate: " in glocaldp(f"{fit} --replicate table.csv")[1][0]
    assert glocaldp(f"{fit} --replicate theirs.csv") == (0, [])
    assert glocaldp("predict results theirs.csv") == (0, [])
    predicted = pd.read_csv("predictions.csv").global_cluster
    assert pd.crosstab(predicted, kind[200:]).max(axis=1).sum() == 100

    ours, saved = read_table("ours.csv").set_axis(range(1, 201)), load("results/fit.npz")
    expected = saved.outcome(ours.ill, adjust=ours[["stage"]], weights=ours.wt)
    written = pd.read_csv("results/outcomes.csv").query("outcome == 'ill'")
    np.testing.assert_allclose(written.estimate, expected.estimate)
    assert pd.read_csv("results/replication.csv").found.all()
    page = Path("results/report.html").read_text()
    assert all(Path("results", name).exists() for name in re.findall('data-file="(.*?)"', page))
    assert all(words in page for words in ("effect of age on x", "weighted by wt", "Kaplan-Meier"))
    text = re.sub('base64,[^"]*', "", page) + Path("results/summary.txt").read_text()
    assert not re.search(r"\bgroups?\b", text, re.IGNORECASE)

    Path("theirs.csv").unlink()
    with mock.patch.object(result_files, "_figures", return_value=[]):
        assert glocaldp("report results --out again") == (0, [])
        assert glocaldp("report results --out one --clusters 1") == (0, [])
    for name in ("report.html", "outcomes.csv", "survival.csv", "replication.csv", "corrected.csv"):
        assert Path("again", name).read_bytes() == Path("results", name).read_bytes()
    assert "nothing to compare in ill" in Path("one/report.html").read_text()


def test_a_fit_that_cannot_be_written_is_saved_elsewhere(glocaldp, few_files, capsys, tmp_path):
    save = Fit.save

    def full(fit, path, **options):
        if path.parent.name == "new":
            raise OSError(28, "No space left on device")
        save(fit, path, **options)

    with mock.patch.object(Fit, "save", full), mock.patch("tempfile.gettempdir", lambda: tmp_path):
        assert run([*shlex.split(FIT), "--quiet"]) == 1
    printed, (spare,) = capsys.readouterr(), tmp_path.glob("glocaldp-*/fit.npz")
    assert "global clusters" in printed.out and f"saved as {spare}" in printed.err
    assert len(load(spare).labels()) == 90
    assert sorted(tmp_path.iterdir()) == [spare.parent, tmp_path / "table.csv"]


def test_of_two_runs_into_one_folder_the_later_is_refused(glocaldp, few_files, tmp_path):
    study()
    summary_text = commands.summary_text

    def meanwhile(results):
        with mock.patch.object(commands, "summary_text", summary_text):
            assert glocaldp("fit study.csv --group arm --shared x --iterations 20")[0] == 0
        return summary_text(results)

    with (
        mock.patch.object(commands, "summary_text", meanwhile),
        mock.patch("tempfile.gettempdir", lambda: tmp_path),
    ):
        status, (error,) = glocaldp(FIT)
    assert status == 1 and "--overwrite" in error and "The fit is saved as" in error
    assert len(pd.read_csv("results/labels.csv")) == len(load("results/fit.npz").data) == 240


@pytest.mark.parametrize("name", ["run.npz", "fit.npz"])
def test_an_interrupted_run_leaves_only_its_checkpoint(glocaldp, few_files, name):
    command = f"{FIT} --checkpoint results/{name}"
    with (
        mock.patch.object(result_files, "_figures", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        glocaldp(command)
    assert [path.name for path in Path("results").iterdir()] == [name]
    assert glocaldp(command) == (0, []) and len(load(f"results/{name}").data) == 90


@pytest.mark.parametrize("ids", [range(-5, 85), [*range(2**53, 2**53 + 89), None]])
def test_whole_number_ids_join_back(glocaldp, few_files, ids):
    frame = pd.read_csv("table.csv").assign(id=pd.array(ids, dtype="Int64"))
    frame.to_csv("table.csv", index=False)
    assert glocaldp(FIT)[0] == glocaldp("predict results table.csv")[0] == 0
    joined = frame.set_index("id").join(load("results/fit.npz").labels())
    assert (joined.site == joined.group).all()
    for name in ("results/labels.csv", "predictions.csv"):
        assert pd.read_csv(name, dtype={"id": "Int64"}).id.equals(frame.id)


def test_one_file_a_group_and_patterns(glocaldp, few_files):
    frame = (
        pd.read_csv("table.csv", dtype={"id": str}).assign(x2=lambda f: f.x**2).drop(columns="site")
    )
    frame[:45].to_csv("north.csv.gz", index=False)
    frame[45:].drop(columns="$u^$").to_csv("south.tsv", index=False, sep="\t")
    status, printed = glocaldp("fit north.csv.gz south.tsv --iterations 40 --exclude stage --quiet")
    assert status == 0 and "Left out as identifiers: 'id'" in printed
    data = load("results/fit.npz").data
    assert (data.groups, data.shared, data.local) == (
        ["north", "south"],
        ["x", "x2"],
        {"north": ["$u^$"]},
    )
    assert glocaldp("predict results south.tsv")[0] == 0
    assert set(read_table("predictions.csv").group) == {"south"}
    assert glocaldp("fit north.csv.gz south.tsv --shared 'x*' --iterations 40 --overwrite")[0] == 0
    assert load("results/fit.npz").data.shared == ["x", "x2"]


def test_rivals_holds_the_rows_in_dispute(glocaldp, no_figures):
    noise = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["x", "y"])
    noise.assign(site="a").to_csv("noise.csv", index=False)
    glocaldp("fit noise.csv --group site --shared x,y --width 0.2 --iterations 20 --seed 1")
    written, rivals = pd.read_csv("results/rivals.csv"), load("results/fit.npz").rivals()
    assert len(written) > 0
    assert written.iloc[:, 1:].values.tolist() == rivals[rivals.nunique(axis=1) > 1].values.tolist()
