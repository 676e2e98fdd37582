"""Writes the loops over nodes and pairs that a `Looped` plan lays out."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from trophic.algebra.evaluate import IDENTITY
from trophic.algebra.expr import NODES, SCALAR, Expr, walk
from trophic.engine.codegen import bundles
from trophic.engine.codegen.code import Array, Code, Value, Variable
from trophic.engine.codegen.operations import OPERATIONS
from trophic.engine.codegen.passes import PAIR_SUMS, Side, is_weighted, phases

if TYPE_CHECKING:
    from trophic.engine.codegen.looped import Looped

# `integers` opens with the nodes and the stride, and then has these entries for each side.
HEADER = ("bundles", "slices", "rows", "ends", "partners", "coefficients")


class LoopWriter:
    """Writes one function."""

    def __init__(self, plan: Looped, code: Code, arrays: dict[str, Array], roots: Sequence[Expr]):
        self.plan, self.code, self.arrays, self.roots = plan, code, arrays, roots
        self.block = arrays["integers"][1] * plan.lanes
        self.scalars: dict[Expr, Value] = {}

    def write(self) -> None:
        parts = walk(self.roots)
        phase = phases(parts)
        last = max(phase.values())
        for now in range(last + 1):
            due = [node for node in parts if phase[node] == now]
            sums = [node for node in due if node.op in PAIR_SUMS]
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
        entry = 2 + len(HEADER) * list(self.plan.per_pair).index(side)
        count, slices, rows, ends, partners, first = (
            integers[entry + k] for k in range(len(HEADER))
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
                if is_weighted(node, self.plan.merged)
                else total + term
            )
        return read(weight).differs(0).choose(OPERATIONS[node.data[0]](total, read(value)), total)
