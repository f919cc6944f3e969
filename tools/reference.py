"""Reference entries in Markdown, read from source code without running it."""

import ast
import re
import textwrap
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent / "glocaldp"
# Never imported by a user, but returned by a public method.
RETURNED = {("_uncertainty", "CredibleBall"), ("_simulate", "Simulated")}
Definition = ast.FunctionDef | ast.ClassDef


def is_public(module: str, name: str) -> bool:
    "Whether `name`, defined in `module`, is one that programs can rely on."
    exported = re.findall(
        r"(?m)^from \.(\w+) import ([\w, ]+)", (PACKAGE / "__init__.py").read_text("utf-8")
    )
    return (
        not (module.startswith("_") or name.startswith("_"))
        or any(module == source and name in re.findall(r"\w+", names) for source, names in exported)
        or (module, name) in RETURNED
    )


@cache
def constant(name: str) -> str:
    "The value of a private constant or type alias, or its name if that is not one of a kind."
    source = "\n".join(path.read_text("utf-8") for path in PACKAGE.glob("*.py"))
    values = set(re.findall(rf"(?m)^{name} = (.*?)(?:  #.*)?$", source))
    return values.pop() if len(values) == 1 else name


def annotation(node: ast.expr) -> str:
    "A type as a reader would write it, without the quotes of a forward reference."
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


def argument(node: ast.arg, default: ast.expr | None) -> str:
    "One argument of a header, with its type and its default."
    text = f"{node.arg}: {annotation(node.annotation)}" if node.annotation else node.arg
    return text if default is None else f"{text} = {ast.unparse(default)}"


def signature(node: Definition) -> str:
    "The header of a function, or of a class with its fields."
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
    parts = [part for part in parts if part not in ("self", "cls")]
    line = f"{node.name}({', '.join(parts)}){returns}"
    if len(line) <= 88:
        return line
    return "\n    ".join([f"{node.name}(", *(f"{part}," for part in parts)]) + f"\n){returns}"


def docstring(node: Definition) -> str:
    "A NumPy-style docstring as Markdown."
    text, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", ast.get_docstring(node) or "")
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"):
            # An unindented line names an item, and the indented ones after it describe it.
            body = re.sub(r"(?m)^(\S.*)\n +", r"- `\1`: ", body)
        text += f"\n\n**{title}**\n\n{body}"
    return re.sub(
        r"(?m)^ *>>> .*(\n.+)*", lambda m: f"```python\n{textwrap.dedent(m[0])}\n```", text
    )


def reference(node: Definition, owner: str = "") -> str:
    "The entry of a function, or of a class and its public methods. No constructor is shown."
    name = f"{owner}.{node.name}" if owner else node.name
    heading = f"{'####' if owner else '###'} `{name}` {{#api-{name.replace('.', '-')}}}"
    header = re.sub(r"\b_\w+", lambda private: constant(private[0]), signature(node))
    parts = [heading, f"```python\n{header}\n```", docstring(node)]
    for member in node.body if isinstance(node, ast.ClassDef) else []:
        if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            parts.append(reference(member, node.name))
    return "\n\n".join(parts)
