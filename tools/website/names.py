"""Find each public definition in the library's source, and the reference page that has its entry.

The site is built without running any cell, so the definitions are read from the source. A name is
public if it is in the `__all__` of the package or of a public module, or if it is a class that a
public function returns.
"""

import ast
import re
from functools import cache
from typing import NamedTuple

from execnb.nbio import read_nb
from nbdev.config import get_config

import glocaldp
from website.contents import reference_pages

Definition = ast.FunctionDef | ast.ClassDef
_RETURNED = {"glocaldp._posterior.uncertainty.CredibleBall", "glocaldp._data.simulation.Simulated"}
_TOP_LEVEL = {f"{getattr(glocaldp, name).__module__}.{name}" for name in glocaldp.__all__}


class Public(NamedTuple):
    module: str  # what a user imports it, or its class, from
    node: Definition


def _members(node: ast.Module | ast.ClassDef) -> list[Definition]:
    return [n for n in node.body if isinstance(n, Definition) and not n.name.startswith("_")]


def _offered(module: ast.Module) -> list[str]:
    """The names in a module's `__all__`."""
    assigned = {ast.unparse(n.targets[0]): n for n in module.body if isinstance(n, ast.Assign)}
    return ast.literal_eval(assigned["__all__"].value)


@cache
def public_names() -> dict[str, Public]:
    """Every public function, class and method, the last as `Class.method`."""
    found, library = {}, get_config().lib_path
    for path in sorted(library.rglob("*.py")):
        module = ".".join(["glocaldp", *path.relative_to(library).with_suffix("").parts])
        tree = ast.parse(path.read_text("utf-8"))
        offered = [] if "._" in module else _offered(tree)
        for node in _members(tree):
            if node.name in offered or f"{module}.{node.name}" in _TOP_LEVEL | _RETURNED:
                home = "glocaldp" if "._" in module else module
                found[node.name] = Public(home, node)
                for method in _members(node) if isinstance(node, ast.ClassDef) else []:
                    found[f"{node.name}.{method.name}"] = Public(home, method)
    return found


ENTRY = re.compile(r"## `([\w.]+)`")
_MODULE = re.compile(r"# (glocaldp\.\w+)\n")


@cache
def addresses() -> dict[str, str]:
    """Where each name's entry is, from the root of the site. A module leads to its heading."""
    found = {}
    for page in reference_pages():
        for cell in read_nb(get_config().nbs_path / page).cells[1:]:
            if module := _MODULE.match(cell.source):
                found[module[1]] = f"{page}#{module[1]}"
            elif entry := ENTRY.fullmatch(cell.source):
                found[entry[1]] = f"{page}#{entry[1].lower()}"
                found.setdefault(public_names()[entry[1]].module, page)
    del found["glocaldp"]
    return found
