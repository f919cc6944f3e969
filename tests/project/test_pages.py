"""nbdev's own processors, which nbdev_docs and nbdev_preview run, give pages fit for Quarto."""

import itertools
import re
from functools import cache
from pathlib import Path

import pytest
import yaml
from execnb.nbio import read_nb
from interface import public_objects
from nbdev.doclinks import NbdevLookup
from nbdev.processors import FilterDefaults

NBS = Path(__file__).parents[2] / "nbs"
NOTEBOOKS = sorted(NBS.glob("**/[!_.]*.ipynb"))
OPTIONS = {"code-fold", "code-summary", "echo", "fig-alt", "output", "include", "warning"}


@cache
def processed(path):
    notebook = read_nb(path)
    FilterDefaults()(notebook)
    return notebook


def options_of(source):
    """A cell's options as Quarto reads them: one YAML mapping, with no key twice."""
    lines = itertools.takewhile(lambda line: line.startswith("#|"), source.splitlines())
    text = "\n".join(line[2:].strip() for line in lines)
    keys = [key.value for key, _ in yaml.compose(text).value] if text else []
    if len(set(keys)) < len(keys):
        raise yaml.YAMLError(f"a key occurs twice in {keys}")
    return yaml.safe_load(text) or {}


@pytest.mark.parametrize("source", ["#| code-fold: show\n#| code-fold: true", "#| fig-alt: a: b"])
def test_faulty_options_are_refused(source):
    with pytest.raises(yaml.YAMLError):
        options_of(source)


def test_every_cells_options_are_strict_yaml():
    for path in NOTEBOOKS:
        for cell in processed(path).cells:
            options = options_of(cell.source) if cell.cell_type == "code" else {}
            assert options.keys() <= OPTIONS, (path, cell.source)
            assert all(isinstance(value, str | bool) for value in options.values()), path


def test_no_prose_is_dropped():
    for path in NOTEBOOKS:
        first, *others = read_nb(path).cells
        title = re.fullmatch(r"# (.+)\n\n> (.+)", first.source)
        assert title, f"{path}: nbdev keeps only the title and the > line of the first cell"
        page = processed(path)
        assert (page.frontmatter_["title"], page.frontmatter_["description"]) == title.groups()
        kept = {cell.get("id") for cell in page.cells}
        assert {cell.id for cell in others if cell.cell_type == "markdown"} <= kept, path


def test_no_link_is_made_inside_another():
    for path in NOTEBOOKS:
        for cell in processed(path).cells:
            if cell.cell_type == "markdown":
                assert not re.search(r"\[[^][$]*\[`[^`]+`\]\([^)]*\)[^][$]*\]\(", cell.source), path


def test_every_public_name_links_to_its_entry():
    names = [item.__name__ for item in public_objects().values()]
    for name in [*names, "Fit.labels", "fit.labels", "GLocalDP.fit", "GroupedData.from_frame"]:
        address, anchor = NbdevLookup().doc(name).split("#")
        page = processed(NBS / address[1:].replace(".html", ".ipynb"))
        assert any(f"{{#{anchor}}}" in cell.source for cell in page.cells), name
    tour = processed(NBS / "guides" / "reading_a_fit.ipynb")
    assert any("[`Fit`](/fitting/fit.html#fit)" in cell.source for cell in tour.cells)
