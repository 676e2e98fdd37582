"""Splits a system into what is fixed during a run and what the kernel must compute."""

import functools
from dataclasses import dataclass

from trophic.algebra.derivative import derivative
from trophic.algebra.evaluate import Evaluator
from trophic.algebra.expr import Expr, fold, state, walk
from trophic.algebra.system import MEMORY, STATE, System

TANGENT = state("tangent")
STRUCTURAL = ("mask", "member", "present")
"""Leaves that follow from the graph alone."""


@dataclass(frozen=True, eq=False)
class Program:
    """A system as the code generators take it.

    Attributes:
        blocks: The blocks of the state, in the order in which they are stored.
        rates: For each block its derivative; for the memory, its next value.
        fixed: The numbers that the kernel reads: `coefficient` leaves, numbered by their place
            here, and structural leaves.
        evaluator: Computes `fixed`, followed by the floor and the first memory.
        key: Equal for programs that compile to the same code.
    """

    blocks: tuple[Expr, ...]
    rates: tuple[Expr, ...]
    doomed: Expr | None
    fixed: tuple[Expr, ...]
    evaluator: Evaluator
    key: bytes

    @property
    def functions(self) -> dict[str, tuple[Expr, ...]]:
        """The functions of the kernel, each with the blocks that it writes."""
        return {"rates": self.rates} | ({} if self.doomed is None else {"doomed": (self.doomed,)})

    @functools.cached_property
    def parts(self) -> list[Expr]:
        """Every operation of the kernel."""
        return walk(root for roots in self.functions.values() for root in roots)


@functools.lru_cache(maxsize=256)
def prepare(system: System, tangent: bool) -> Program:
    """The program of `system`, with or without its linearisation along `TANGENT`."""
    rates = {STATE: system.rate}
    if tangent:
        rates[TANGENT] = derivative(system.rate, STATE, TANGENT)
    if system.memory is not None:
        rates[MEMORY] = system.memory
    fixed: dict[Expr, Expr] = {}

    def hoisted(node: Expr) -> Expr:
        if node.op == "const":
            return node
        if node.op == "end":
            return Expr("end", (hoisted(node.args[0]),), node.data, node.on)
        leaf = node if node.op in STRUCTURAL else Expr("coefficient", data=len(fixed), on=node.on)
        return fixed.setdefault(node, leaf)

    def visit(node: Expr, *args: Expr | None) -> Expr | None:
        if not node.dynamic:
            return None
        ready = [new or hoisted(old) for old, new in zip(node.args, args, strict=True)]
        return _fused(Expr(node.op, tuple(ready), node.data, node.on))

    roots = [*rates.values(), *([] if system.doomed is None else [system.doomed])]
    done = [new or hoisted(old) for old, new in zip(roots, fold(roots, visit), strict=True)]
    return Program(
        blocks=tuple(rates),
        rates=tuple(done[: len(rates)]),
        doomed=None if system.doomed is None else done[-1],
        fixed=tuple(fixed.values()),
        evaluator=Evaluator([*fixed, system.floor, system.first_memory]),
        key=b"".join(part.key for part in (*rates, *done)),
    )


def _fused(node: Expr) -> Expr:
    """Choose the fused multiply-adds here, so that every layout rounds alike."""
    if node.op not in ("add", "sub"):
        return node

    def signed(value: Expr) -> Expr:
        return value if node.op == "add" else Expr("neg", (value,), on=value.on)

    a, b = node.args
    if b.op == "mul" and b.on == node.on:
        return Expr("fma", (signed(b.args[0]), b.args[1], a), on=node.on)
    if a.op == "mul" and a.on == node.on:
        return Expr("fma", (*a.args, signed(b)), on=node.on)
    return node
