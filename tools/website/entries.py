"""Write a public name's signature and docstring as Markdown, and the index of all the names.

A signature shows private constants and type aliases by their values. A default that stands for
"learn it from the table" shows as `...`, since passing its value would fix it.
"""

import ast
import re
from functools import cache

from nbdev.config import get_config

from website.names import Definition, addresses, public_names


@cache
def constant(name: str) -> str:
    """The value of a private constant or type alias, or its name if that is not one of a kind."""
    source = "\n".join(path.read_text("utf-8") for path in get_config().lib_path.rglob("*.py"))
    values = set(re.findall(rf"(?m)^{name} = (.*?)(?:  #.*)?$", source))
    value = values.pop() if len(values) == 1 else name
    return "..." if re.match(r"_?Unset\w+\(", value) else value  # not the same as its value


def annotation(node: ast.expr) -> str:
    """A type as a reader would write it, without the quotes of a forward reference."""
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


def argument(node: ast.arg, default: ast.expr | None) -> str:
    """One argument of a header, with its type and its default."""
    text = f"{node.arg}: {annotation(node.annotation)}" if node.annotation else node.arg
    return text if default is None else f"{text} = {ast.unparse(default)}"


def signature(node: Definition) -> str:
    """The header of a function, or of a class with its fields."""
    if isinstance(node, ast.ClassDef):
        fields = [ast.unparse(n) for n in node.body if isinstance(n, ast.AnnAssign)]
        public = [field for field in fields if not field.startswith("_")]
        return "\n    ".join([f"class {node.name}{':' if public else ''}", *public])
    returns = f" -> {annotation(node.returns)}" if node.returns else ""
    if any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
        return node.name + returns.replace(" ->", ":", 1)
    given = node.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    parts = [argument(*pair) for pair in zip(given.args, defaults, strict=True)]
    if given.kwonlyargs:
        parts += ["*", *map(argument, given.kwonlyargs, given.kw_defaults)]
    parts += [f"**{argument(given.kwarg, None)}"] if given.kwarg else []
    parts = [part for part in parts if part not in ("self", "cls")]
    line = f"{node.name}({', '.join(parts)}){returns}"
    if len(line) <= 88:
        return line
    return "\n    ".join([f"{node.name}(", *(f"{part}," for part in parts)]) + f"\n){returns}"


def docstring(node: Definition) -> str:
    """A NumPy-style docstring as Markdown."""
    text, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", ast.get_docstring(node) or "")
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"):
            # An unindented line names an item, and the indented ones after it describe it.
            body = re.sub(r"(?m)^(\S.*)\n +", r"- <code>\1</code>: ", body)
        text += f"\n\n**{title}**\n\n{body}"
    return text


def entry(name: str) -> str:
    """The heading, the signature and the docstring of a public name."""
    node = public_names()[name].node
    header = re.sub(r"\b_\w+", lambda private: constant(private[0]), signature(node))
    heading = f"## `{name}` {{#{name.lower()}}}"
    return f"{heading}\n\n::: {{.api}}\n```python\n{header}\n```\n\n{docstring(node)}\n:::"


def index_of_names() -> str:
    """A table of all the names in alphabetical order, with the first line of each docstring."""
    lines = ["| Name | What it is |", "|---|---|"]
    for name in sorted(public_names(), key=str.lower):
        module, node = public_names()[name]
        summary = (ast.get_docstring(node) or "").partition("\n")[0]
        home = "" if module == "glocaldp" or "." in name else f" In `{module}`."
        lines.append(f"| [`{name}`](../{addresses()[name]}) | {summary}{home} |")
    return "\n".join(lines)
