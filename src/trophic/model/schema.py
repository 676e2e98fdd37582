"""Converts between a model's tables and the nested dictionaries of its file."""

import keyword
import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from trophic.algebra.formula import Formula, parse
from trophic.errors import InputError, number, positive, quoted, suggestion, unknown
from trophic.model.definition import (
    COMPARTMENTS,
    LEVEL,
    TRAITS,
    Column,
    Definition,
    Parameter,
    Process,
    Value,
)
from trophic.model.laws import KINDS, OF_ONE, Law
from trophic.web.web import check_size

THRESHOLD = Parameter(1e-30, 1e-100, math.inf, "A species that falls to this biomass is extinct")
MAX_PARAMETERS = 10_000
_LISTS = {"links": "feeding", "competition": "competition", "uptake": "uptake"}
KEYS = ("name", "description", "notes", "starvation", "time_scale", "parameters", "laws")
KEYS_OF_TABLES = ("species", "foods", "link_defaults", *_LISTS)
_SPECIES_KEYS = frozenset(("kind", "guild", "traits", *TRAITS, *OF_ONE))
_RESERVED = {"t", "pi", "resource", "consumer", "biomass", "rivals", "limitation"}
_Row = tuple[tuple[int, ...], Mapping[str, Any]]


def read(spec: Mapping[str, Any]) -> Definition:
    """Check the form of `spec`, and arrange it in tables."""
    _only(spec, (*KEYS, *KEYS_OF_TABLES), "the model")
    species, foods = (_table(spec.get(key, {}), key) for key in ("species", "foods"))
    lists = {key: _list(spec.get(key, ()), key) for key in _LISTS}
    if not species:
        raise InputError("A model needs at least one species: add a [species.NAME] table.")
    check_size(len(species) + len(foods), sum(map(len, lists.values())))
    for name in (*species, *foods):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"A species or food needs a printable name, not {quoted(name)}.")
        if name in species and name in foods:
            raise InputError(f"{quoted(name)} is both a species and a food. Rename one of them.")
    entries = [_table(entry, f"species {quoted(name)}") for name, entry in species.items()]
    for name, entry in zip(species, entries, strict=True):
        _only(entry, _SPECIES_KEYS, f"species {quoted(name)}")
    entries += [{"traits": {LEVEL: level}} for level in foods.values()]
    nodes = (*species, *foods)
    kinds = [
        _choice(entry.get("kind", "species"), COMPARTMENTS, f"species {quoted(name)}, kind")
        for name, entry in zip(species, entries, strict=False)
    ]
    laws = {
        _identifier(name, "law"): _text(text, f"law {quoted(name)}")
        for name, text in _table(spec.get("laws", {}), "laws").items()
    }
    for name in laws.keys() & {law for kind in KINDS.values() for law in kind.laws}:
        raise InputError(f"The law {quoted(name)} is built in. Give yours another name.")
    parameters, traits = _parameters(spec.get("parameters", {})), _traits(nodes, entries)
    for name in parameters.keys() & traits.keys():
        raise InputError(f"{quoted(name)} is both a parameter and a trait. Rename one of them.")
    rows = _rows(nodes, len(species), entries, lists, spec.get("link_defaults", {}))
    return Definition(
        name=_text(spec.get("name", ""), "name"),
        description=_text(spec.get("description", ""), "description"),
        notes=tuple(_text(note, "notes") for note in _list(spec.get("notes", ()), "notes")),
        parameters=parameters,
        laws=laws,
        nodes=nodes,
        kinds=(*kinds, *["food"] * len(foods)),
        guilds=tuple(_text(entry.get("guild", ""), "guild") or None for entry in entries),
        traits=traits,
        processes=tuple(_process(*key, group, nodes, laws) for key, group in rows.items()),
        starvation=_choice(
            spec.get("starvation", "gradual"), ("gradual", "immediate"), "starvation"
        ),
        time_scale=positive("time_scale", spec["time_scale"]) if "time_scale" in spec else None,
    )


def write(model: Definition) -> dict[str, Any]:
    """The inverse of `read`. Entries at their defaults are left out."""
    species: dict[str, Any] = {name: {} for name in model.nodes[: model.size]}
    for k, entry in enumerate(species.values()):
        entry |= {"kind": model.kinds[k]} if model.kinds[k] != "species" else {}
        entry |= {"guild": model.guilds[k]} if model.guilds[k] else {}
        for name, column in model.traits.items():
            value = column.values[k]
            if name == "start" or value not in (None, TRAITS.get(name)):
                (entry if name in TRAITS else entry.setdefault("traits", {}))[name] = value
    lists: dict[str, list[Any]] = {kind: [] for kind in _LISTS.values()}
    defaults: dict[str, Any] = {}
    for process in model.processes:
        ends, columns = KINDS[process.kind].ends, dict(process.columns)
        law = {"law": process.law_name}
        if model.of_kind("feeding") == [process] and len(process.ends[0]) > 8:
            shared = [name for name, column in columns.items() if column.uniform]
            defaults, law = law | {name: columns.pop(name).values[0] for name in shared}, {}
        for row in range(len(process.ends[0])):
            names = [model.nodes[end[row]] for end in process.ends]
            entry = law | {name: column.values[row] for name, column in columns.items()}
            if ends:
                lists[process.kind].append(dict(zip(ends, names, strict=True)) | entry)
            else:
                plain = entry.keys() == {"law", "rate"} and entry["law"] == _default(process.kind)
                species[names[0]][process.kind] = entry["rate"] if plain else entry
    spec = {
        "name": model.name,
        "description": model.description,
        "notes": list(model.notes),
        "starvation": model.starvation if model.starvation != "gradual" else None,
        "time_scale": model.time_scale,
        "parameters": {
            n: _entry(p) for n, p in model.parameters.items() if p != THRESHOLD or n != "threshold"
        },
        "laws": dict(model.laws),
        "species": species,
        "foods": {
            n: model.traits[LEVEL].values[k] for n, k in model.position.items() if k >= model.size
        },
        "link_defaults": defaults,
        **{key: lists[kind] for key, kind in _LISTS.items()},
    }
    return {key: value for key, value in spec.items() if value}


def value_of(raw: Any, where: str) -> Value:
    """A finite number, or a formula that parses."""
    if not isinstance(raw, str):
        return number(where, raw)
    if _parsed(raw, where).calls:
        raise InputError(f"{where}: total and record can be used only in a feeding law.")
    return raw


def _parsed(text: str, where: str) -> Formula:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _parameters(raw: Any) -> dict[str, Parameter]:
    if len(_table(raw, "parameters")) > MAX_PARAMETERS:
        raise InputError(f"{len(raw):,} parameters is past the limit of {MAX_PARAMETERS:,}.")
    parameters = {}
    for name, entry in raw.items():
        where = f"parameter {quoted(_identifier(name, 'parameter'))}"
        entry = entry if isinstance(entry, Mapping) else {"value": entry}
        _only(entry, ("value", "min", "max", "description"), where)
        if "value" not in entry:
            raise InputError(f"{where} needs a value.")
        base = THRESHOLD if name == "threshold" else Parameter(0.0)
        parameters[name] = Parameter(
            value_of(entry["value"], where),
            number(f"{where}, min", entry["min"]) if "min" in entry else base.low,
            number(f"{where}, max", entry["max"]) if "max" in entry else base.high,
            _text(entry.get("description", base.description), f"{where}, description"),
        )
    return parameters | {"threshold": parameters.get("threshold", THRESHOLD)}


def _entry(parameter: Parameter) -> Any:
    limits = {"min": parameter.low, "max": parameter.high}
    more: dict[str, Any] = {key: limit for key, limit in limits.items() if math.isfinite(limit)}
    more |= {"description": parameter.description} if parameter.description else {}
    return {"value": parameter.value} | more if more else parameter.value


def _traits(nodes: Sequence[str], entries: Sequence[Mapping[str, Any]]) -> dict[str, Column]:
    own = [_table(entry.get("traits", {}), "traits") for entry in entries]
    cells = {
        name: [entry.get(name, default) for entry in entries] for name, default in TRAITS.items()
    }
    for name in dict.fromkeys(name for traits in own for name in traits):
        if _identifier(name, "trait") in TRAITS:
            raise InputError(f"{name} belongs in the species' own table, not among its traits.")
        cells[name] = [traits.get(name) for traits in own]
    return {
        name: _column(values, lambda k, name=name: f"{name} of {quoted(nodes[k])}")
        for name, values in cells.items()
    }


def _column(values: Sequence[Any], where: Any) -> Column:
    """`where(row)` names a cell. Only cells that need a closer look are named."""
    checked: set[str] = set()

    def cell(row: int, value: Any) -> Value | None:
        if type(value) is str and value in checked:
            return value
        if value is None or (type(value) is float and math.isfinite(value)):
            return value
        value = value_of(value, where(row))
        checked.update([value] if isinstance(value, str) else ())
        return value

    return Column([cell(row, value) for row, value in enumerate(values)])


def _rows(
    nodes: Sequence[str],
    size: int,
    entries: Sequence[Mapping[str, Any]],
    lists: Mapping[str, Sequence[Any]],
    link_defaults: Any,
) -> dict[tuple[str, str], list[_Row]]:
    """The rows of each process, by kind and law."""
    groups: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for kind in OF_ONE:
        for k, entry in enumerate(entries):
            if kind in entry:
                cells = entry[kind] if isinstance(entry[kind], Mapping) else {"rate": entry[kind]}
                groups[kind, _text(cells.get("law", _default(kind)), "law")].append(((k,), cells))
    position = {name: k for k, name in enumerate(nodes)}
    for key, kind in _LISTS.items():
        shared = _table(link_defaults, "link_defaults") if key == "links" else {}
        (first, second), law, pairs = KINDS[kind].ends, _default(kind), []
        for count, entry in enumerate(lists[key], 1):
            cells = {**shared, **_table(entry, key)}
            for end in (first, second):
                name = cells.get(end)
                if not isinstance(name, str):
                    raise InputError(f"{key}, entry {count}: needs the name of its {end}.")
                if name not in position:
                    raise unknown("species", name, nodes, f"{key}, entry {count}")
                if position[name] >= size and end != "resource":
                    raise InputError(f"{key}, entry {count}: a constant food cannot be the {end}.")
            pairs.append((position[cells.pop(first)], position[cells.pop(second)]))
            groups[kind, _text(cells.get("law", law), "law")].append((pairs[-1], cells))
        for (a, b), times in Counter(pairs).most_common(1):
            if times > 1:
                raise InputError(f"{key}: {nodes[a]} -> {nodes[b]} is listed twice. Keep one.")
    return groups


def _process(
    kind: str, law_name: str, rows: Sequence[_Row], nodes: Sequence[str], laws: Mapping[str, str]
) -> Process:
    def where(row: int) -> str:
        return f"{kind} {' -> '.join(nodes[k] for k in rows[row][0])}"

    built_in = KINDS[kind].laws
    if law_name.isidentifier() and law_name not in built_in and law_name not in laws:
        raise unknown("law", law_name, [*built_in, *laws], where(0))
    law = built_in.get(law_name) or Law(laws.get(law_name, law_name))
    formula = _parsed(law.formula, f"{where(0)}, law")
    if formula.calls and kind != "feeding":
        raise InputError(f"{where(0)}: total and record can be used only in a feeding law.")
    defaults = {**law.defaults, **KINDS[kind].shares}
    names = dict.fromkeys(n for n in (*formula.names, *defaults) if n not in KINDS[kind].supplied)
    for row, (_, cells) in enumerate(rows):
        for key in cells.keys() - names.keys() - {"law"}:
            raise InputError(
                f"{where(row)}: the law {quoted(law_name)} has no coefficient {quoted(key)}. "
                + suggestion(key, names)
            )
    columns = {}
    for name in names:
        # In a user's law, a name that a row does not give is a parameter, a trait or a species.
        fallback = defaults.get(name, None if law_name in built_in else name)
        values = [cells.get(name, fallback) for _, cells in rows]
        if None in values:
            raise InputError(f"{where(values.index(None))}: the law {law_name} needs a {name}.")
        if name not in defaults or any(name in cells for _, cells in rows):
            columns[name] = _column(values, lambda row, name=name: f"{where(row)}, {name}")
    ends = np.array([ends for ends, _ in rows], dtype=np.intp).T.copy()
    return Process(kind, law_name, law, tuple(ends), columns)


def _default(kind: str) -> str:
    return next(iter(KINDS[kind].laws))


def _only(table: Mapping[str, Any], keys: Collection[str], where: str) -> None:
    for key in table:
        if key not in keys:
            raise unknown("key", key, sorted(keys), where)


def _identifier(name: Any, what: str) -> str:
    usable = isinstance(name, str) and name.isidentifier() and not name.startswith("_")
    if not usable or unicodedata.normalize("NFKC", name) != name:
        raise InputError(
            f"The {what} name {quoted(name)} cannot stand in a formula. "
            "Use letters, digits and underscores, starting with a letter."
        )
    if name in _RESERVED or (keyword.iskeyword(name) and name != "lambda"):
        raise InputError(f"The {what} name {quoted(name)} has a meaning in formulas. Pick another.")
    return str(name)


def _choice(value: Any, choices: Sequence[str], where: str) -> str:
    if value not in choices:
        raise unknown("value", value, choices, where)
    return str(value)


def _table(value: Any, where: str) -> Mapping[str, Any]:
    if not isinstance(value, dict | Mapping):
        raise InputError(f"{where}: expected a table of names and values, not {quoted(value)}.")
    return value


def _list(value: Any, where: str) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where}: expected a list, not {quoted(value)}.")
    return value


def _text(value: Any, where: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{where}: expected text, not {quoted(value)}.")
    return value
