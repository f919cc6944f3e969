"""The notebooks run as tests, and the library is what they export."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest

from website.downloads import downloadable, readers_copy

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "nbs").glob("**/[!_.]*.ipynb"))
BIN = Path(sys.executable).parent
FOLDERS = {"tcga": "GLOCALDP_DATA", "tables": "GLOCALDP_BENCHMARK"}
FLAGGED = [(p, flag) for p in NOTEBOOKS for flag in FOLDERS if f'"#| {flag}' in p.read_text()]


@pytest.mark.studies
@pytest.mark.parametrize(("path", "flag"), FLAGGED, ids=lambda x: getattr(x, "stem", x))
def test_the_cells_that_need_other_peoples_data(path, flag):
    """`make test` runs all other cells through plain `nbdev_test`."""
    if FOLDERS[flag] not in os.environ:
        pytest.skip(f"{FOLDERS[flag]} does not name a folder")
    command = [BIN / "nbdev_test", "--path", path, "--flags", flag, "--n_workers", "0"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "Success" in done.stdout, done.stdout + done.stderr


def test_no_download_uses_a_name_from_a_hidden_cell(tmp_path):
    for path in downloadable():
        nbformat.write(readers_copy(path), tmp_path / path.name)
    command = [BIN / "ruff", "check", "--isolated", "--select", "F821", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_clinical_guide_fetches_its_table(tmp_path, monkeypatch):
    """A folder of four files in the publisher's format stands in for the publisher."""
    hospitals = ["cleveland", "hungarian", "switzerland", "va"]
    for name in hospitals:
        (tmp_path / f"processed.{name}.data").write_text("50.0,1,4,120,0,?,0,150,0,-.5,2,?,7,1\n")
    cells = readers_copy(ROOT / "nbs/guides/clinical_table.ipynb").cells
    imports, fetch = [cell.source for cell in cells if cell.cell_type == "code"][:2]
    fetch, replaced = re.subn(r"https://[^\"]+", tmp_path.as_uri(), fetch)
    assert replaced == 1
    monkeypatch.delenv("GLOCALDP_BENCHMARK", raising=False)
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context():
        exec(f"{imports}\n{fetch}", {})
    header, *rows = Path("data/heart_disease.csv").read_text().splitlines()
    assert header.startswith("hospital,age,sex,") and header.endswith(",ca,thal,num")
    assert rows == [f"{name},50,1,4,120,0,,0,150,0,-0.5,2,,7,1" for name in hospitals]


def test_the_library_is_in_step_with_the_notebooks(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / "settings.ini", tmp_path)
    subprocess.run([BIN / "nbdev_export"], cwd=tmp_path, check=True)
    ours, exported = (
        {p.relative_to(r): p.read_text() for p in r.glob("glocaldp/**/*.py")}
        for r in (ROOT, tmp_path)
    )
    assert [name for name in ours | exported if ours.get(name) != exported.get(name)] == []


def test_stored_outputs_hold_no_errors_or_local_paths():
    for path in NOTEBOOKS:
        for cell in json.loads(path.read_text())["cells"]:
            for output in cell.get("outputs", []):
                text = "".join(output.get("text", output.get("data", {}).get("text/plain", [])))
                assert output["output_type"] != "error", path.name
                assert not re.search(
                    r"site-packages|/tmp/|/home/|/root/|" + re.escape(f"{ROOT}/"), text
                ), path.name


def test_every_planted_bug_still_has_its_place():
    for bug in runpy.run_path(str(ROOT / "tools" / "plant_bugs.py"))["BUGS"]:
        source = (ROOT / "glocaldp" / f"{bug.module}.py").read_text()
        assert source.count(bug.right) == 1, bug.what


def test_a_download_has_no_directives_or_links_to_pages_and_hides_its_solutions():
    copy = readers_copy(downloadable()[0])
    assert not any("#|" in cell.source or ".ipynb)" in cell.source for cell in copy.cells)
    assert any(cell.metadata.get("jupyter") for cell in copy.cells)
    offered = {path.stem for path in downloadable()}
    assert {"clinical_table", "cytometry"} <= offered and "installing" not in offered
