"""Run notebooks and store their outputs.

Cells marked `slow` run only with --slow, and with --only TEXT just those that contain the text,
such as the name of the file that one benchmark writes. Those marked `tcga` also run if
GLOCALDP_DATA is set, and those marked `tables` if GLOCALDP_BENCHMARK is.
"""

import argparse
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbdev.clean import nbdev_clean

WARNING_ORIGIN = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
ABOUT_THE_MACHINE = re.compile(r"^(glocaldp: compiling|TqdmWarning:) .*\n", re.MULTILINE)


def refresh(path: Path, slow: bool, only: str) -> None:
    """Run one notebook in place, leaving out what belongs to this machine alone."""
    notebook = nbformat.read(path, as_version=4)
    folders = {"tcga": "GLOCALDP_DATA", "tables": "GLOCALDP_BENCHMARK"}
    runs = {flag: slow or name in os.environ for flag, name in folders.items()}
    if only and not any("#| slow" in c.source and only in c.source for c in notebook.cells):
        sys.exit(f"error: no slow cell of {path} contains {only!r}.")
    for cell in notebook.cells:
        runs["slow"] = slow and only in cell.source
        if not all(runs[flag] for flag in re.findall(r"(?m)^#\| (slow|tcga|tables)$", cell.source)):
            cell.metadata["tags"] = ["skip-execution"]
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=path.parent)
    for cell in notebook.cells:
        cell.metadata.pop("tags", None)
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                output.text = ABOUT_THE_MACHINE.sub("", WARNING_ORIGIN.sub(r"\1", output.text))
                if not output.text:
                    cell.outputs.remove(output)
    nbformat.write(notebook, path)
    nbdev_clean.__wrapped__(fname=str(path))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--slow", action="store_true")
    parser.add_argument("--only", default="", metavar="TEXT")
    flags = parser.parse_args()
    # The slow cells that take pictures of the report import `website` from this folder.
    search = [str(Path(__file__).resolve().parent), os.environ.get("PYTHONPATH", "")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search))
    for path in flags.notebooks:
        print(path, flush=True)
        refresh(path, flags.slow or bool(flags.only), flags.only)
