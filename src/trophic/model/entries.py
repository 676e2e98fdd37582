"""Checks single entries of a model's tables. `where` names the entry in the error."""

import keyword
import math
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from trophic.algebra.formula import Formula, parse
from trophic.errors import InputError, number, quoted, unknown
from trophic.model.definition import Column, Value

_RESERVED = {"t", "pi", "resource", "consumer", "biomass", "rivals", "limitation"}
_PLAIN = {float, str, type(None)}


def value_of(raw: Any, where: str) -> Value:
    """A finite number, or a formula that parses."""
    if not isinstance(raw, str):
        return number(where, raw)
    if parsed(raw, where).calls:
        raise InputError(f"{where}: total and record can be used only in a feeding law.")
    return raw


def parsed(formula: str, where: str) -> Formula:
    """A formula, which may be a law."""
    try:
        return parse(formula)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def column(values: Sequence[Any], where: Callable[[int], str]) -> Column:
    """Numbers, formulas and None. Each distinct value is looked at once."""
    if not _PLAIN.issuperset(map(type, values)):
        values = [v if type(v) in _PLAIN else value_of(v, where(k)) for k, v in enumerate(values)]
    for value in dict.fromkeys(values):
        if isinstance(value, str) or (value is not None and not math.isfinite(value)):
            value_of(value, where(values.index(value)))
    return Column(values)


def only(keys: Collection[str], known: Collection[str], where: str) -> None:
    """Refuse any key that is not known."""
    for key in keys:
        if key not in known:
            raise unknown("key", key, sorted(known), where)


def identifier(name: Any, what: str) -> str:
    """A name that can stand in a formula."""
    usable = isinstance(name, str) and name.isidentifier() and not name.startswith("_")
    if not usable or unicodedata.normalize("NFKC", name) != name:
        raise InputError(
            f"The {what} name {quoted(name)} cannot stand in a formula. "
            "Use letters, digits and underscores, starting with a letter."
        )
    if name in _RESERVED or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"The {what} name {quoted(name)} has a meaning in formulas. Pick another.")
    return str(name)


def choice(value: Any, choices: Sequence[str], where: str) -> str:
    """One of some words."""
    if value not in choices:
        raise unknown("value", value, choices, where)
    return str(value)


def table(value: Any, where: str) -> Mapping[str, Any]:
    """Names with values."""
    if type(value) is not dict and not isinstance(value, Mapping):
        raise InputError(f"{where}: expected a table of names and values, not {quoted(value)}.")
    return value


def sequence(value: Any, where: str) -> Sequence[Any]:
    """A list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{where}: expected a list, not {quoted(value)}.")
    return value


def text(value: Any, where: str) -> str:
    """A string."""
    if not isinstance(value, str):
        raise InputError(f"{where}: expected text, not {quoted(value)}.")
    return value
