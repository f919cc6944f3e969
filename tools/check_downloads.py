"""Run each lesson and guide as a reader would: downloaded, alone, after the stated install.

Arguments name the notebooks to run, such as 05_gibbs; without any, all are run.

The check fetches no data. A notebook that would fetch the TCGA files runs only if GLOCALDP_DATA
names their folder, and one that would fetch a UCI table only if GLOCALDP_BENCHMARK names its. Any
other notebook runs without those folders.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from report import report

from website.downloads import downloadable, readers_copy

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = {"load_tcga_gi": "GLOCALDP_DATA", "archive.ics.uci.edu": "GLOCALDP_BENCHMARK"}
PACKAGED = ("setup.py", "settings.ini", "pyproject.toml", "MANIFEST.in", "LICENSE", "README.md")


def install(folder: Path) -> Path:
    """Install `.[course]` in a new environment, and return the folder of its programs."""
    source = folder / "source"
    shutil.copytree(
        ROOT / "glocaldp", source / "glocaldp", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in PACKAGED:
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    programs = folder / "env" / "bin"
    subprocess.run([programs / "pip", "install", "-q", ".[course]"], cwd=source, check=True)
    return programs


def run(path: Path, programs: Path) -> list[str]:
    """Run the reader's copy of one notebook in an empty folder, and return its fault, if any."""
    text = path.read_text("utf-8")
    needed = {folder for sign, folder in FOLDERS.items() if sign in text}
    if not needed <= os.environ.keys():
        print(f"{path.name}: skipped, for want of its data", flush=True)
        return []
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PYTHONPATH": ""}
    for name in set(FOLDERS.values()) - needed:
        environment.pop(name, None)
    with tempfile.TemporaryDirectory() as folder:
        nbformat.write(readers_copy(path), Path(folder, path.name))
        command = [str(programs / "jupyter"), "execute", path.name]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return [f"{path.name} fails when downloaded:\n{done.stderr[-2000:]}"] if done.returncode else []


def main() -> int:
    known = {path.stem: path for path in downloadable()}
    paths = [known[name] for name in sys.argv[1:] or known]
    with tempfile.TemporaryDirectory() as folder:
        programs = install(Path(folder))
        faults = [fault for path in paths for fault in run(path, programs)]
    print(f"Checked {len(paths)} downloads")
    return report(faults)


if __name__ == "__main__":
    sys.exit(main())
