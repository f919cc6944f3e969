"""Run notebooks and store their outputs. Cells marked `#| slow` run only with --slow."""

import argparse
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbdev.clean import nbdev_clean

NOTEBOOKS = Path(__file__).resolve().parents[1] / "nbs"
WARNING_ORIGIN = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
ABOUT_THE_MACHINE = re.compile(r"^(glocaldp: compiling|TqdmWarning:) .*\n", re.MULTILINE)


def refresh(path: Path, slow: bool) -> None:
    """Run one notebook in place, leaving out what belongs to this machine alone."""
    notebook = nbformat.read(path, as_version=4)
    held = [
        c for c in notebook.cells if not slow and re.search(r"^#\| slow", c.source, re.MULTILINE)
    ]
    for cell in held:
        cell.metadata["tags"] = ["skip-execution"]
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=NOTEBOOKS)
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
    flags = parser.parse_args()
    for path in flags.notebooks:
        print(path, flush=True)
        refresh(path, flags.slow)
