"""The notebooks run as tests, and the library is what they export."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "nbs").glob("*.ipynb"))
BIN = Path(sys.executable).parent


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path):
    code = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    if (
        any("load_tcga_gi(" in "".join(c["source"]) for c in code)
        and "GLOCALDP_DATA" not in os.environ
    ):
        pytest.skip("GLOCALDP_DATA does not name a folder of the TCGA files")
    command = [BIN / "nbdev_test", "--path", path, "--n_workers", "0"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "Success" in done.stdout, done.stdout + done.stderr


def test_the_library_is_in_step_with_the_notebooks(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / "settings.ini", tmp_path)
    subprocess.run([BIN / "nbdev_export"], cwd=tmp_path, check=True)
    ours, exported = (
        {p.name: p.read_text() for p in (r / "glocaldp").glob("*.py")} for r in (ROOT, tmp_path)
    )
    assert [name for name in ours | exported if ours.get(name) != exported.get(name)] == []


def test_imports_run_one_way():
    known = set()
    for path in NOTEBOOKS:
        cells = json.loads(path.read_text())["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        used = {
            name or "__init__" for name in re.findall(r"(?:from|import) glocaldp\.?(\w*)", code)
        }
        assert used <= known or not path.name[0].isdigit(), (path.name, used - known)
        known |= set(re.findall(r"default_exp (\w+)", code))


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
