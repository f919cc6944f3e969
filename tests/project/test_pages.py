"""nbdev's own processors, which nbdev_docs and nbdev_preview run, give pages fit for Quarto."""

import itertools
import re
from functools import cache
from pathlib import Path

import pytest
import yaml
from execnb.nbio import read_nb
from interface import public_objects
from nbdev.processors import FilterDefaults

from website.contents import internal_pages, list_of_internals, neighbours
from website.entries import entry, index_of_names
from website.links import link_names
from website.names import addresses, public_names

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


def test_no_output_makes_quarto_load_scripts_from_another_host():
    kinds = {
        kind
        for path in NOTEBOOKS
        for cell in processed(path).cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    }
    assert "text/markdown" in kinds and not kinds & {"text/html", "application/javascript"}


def test_no_link_is_made_inside_another():
    for path in NOTEBOOKS:
        for cell in processed(path).cells:
            if cell.cell_type == "markdown":
                assert not re.search(r"\[[^][$]*\[`[^`]+`\]\([^)]*\)[^][$]*\]\(", cell.source), path


def test_every_public_name_has_an_entry_with_an_example():
    assert {item.__name__ for item in public_objects().values()} <= public_names().keys()
    for name in public_names():
        page, anchor = addresses()[name].split("#")
        cells = processed(NBS / page).cells
        (at,) = [i for i, cell in enumerate(cells) if f"{{#{anchor}}}" in cell.source]
        assert cells[at + 1].cell_type == "code", name


def test_a_mention_links_to_its_entry():
    tour = "".join(cell.source for cell in processed(NBS / "guides/reading_a_fit.ipynb").cells)
    assert "[`Fit`](../reference/fit.ipynb#fit)" in tour
    assert "[`membership`](../reference/fit.ipynb#fit.membership)" in tour


@pytest.mark.parametrize("path", sorted(NBS.glob("course/*.ipynb")), ids=lambda path: path.stem)
def test_a_lesson_has_its_parts(path):
    text = "\n".join(cell.source for cell in read_nb(path).cells)
    parts = [
        "**This lesson assumes**",
        "## A table and a question",
        "## Exercises",
        "## References",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    exercises = text[places[2] : places[3]]
    questions = re.findall(r"(?m)^\*\*\d\.\*\*", exercises)
    assert len(questions) == exercises.count("code-summary: Solution") >= 3


def test_names_lead_to_their_entries():
    assert addresses()["Fit.labels"] == "reference/fit.ipynb#fit.labels"
    assert addresses()["glocaldp.markers"] == "reference/expression.ipynb#glocaldp.markers"
    assert addresses()["glocaldp.plots"] == "analysis/plots.ipynb"
    assert "summary" not in public_names()


def test_an_entry_has_its_anchor_and_signature_and_the_index_every_name():
    assert "{#load}" in entry("load") and "**roles" in entry("GroupedData.infer")
    assert index_of_names().count("\n") == len(public_names()) + 1


def test_a_bare_method_is_linked_only_on_the_pages_for_users():
    text = "`fit.labels(estimate='vi')`, `summary`, [`Fit`](there.ipynb) and `seed`"
    assert link_names(text, "guides", set()).count("../reference/fit.ipynb#fit.") == 2
    assert link_names(text, "guides", {"summary"}).count("reference") == 1
    assert link_names(text, "posterior", set()).count("reference") == 1


def test_every_internal_page_is_listed_and_linked_to_its_neighbours():
    first, second, *_ = internal_pages()
    assert list_of_internals().count(".ipynb): ") == len(internal_pages())
    assert "Previous" not in neighbours(first) and f"(../{second})" in neighbours(first)
