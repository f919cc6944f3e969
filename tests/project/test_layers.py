"""The folders show the layers, and imports run one way through them."""

import ast
import graphlib
import re
from collections import Counter
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["base", "tables", "data", "model", "mcmc", "variational", "tree", "adapt"]
LAYERS += ["posterior", "cuts", "outcomes", "groups", "analysis", "report", "fitting", "cli"]
# What is not in a layer's subpackage, and the last layer that it may import.
OUTSIDE = dict.fromkeys(["__init__", "plots", "estimator", "studies"], "fitting")
OUTSIDE |= {"_modidx": "base"}
IMPORTERS = {"import_module", "__import__", "extra"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text()
    for path in sorted((ROOT / "glocaldp").rglob("*.py"))
}


@cache
def statements_and_calls(source):
    """The imports and calls in `source`, which is parsed once for all the tests."""
    kinds = ast.Import | ast.ImportFrom | ast.Call
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, kinds)]


def rank(module):
    top = module.split(".")[1]
    layer = OUTSIDE.get(top) or (top[1:] if top.startswith("_") else "analysis")
    return LAYERS.index(layer) + 0.5 * (top in OUTSIDE)


def importer(node):
    """Whether `node` is a call that imports a module by its name."""
    called = getattr(node, "func", None)
    return getattr(called, "id", getattr(called, "attr", None)) in IMPORTERS


def imports(module, source):
    """The package's modules that `source` imports: at the top, late, or by name."""
    package = module.rpartition(".")[0]
    for node in statements_and_calls(source):
        names = [alias.name for alias in getattr(node, "names", ()) if isinstance(alias, ast.alias)]
        if isinstance(node, ast.ImportFrom):
            start = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{start}.{name}" if f"{start}.{name}" in MODULES else start for name in names]
        elif importer(node) and node.args and isinstance(node.args[0], ast.Constant):
            anchors = [*node.args[1:2], *(keyword.value for keyword in node.keywords)]
            anchor = getattr(anchors[0], "value", package) if anchors else package
            names = [resolve_name(node.args[0].value, anchor)]
        for name in names:
            yield from {name, f"{name}.__init__"} & MODULES.keys()


def against_the_layers(module, source):
    return {name for name in imports(module, source) if rank(name) > rank(module)}


def test_no_import_runs_against_the_layers():
    found = {module: against_the_layers(module, source) for module, source in MODULES.items()}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from .._posterior.sample import Posterior",
        "from .._posterior import sample",
        "import glocaldp.plots",
        "from .. import Fit",
        "def late():\n    from glocaldp._variational.elbo import relink",
        "import_module('glocaldp._report.page')",
        "importlib.import_module('.._report.page', __package__)",
        "import_module('._report.page', package='glocaldp')",
        "__import__('glocaldp.plots')",
        "extra('glocaldp.survival', 'survival')",
    ],
)
def test_a_planted_import_is_caught(source):
    assert against_the_layers("glocaldp._mcmc.sweep", source)


def test_only_the_importer_of_extras_is_given_a_name_that_is_computed():
    computed = {
        module
        for module, source in MODULES.items()
        for node in statements_and_calls(source)
        if importer(node) and not (node.args and isinstance(node.args[0], ast.Constant))
    }
    assert computed == {"glocaldp._base.checks"}


def test_no_import_runs_in_a_circle():
    graph = {module: set(imports(module, source)) for module, source in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_a_layers_notebooks_export_to_its_subpackage():
    for layer in LAYERS:
        assert list((ROOT / "tests" / layer).glob("test_*.py")), layer
        for path in (ROOT / "nbs" / layer).glob("*.ipynb"):
            for module in re.findall(r"default_exp ([\w.]+)", path.read_text()):
                public = layer == "analysis" and not module.startswith("_")
                assert public or module == f"_{layer}.{path.stem}", path


def test_no_folder_holds_over_twenty_sources():
    patterns = ("nbs/**/*.ipynb", "glocaldp/**/*.py", "tests/**/*.py")
    sizes = Counter(path.parent for pattern in patterns for path in ROOT.glob(pattern))
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}


def test_every_module_states_its_job():
    for module, source in MODULES.items():
        if source.strip() and not module.endswith("_modidx"):
            assert (ast.get_docstring(ast.parse(source)) or "").endswith("."), module
