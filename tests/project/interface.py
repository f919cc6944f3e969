"""Describe the public interface. Run this file after a release to record it in released.json."""

import argparse
import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path

import glocaldp

RELEASED = Path(__file__).with_name("released.json")


def parameters(function):
    """Each parameter as `name` or `name=default`, with a `*` before the keyword-only ones."""
    described = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in described:
            described.append("*")
        if not p.name.startswith("_"):
            described.append(p.name if p.default is p.empty else f"{p.name}={p.default!r}")
    return described


def public_objects():
    """Each public function and class by its import path, and the classes that are only returned."""
    names = [m.name for m in pkgutil.iter_modules(glocaldp.__path__) if m.name[0] != "_"]
    modules = [glocaldp, *(import_module(f"glocaldp.{name}") for name in names)]
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    for function in (glocaldp.simulate, glocaldp.Fit.credible_ball):
        returned = inspect.signature(function).return_annotation
        found[returned.__name__] = returned
    return found


def python_interface():
    """The parameters of everything callable; None for a warning, a property or a field."""
    described = {}
    for path, item in public_objects().items():
        is_class = inspect.isclass(item)
        described[path] = None if is_class and issubclass(item, Warning) else parameters(item)
        for name in [*vars(item), *getattr(item, "__annotations__", ())] if is_class else ():
            if not name.startswith("_"):
                member = getattr(item, name, None)
                described[f"{path}.{name}"] = parameters(member) if callable(member) else None
    return described


def command_line(main):
    """Each flag of each command, from the parser that `main` builds."""

    class Built(BaseException):
        pass

    def capture(parser, *_):
        raise Built(parser)

    original, argparse.ArgumentParser.parse_known_args = (
        argparse.ArgumentParser.parse_known_args,
        capture,
    )
    try:
        main([])
    except Built as built:
        (parser,) = built.args
    finally:
        argparse.ArgumentParser.parse_known_args = original
    (commands,) = [a.choices for a in parser._actions if isinstance(a.choices, dict)]
    return {
        f"{command} {flag}".strip(): {
            "kind": f"{type(action).__name__} {action.nargs}",
            "required": action.required,
            "default": str(action.default),
            "choices": sorted(action.choices or ()),
        }
        for command, own in {"": parser, **commands}.items()
        for action in own._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    from glocaldp._cli.main import run
    from glocaldp._cli.results import FILES

    return {"python": python_interface(), "flags": command_line(run), "files": list(FILES)}


def as_json(described):
    """JSON with one line a name, so that a release's additions are plain in a diff."""

    def section(items):
        if isinstance(items, list):
            return json.dumps(items)
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(items.items()))
        return f"{{\n{lines}\n }}"

    return "{\n" + ",\n".join(f' "{k}": {section(v)}' for k, v in described.items()) + "\n}\n"


if __name__ == "__main__":
    RELEASED.write_text(as_json(interface()))
