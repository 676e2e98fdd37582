"""Lists the public API. Run this file to rewrite `public_api.txt` after an intended change."""

import ast
import importlib
import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import trophic

SNAPSHOT = Path(__file__).with_suffix(".txt")
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (trophic, trophic.generators, trophic.plot, trophic.presets)
    for name in sorted(package.__all__, key=lambda name: (name.lower(), name))
}
CLASSES = [each for each in PUBLIC.values() if inspect.isclass(each)]


def members(kind):
    """The methods and properties of a class, but for those of a public or a built-in base."""
    inherited = {name for base in kind.__mro__[1:] if _is_public(base) for name in dir(base)}
    found = {name: inspect.getattr_static(kind, name) for name in dir(kind)}
    return {
        name: member
        for name, member in found.items()
        if not name.startswith("_") and name not in {*inherited, *fields(kind)}
    }


def fields(kind):
    """The public attributes that an instance gets when it is made."""
    if hasattr(kind, "__dataclass_fields__"):
        return list(kind.__dataclass_fields__)
    if "__init__" not in vars(kind):
        return []
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind.__init__))))
    stored = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)]
    return [node.attr for node in stored if not node.attr.startswith("_")]


def figures(kind):
    """The function that draws each kind of figure of a result."""
    found = {}
    for name, path in getattr(kind, "_figures", {}).items():
        module, function = path.split(":")
        found[name] = getattr(importlib.import_module(f"trophic.plot.{module}"), function)
    return found


def listing():
    """A line for each name, with the members of a class indented beneath it."""
    lines = []
    for name, each in PUBLIC.items():
        if inspect.isclass(each):
            lines.append(f"class {name}: {next(filter(_is_public, each.__mro__[1:])).__name__}")
            lines += [f"    {line}" for line in _class_lines(each)]
        else:
            lines.append(name + (_arguments(each) + _result(each) if callable(each) else ""))
    return "\n".join(lines) + "\n"


def _is_public(kind):
    return kind in CLASSES or kind.__module__ == "builtins"


def _class_lines(kind):
    # Users make no results, so how one is made may change.
    if kind in (trophic.Experiment, trophic.Model, trophic.Report, trophic.Web):
        yield f"__init__{_arguments(kind)}"
    types = getattr(kind, "__dataclass_fields__", {})
    for name in fields(kind):
        yield f"{name}: {_type(types[name].type)}" if name in types else name
    for name, member in members(kind).items():
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            yield name + _result(getter).replace(" ->", ":")
        else:
            yield name + _arguments(member, skip=1) + _result(member)
    for name, function in figures(kind).items():
        yield f"figure {name}{_arguments(function, skip=1)}"


def _arguments(function, skip=0):
    found = list(inspect.signature(function).parameters.values())[skip:]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in found]))


def _result(function):
    return f" -> {_type(inspect.signature(function).return_annotation)}"


def _type(annotation):
    """Without the names of modules, which are not part of the API."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\w+\.", "", text)


if __name__ == "__main__":
    SNAPSHOT.write_text(listing(), encoding="utf-8", newline="\n")
