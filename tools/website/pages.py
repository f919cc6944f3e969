"""nbdev processors that write the reference entries, add links and prepare stored outputs.

nbdev passes each notebook through a list of processors, and settings.ini adds the four here. It
takes out those behind `show_doc`, which would run the exported cells and document every internal
function, and those that link names and fold exported cells.
"""

import re
from itertools import takewhile
from pathlib import Path
from typing import Any

from execnb.nbio import mk_cell
from nbdev.config import get_config
from nbdev.process import Processor

from website.contents import internal_pages, list_of_internals, neighbours, reference_pages
from website.entries import entry, index_of_names
from website.links import link_names
from website.names import ENTRY, public_names


def _page(path: Path) -> str:
    return path.resolve().relative_to(get_config().nbs_path.resolve()).as_posix()


class Reference(Processor):
    """Fill in the entries and the index, and link every mention of a name."""

    def end(self) -> None:
        path = Path(self.nb.path_).resolve()
        page = _page(path)
        folder = page.rpartition("/")[0]
        defined = set(re.findall(r'"def (\w+)\(', path.read_text("utf-8")))
        own = defined - public_names().keys()
        for cell in self.nb.cells:
            if cell.cell_type != "markdown" or not cell.source:
                continue
            if page in reference_pages() and (heading := ENTRY.fullmatch(cell.source)):
                cell.source = entry(heading[1])
            elif cell.source == "<!-- the index of names -->":
                cell.source = index_of_names()
            cell.source = link_names(cell.source, folder, own)


class Navigation(Processor):
    """Name the page after its notebook, and add the links to and from the internal pages."""

    def end(self) -> None:
        page = _page(Path(self.nb.path_))
        front_matter = self.nb.cells[0]
        front_matter.source = re.sub(r"(?m)^output-file: .*\n", "", front_matter.source)
        if page == "internals.ipynb":
            self.nb.cells.append(mk_cell(list_of_internals(), "markdown"))
        elif page in internal_pages():
            self.nb.cells.insert(1, mk_cell(neighbours(page), "markdown"))


def inline_html(cell: Any) -> None:
    """Turn a cell's HTML outputs into raw blocks of Markdown, without pandas' style sheets.

    Quarto takes any HTML output for a widget, and loads require.js and jQuery from another host.
    These stop KaTeX from drawing the formulas. The same HTML in a raw block needs neither.
    """
    for output in cell.get("outputs", []):
        if html := output.get("data", {}).get("text/html"):
            html = re.sub(r"(?s)<style scoped>.*?</style>\n", "", "".join(html))
            output["data"] = {"text/markdown": f"````{{=html}}\n{html}\n````\n"}


def fold_solutions(cell: Any) -> None:
    """Replace a solution's cell by folded Markdown, with its first comment as a paragraph."""
    if cell.cell_type != "code" or cell.directives_.get("code-summary:") != ["Solution"]:
        return
    lines = [line for line in cell.source.splitlines() if not line.startswith("#|")]
    reasoning = [line[2:] for line in takewhile(lambda line: line.startswith("# "), lines)]
    prose = re.sub(r"`.*?`|([*_<])", lambda m: f"\\{m[1]}" if m[1] else m[0], " ".join(reasoning))
    blocks = [prose, "```python\n" + "\n".join(lines[len(reasoning) :]) + "\n```"]
    blocks += [f"```\n{''.join(output['text'])}```" for output in cell.pop("outputs", [])]
    cell.source = "\n\n".join(["<details><summary>Solution</summary>", *blocks, "</details>"])
    cell.cell_type, cell.directives_ = "markdown", {}
    cell.pop("execution_count", None)
