"""Make the copy of a lesson or a guide that a reader runs in Jupyter.

The copy has only the cells that the page shows, so it must not rely on a hidden one. Links to other
pages become plain text. A guide that reads a labelled table must fetch it, or simulate one in its
place and say so.
"""

import re
from pathlib import Path

import nbformat
from nbdev.config import get_config

_DIRECTIVE = re.compile(r"(?m)^#\| *(.*)\n?")
_PAGE_LINK = re.compile(r"\[([^][]*)\]\([\w./]+\.ipynb(?:#[\w.-]+)?\)")


def downloadable() -> list[Path]:
    """The lessons and the guides that have any code."""
    folders = [get_config().nbs_path / name for name in ("course", "guides")]
    paths = [path for folder in folders for path in sorted(folder.glob("*.ipynb"))]
    return [path for path in paths if '"cell_type": "code"' in path.read_text("utf-8")]


def readers_copy(path: Path) -> nbformat.NotebookNode:
    """The notebook at `path` as a reader gets it."""
    notebook, cells = nbformat.read(path, 4), []
    for cell in notebook.cells:
        directives = _DIRECTIVE.findall(cell.source) if cell.cell_type == "code" else []
        cell.source = _DIRECTIVE.sub("", cell.source)
        if cell.cell_type == "markdown":
            cell.source = _PAGE_LINK.sub(r"\1", cell.source)
        if "code-summary: Solution" in directives:
            cell.metadata.jupyter = {"source_hidden": True}
        if cell.source and not {"hide", "export", "slow"} & set(directives):
            cells.append(cell)
    notebook.cells = cells
    return notebook
