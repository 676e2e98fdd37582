"""Gathers a model's entries into processes: one table for each kind and law."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.algebra.system import Indices
from trophic.errors import InputError, TrophicWarning, quoted, suggestion, unknown
from trophic.model import entries
from trophic.model.definition import Column, Process
from trophic.model.laws import KINDS, OF_ONE, Law

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Reader:
    """The names of the nodes, how many are compartments, the user's laws, and other values."""

    nodes: Sequence[str]
    size: int
    laws: Mapping[str, str]
    values: Collection[str]

    def of_species(self, species: Sequence[Entry]) -> Iterator[Process]:
        """The processes that stand in the species' own tables. A lone value is a `rate`."""
        for kind in OF_ONE:
            own = [k for k, entry in enumerate(species) if kind in entry]
            given = [species[k][kind] for k in own]
            if kind == "growth":
                for k, rate in zip(own, given, strict=True):
                    _warn_if_a_flow(self.nodes[k], rate)
            rows = [g if isinstance(g, dict) or hasattr(g, "keys") else {"rate": g} for g in given]
            yield from self._by_law(kind, (np.array(own, np.intp),), rows, {})

    def of_pairs(
        self, key: str, kind: str, given: Sequence[Any], shared: Entry
    ) -> Iterator[Process]:
        """The processes in one of the model's lists, whose entries fall back on `shared`."""
        rows = given if set(map(type, given)) == {dict} else [entries.table(e, key) for e in given]
        first, second = (self._positions(key, end, rows, shared) for end in KINDS[kind].ends)
        if len(set(pairs := (first * len(self.nodes) + second).tolist())) < len(rows):
            a, b = divmod(Counter(pairs).most_common(1)[0][0], len(self.nodes))
            raise InputError(
                f"{key}: {self.nodes[a]} -> {self.nodes[b]} is listed twice. Keep one."
            )
        yield from self._by_law(kind, (first, second), rows, shared)

    def _positions(self, key: str, end: str, rows: Sequence[Entry], shared: Entry) -> Indices:
        # Only a resource may be a constant food.
        allowed = self.nodes if end == "resource" else self.nodes[: self.size]
        position = {name: k for k, name in enumerate(allowed)}
        names = [row.get(end) or shared.get(end) for row in rows]
        found = [position.get(name, -1) if isinstance(name, str) else -1 for name in names]
        if -1 in found:
            name, where = names[found.index(-1)], f"{key}, entry {found.index(-1) + 1}"
            if not isinstance(name, str):
                raise InputError(f"{where}: needs the name of its {end}.")
            if name in self.nodes:
                raise InputError(f"{where}: a constant food cannot be the {end}.")
            raise unknown("species", name, allowed, where)
        return np.array(found, np.intp)

    def _by_law(
        self, kind: str, ends: tuple[Indices, ...], rows: Sequence[Entry], shared: Entry
    ) -> Iterator[Process]:
        usual = shared.get("law", KINDS[kind].default_law)
        if rows and "law" not in set[str]().union(*rows):
            yield self._process(kind, entries.text(usual, "law"), ends, rows, shared)
            return
        laws = [row.get("law", usual) for row in rows]
        checked = (law if type(law) is str else entries.text(law, "law") for law in laws)
        for law in dict.fromkeys(checked):
            chosen = [k for k, found in enumerate(laws) if found == law]
            own = tuple(end[chosen] for end in ends)
            yield self._process(kind, law, own, [rows[k] for k in chosen], shared)

    def _process(
        self,
        kind: str,
        law_name: str,
        ends: tuple[Indices, ...],
        rows: Sequence[Entry],
        shared: Entry,
    ) -> Process:
        def where(row: int) -> str:
            return f"{kind} {' -> '.join(self.nodes[end[row]] for end in ends)}"

        about = KINDS[kind]
        named = [*about.laws, *self.laws]
        known = law_name in named or law_name in self.values or law_name in about.supplied
        if law_name.isidentifier() and not known:
            raise unknown("law", law_name, named, where(0))
        law = about.laws.get(law_name) or Law(self.laws.get(law_name, law_name))
        formula = entries.parsed(law.formula, f"{where(0)}, law")
        if formula.calls and kind != "feeding":
            raise InputError(f"{where(0)}: total and record can be used only in a feeding law.")
        defaults = {**law.defaults, **about.shares}
        names = dict.fromkeys(n for n in (*formula.names, *defaults) if n not in about.supplied)
        given = set[str]().union(*rows)
        for key in sorted({*given, *shared} - {*names, *about.ends, "law"}, key=str):
            row = next((k for k, cells in enumerate(rows) if key in cells), 0)
            raise InputError(
                f"{where(row)}: the law {quoted(law_name)} has no coefficient {quoted(key)}. "
                + suggestion(key, names)
            )

        def column(name: str) -> Column:
            # In a user's law, a name that no entry gives is a parameter, a trait or a species.
            usual = shared.get(name, defaults.get(name, None if law_name in about.laws else name))
            values = [cells.get(name, usual) for cells in rows] if name in given else [usual]
            if None in values:
                raise InputError(f"{where(values.index(None))}: the law {law_name} needs a {name}.")
            found = entries.column(values, lambda row: f"{where(row)}, {name}")
            return found if name in given else Column(found.values * len(rows))

        wanted = [name for name in names if name in given or name in shared or name not in defaults]
        return Process(kind, law_name, law, ends, {name: column(name) for name in wanted})


def _warn_if_a_flow(species: str, rate: Any) -> None:
    """A lone growth formula in the species' own biomass was most likely meant as the whole flow."""
    where = f"growth of {quoted(species)}"
    if isinstance(rate, str) and species in entries.parsed(rate, where).names:
        warnings.warn(
            f"The {where} is taken as the rate of the logistic law. If it is the whole flow, write "
            'growth = { law = "..." }; if not, growth = { rate = "..." }.',
            TrophicWarning,
            stacklevel=2,
        )
