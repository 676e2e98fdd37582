"""Divides a program into passes, and finds what they must read and keep.

The work alternates between one pass over the nodes and the sums that this pass makes possible.
"""

import functools
from collections.abc import Sequence

from trophic.algebra.expr import NODES, SCALAR, Expr
from trophic.engine.program import Program

Side = tuple[str, int]
PAIR_SUMS = ("matvec", "reduce")
_SUMS = (*PAIR_SUMS, "total")


@functools.lru_cache(maxsize=256)
def inventory(
    program: Program, merged: bool
) -> tuple[list[Expr], list[Expr], dict[Side, list[Expr]], list[Expr]]:
    """The fixed scalars, values per node and values per pair, and what is kept between passes."""
    per_pair: dict[Side, dict[Expr, None]] = {}
    for node in program.parts:
        if node.op in PAIR_SUMS:
            leaves = per_pair.setdefault(node.data[-2:], {})
            leaves.update(dict.fromkeys(_pair_leaves(node) * is_weighted(node, merged)))
    phase = phases(program.parts)
    kept = [root for roots in program.functions.values() for root in roots]
    for node in program.parts:
        kept += [arg for arg in node.args if node.op == "end" or phase[arg] < phase[node]]
        kept += [node] * (node.op in PAIR_SUMS)
    return (
        [leaf for leaf in program.fixed if leaf.on == SCALAR],
        [leaf for leaf in program.fixed if leaf.on == NODES],
        {side: list(leaves) for side, leaves in per_pair.items()},
        [node for node in dict.fromkeys(kept) if node.on == NODES and node.args],
    )


def is_weighted(node: Expr, merged: bool) -> bool:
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


def phases(parts: Sequence[Expr]) -> dict[Expr, int]:
    """For each part, the number of sums in a row that it waits for."""
    phase: dict[Expr, int] = {}
    for node in parts:
        phase[node] = max((phase[arg] for arg in node.args), default=0) + (node.op in _SUMS)
    return phase
