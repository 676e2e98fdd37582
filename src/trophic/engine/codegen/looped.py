"""Code that loops over tables of nodes and pairs, and so serves any graph.

The work alternates between one pass over the nodes and the sums that this pass makes possible.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from trophic.algebra.evaluate import IDENTITY
from trophic.algebra.expr import NODES, SCALAR, Expr, walk
from trophic.algebra.system import Floats, Graph, Indices
from trophic.engine.codegen import bundles
from trophic.engine.codegen.code import Array, Code, Value, Variable
from trophic.engine.codegen.operations import OPERATIONS
from trophic.engine.codegen.plan import Plan
from trophic.engine.codegen.slices import Slices
from trophic.engine.program import Program

Side = tuple[str, int]
_PAIR_SUMS = ("matvec", "reduce")
_SUMS = (*_PAIR_SUMS, "total")
# `integers` opens with the nodes and the stride, and then has these entries for each side.
_HEADER = ("bundles", "slices", "rows", "ends", "partners", "coefficients")


class Looped(Plan):
    """The graphs are data. Lanes share one table of their union; a lone lane has one for each.

    Coefficients are stored as the scalars, then a block for each value per node, then for each
    side of a relation its values per pair, interleaved by slot. If the runs do not differ in
    their values per pair, these are stored once and not for each lane.

    Args:
        values: Those of `program.fixed` on the first graph.
    """

    def __init__(
        self, program: Program, graphs: Sequence[Graph], lanes: int, values: Sequence[Floats]
    ) -> None:
        self._graphs, nodes = graphs, graphs[0].nodes
        super().__init__(program, lanes, nodes + 1)  # Padding reads a 0 from the last row.
        self.height = 8 if lanes == 1 else 4
        self.merged = len(graphs) > 1 and lanes > 1
        self.scalars, self.per_node, self.per_pair, self.buffers = _inventory(program, self.merged)
        self._place = {leaf: k for k, leaf in enumerate(program.fixed)}
        self.is_shared = len(graphs) == 1 and all(
            len(values[self._place[leaf]]) == 1
            for leaves in self.per_pair.values()
            for leaf in leaves
        )
        self.key = ("looped", program.key, lanes, self.is_shared, self.merged)
        self.scratch = len(self.buffers) * 2 * self.stride  # The second half is for bundles.
        self._count = self.padded(len(self.scalars)) + len(self.per_node) * self.stride
        self._slices: dict[Side, Slices] = {}
        self.integers = self._tables(1 if self.merged else len(graphs))
        if self.is_shared:
            self.shared = np.hstack([*self._pair_values(0, values, 1), [[0]]])[0]

    def _tables(self, count: int) -> NDArray[np.int32]:
        nodes, most = self._graphs[0].nodes, self._graphs[0].nodes // bundles.WIDTH
        header: list[Indices | int] = [nodes, self.stride]
        body, length = [], 2 + len(_HEADER) * len(self.per_pair)
        offset = 0 if self.is_shared else self._count
        for (relation, side), leaves in self.per_pair.items():
            pairs, pays = bundles.pairs_of(self._graphs, relation), np.zeros(count, bool)
            if self.merged:
                pairs[0] = 0
            elif not leaves:  # Bundles follow the nodes in a buffer.
                pairs, pays = bundles.bundled(pairs, count, nodes, self.stride)
            ordered = pairs[0], pairs[1 + side], pairs[2 - side]
            slices = Slices(ordered, (count, self.stride + most), self.height, padding=nodes)
            self._slices[relation, side] = slices
            header += [pays * most, slices.counts[:, 0]]
            for part in (slices.rows, slices.ends, slices.partners * self.lanes):
                header.append(length)
                body.append(part)
                length += part.shape[1]
            header.append(offset)
            offset += slices.partners.shape[1] * len(leaves)
        tables = np.hstack([np.empty((count, len(header)), np.int32), *body], dtype=np.int32)
        for k, entry in enumerate(header):
            tables[:, k] = entry
        return tables

    def pack(self, part: int, values: Sequence[Floats], runs: int) -> Floats:
        packed, nodes = np.zeros((runs, self._count)), self._graphs[part].nodes
        for k, leaf in enumerate(self.scalars):
            packed[:, k : k + 1] = values[self._place[leaf]]
        offset = self.padded(len(self.scalars))
        for leaf in self.per_node:
            packed[:, offset : offset + nodes] = values[self._place[leaf]]
            offset += self.stride
        blocks = [] if self.is_shared else self._pair_values(part, values, runs)
        return np.hstack([packed, *blocks]) if blocks else packed

    def _pair_values(self, part: int, values: Sequence[Floats], runs: int) -> list[Floats]:
        blocks, table = [], 0 if self.merged else part
        for (relation, side), leaves in self.per_pair.items():
            if leaves:
                ends, slices = self._graphs[part].relations[relation], self._slices[relation, side]
                chosen = [values[self._place[leaf]] for leaf in leaves]
                blocks.append(slices.arrange(table, ends[side], ends[1 - side], chosen, runs))
        return blocks

    def write(self, code: Code, arrays: dict[str, Array], roots: Sequence[Expr]) -> None:
        _Writer(self, code, arrays, roots).write()


@functools.lru_cache(maxsize=256)
def _inventory(
    program: Program, merged: bool
) -> tuple[list[Expr], list[Expr], dict[Side, list[Expr]], list[Expr]]:
    """The fixed scalars, values per node and values per pair, and what is kept between passes."""
    per_pair: dict[Side, dict[Expr, None]] = {}
    for node in program.parts:
        if node.op in _PAIR_SUMS:
            leaves = per_pair.setdefault(node.data[-2:], {})
            leaves.update(dict.fromkeys(_pair_leaves(node) * _is_weighted(node, merged)))
    phase = _phases(program.parts)
    kept = [root for roots in program.functions.values() for root in roots]
    for node in program.parts:
        kept += [arg for arg in node.args if node.op == "end" or phase[arg] < phase[node]]
        kept += [node] * (node.op in _PAIR_SUMS)
    return (
        [leaf for leaf in program.fixed if leaf.on == SCALAR],
        [leaf for leaf in program.fixed if leaf.on == NODES],
        {side: list(leaves) for side, leaves in per_pair.items()},
        [node for node in dict.fromkeys(kept) if node.on == NODES and node.args],
    )


def _is_weighted(node: Expr, merged: bool) -> bool:
    """On a single graph every pair is present, and a plain sum needs no weights."""
    return merged or node.op != "matvec" or node.args[0].op != "present"


def _pair_leaves(node: Expr) -> list[Expr]:
    """The values per pair that a sum reads, not counting those of the sums inside it."""
    found, seen, stack = [], set(), list(node.args)
    while stack:
        part = stack.pop()
        if part.on not in (SCALAR, NODES) and part not in seen:
            seen.add(part)
            stack += part.args
            found += [part] * (not part.args)
    return found


def _phases(parts: Sequence[Expr]) -> dict[Expr, int]:
    """For each part, the number of sums in a row that it waits for."""
    phase: dict[Expr, int] = {}
    for node in parts:
        phase[node] = max((phase[arg] for arg in node.args), default=0) + (node.op in _SUMS)
    return phase


class _Writer:
    """Writes one function."""

    def __init__(self, plan: Looped, code: Code, arrays: dict[str, Array], roots: Sequence[Expr]):
        self.plan, self.code, self.arrays, self.roots = plan, code, arrays, roots
        self.block = arrays["integers"][1] * plan.lanes
        self.scalars: dict[Expr, Value] = {}

    def write(self) -> None:
        parts = walk(self.roots)
        phase = _phases(parts)
        last = max(phase.values())
        for now in range(last + 1):
            due = [node for node in parts if phase[node] == now]
            sums = [node for node in due if node.op in _PAIR_SUMS]
            for side in dict.fromkeys(node.data[-2:] for node in sums):
                self.sum_pairs(side, [node for node in sums if node.data[-2:] == side])
            for node in due:
                if node.on == SCALAR:
                    self.scalars[node] = self.scalar(node)
            fresh = [node for node in due if node.on == NODES and node.op in OPERATIONS]
            self.pass_over_nodes(fresh, self.roots if now == last else ())

    def array(self, node: Expr) -> Array:
        """Where a value per node is stored."""
        plan = self.plan
        if node.op == "state":
            return self.arrays["state"] + self.block * plan.program.blocks.index(node)
        if node.args:
            return self.arrays["scratch"] + self.block * (2 * plan.buffers.index(node))
        first = self.arrays["coefficients"] + plan.padded(len(plan.scalars)) * plan.lanes
        return first + self.block * plan.per_node.index(node)

    def scalar(self, node: Expr) -> Value:
        code, lanes = self.code, self.plan.lanes
        match node.op:
            case "const":
                return code.real(node.data, lanes)
            case "time":
                return self.arrays["time"].load(0, lanes)
            case "coefficient":
                return self.arrays["coefficients"].load(
                    self.plan.scalars.index(node) * lanes, lanes
                )
            case "total":
                total, terms = Variable(code.real(0, lanes)), self.array(node.args[0])
                for row in code.range(0, self.arrays["integers"][0]):
                    total.value += terms.load(row * lanes, lanes)
                return total.value
        return OPERATIONS[node.op](*(self.scalars[arg] for arg in node.args))

    def pass_over_nodes(self, fresh: list[Expr], outputs: Sequence[Expr]) -> None:
        width = self.plan.width
        for place in self.code.range(0, self.block, width):
            values: dict[Expr, Value] = {}

            def read(node: Expr, place: Value = place, values: dict[Expr, Value] = values) -> Value:
                if node.on == SCALAR:
                    return self.scalars[node].spread(width)
                return values[node] if node in values else self.array(node).load(place, width)

            for node in fresh:
                values[node] = OPERATIONS[node.op](*map(read, node.args))
                if node in self.plan.buffers:
                    self.array(node)[place] = values[node]
            for k, root in enumerate(outputs):
                self.arrays["out"][self.block * k + place] = read(root)

    def sum_pairs(self, side: Side, sums: list[Expr]) -> None:
        code, lanes, integers = self.code, self.plan.lanes, self.arrays["integers"]
        entry = 2 + len(_HEADER) * list(self.plan.per_pair).index(side)
        count, slices, rows, ends, partners, first = (
            integers[entry + k] for k in range(len(_HEADER))
        )
        leaves = self.plan.per_pair[side]
        for bundle, members in self.bundles(count) if not leaves else ():
            for node in sums:
                if side[1]:
                    terms = self.array(node.args[1])
                    a, b, c, d = (terms.load(place, lanes) for place in members)
                    terms[bundle] = (a + b) + (c + d)
                for place in () if side[1] else members:
                    self.array(node)[place] = code.real(0, lanes)
        begin = Variable(code.integer(0))
        for index in code.range(0, slices):
            own = [
                integers[rows + index * self.plan.height + k] * lanes
                for k in range(self.plan.height)
            ]
            starts = [IDENTITY["add" if node.op == "matvec" else node.data[0]] for node in sums]
            totals = [[Variable(code.real(start, lanes)) for start in starts] for _ in own]
            stop = integers[ends + index]
            for base in code.range(begin.value, stop, self.plan.height):
                for k in range(self.plan.height):
                    slot = base + k
                    places = {side[1]: own[k], 1 - side[1]: integers[partners + slot]}
                    read = self.pair_reader(places, first + slot * len(leaves), leaves)
                    for node, total in zip(sums, totals[k], strict=True):
                        total.value = self.add_term(node, total.value, read, places[1 - side[1]])
            begin.value = stop
            for place, row_totals in zip(own, totals, strict=True):
                for node, total in zip(sums, row_totals, strict=True):
                    self.array(node)[place] = total.value

        # Summed by the first end, a bundle's total goes to each of its members.
        for bundle, members in self.bundles(count) if not leaves and not side[1] else ():
            for out, place in itertools.product(map(self.array, sums), members):
                out[place] = out.load(place, lanes) + out.load(bundle, lanes)

    def bundles(self, count: Value) -> Iterator[tuple[Value, list[Value]]]:
        """A loop over the bundles: the place of each in a buffer, and those of its members."""
        lanes, width = self.plan.lanes, bundles.WIDTH
        for k in self.code.range(0, count):
            yield self.block + k * lanes, [(k * width + j) * lanes for j in range(width)]

    def pair_reader(
        self, places: dict[int, Value], first: Value, leaves: list[Expr]
    ) -> Callable[[Expr], Value]:
        lanes = self.plan.lanes

        @functools.cache
        def read(node: Expr) -> Value:
            if node.on == SCALAR:
                return self.scalars[node]
            if node.op == "end":
                return self.array(node.args[0]).load(places[node.data], lanes)
            if not node.args:
                place = first + leaves.index(node)
                if self.plan.is_shared:
                    return self.arrays["shared"][place].spread(lanes)
                return self.arrays["coefficients"].load(place * lanes, lanes)
            return OPERATIONS[node.op](*map(read, node.args))

        return read

    def add_term(
        self, node: Expr, total: Value, read: Callable[[Expr], Value], partner: Value
    ) -> Value:
        weight, value = node.args
        if node.op == "matvec":
            term = self.array(value).load(partner, self.plan.lanes)
            return (
                read(weight).fma(term, total)
                if _is_weighted(node, self.plan.merged)
                else total + term
            )
        return read(weight).differs(0).choose(OPERATIONS[node.data[0]](total, read(value)), total)
