"""Make the copy of a lesson or a guide that a reader runs in Jupyter.

The copy has only the cells that the page shows, so it must not rely on a hidden one. Links to other
pages become plain text. A guide that reads a labelled table is offered only if it fetches that
table, which its code does from an address named `source`.
"""

import re
from pathlib import Path

import nbformat
from nbdev.config import get_config

_DIRECTIVE = re.compile(r"(?m)^#\| *(.*)\n?")
_PAGE_LINK = re.compile(r"\[([^][]*)\]\([\w./]+\.ipynb(?:#[\w.-]+)?\)")


def _runs_alone(path: Path) -> bool:
    """Whether the notebook has code, and fetches any labelled table that it reads."""
    code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
    return bool(code) and ("tables" not in _DIRECTIVE.findall(code) or 'source = "https:' in code)


def downloadable() -> list[Path]:
    """The lessons and the guides that a reader can run."""
    folders = [get_config().nbs_path / name for name in ("course", "guides")]
    paths = [path for folder in folders for path in sorted(folder.glob("*.ipynb"))]
    return [path for path in paths if _runs_alone(path)]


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
