"""List the internal pages on the Internals page, and link each to its neighbours."""

from functools import cache
from itertools import groupby
from typing import Any

import yaml
from execnb.nbio import read_nb
from nbdev.config import get_config


@cache
def _configuration() -> dict[str, Any]:
    return yaml.safe_load((get_config().nbs_path / "_quarto.yml").read_text("utf-8"))


def reference_pages() -> list[str]:
    """The paths of the pages in the sidebar's Reference, which alone may hold entries."""
    parts = _configuration()["website"]["sidebar"]["contents"]
    sections = {part.get("section"): part for part in parts if isinstance(part, dict)}
    return sections["Reference"]["contents"]


def internal_pages() -> list[str]:
    """The paths of the internal pages within `nbs`, in the order in which to read them."""
    return _configuration()["internals"]


def _title_and_description(page: str) -> tuple[str, str]:
    title, _, description = read_nb(get_config().nbs_path / page).cells[0].source.partition("\n\n>")
    return title.removeprefix("# "), description.strip()


def _folder(page: str) -> str:
    return page.partition("/")[0]


def list_of_internals() -> str:
    """Markdown that lists every internal page under its folder."""
    lines = ["## Every internal page"]
    for folder, pages in groupby(internal_pages(), _folder):
        lines += ["", f"### {folder}", ""]
        for page in pages:
            title, description = _title_and_description(page)
            lines.append(f"- [{title}]({page}): {description}")
    return "\n".join(lines)


def neighbours(page: str) -> str:
    """Markdown that links an internal page to the list, and to the pages before and after it."""
    pages, folder = internal_pages(), _folder(page)
    links = [f"[Internals: {folder}](../internals.ipynb#{folder})"]
    for word, place in (("Previous", pages.index(page) - 1), ("Next", pages.index(page) + 1)):
        if 0 <= place < len(pages):
            links.append(f"{word}: [{_title_and_description(pages[place])[0]}](../{pages[place]})")
    return f"::: {{.neighbours}}\n{' · '.join(links)}\n:::"
