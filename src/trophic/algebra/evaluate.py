"""Evaluates expressions with NumPy, for many runs at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from trophic.algebra.expr import NODES, SCALAR, Expr, walk
from trophic.algebra.functions import FUNCTIONS
from trophic.algebra.system import Floats, Graph, Inputs

IDENTITY = {"add": 0.0, "min": np.inf, "max": -np.inf}


class Evaluator:
    """A list of expressions, ordered once and evaluated often."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        order = walk(roots)
        position = {node: k for k, node in enumerate(order)}
        self._steps = [(node, [position[arg] for arg in node.args]) for node in order]
        self._roots = [position[root] for root in roots]

    def __call__(
        self, graph: Graph, inputs: Inputs, moving: Mapping[Expr, Floats] | None = None
    ) -> list[Floats]:
        """Each root as (runs or 1, values). `moving` gives the time and the state blocks."""
        values: list[Floats] = []
        with np.errstate(all="ignore"):
            for node, args in self._steps:
                if node.op in FUNCTIONS:
                    values.append(FUNCTIONS[node.op](*[values[k] for k in args]))
                elif args:
                    values.append(_across(node, graph, *[values[k] for k in args]))
                else:
                    values.append(_leaf(node, graph, inputs, moving or {}))
        return [values[k] for k in self._roots]


def width(on: str, graph: Graph) -> int:
    """How many values an expression on this set has."""
    return {SCALAR: 1, NODES: graph.nodes}.get(on) or len(graph.relations[on][0])


def _leaf(node: Expr, graph: Graph, inputs: Inputs, moving: Mapping[Expr, Floats]) -> Floats:
    match node.op:
        case "const":
            return np.full((1, 1), node.data)
        case "input":
            return _spread(inputs[node.data], width(node.on, graph))
        case "mask" | "member":
            return graph.flags(node)[np.newaxis].astype(float)
        case "present":
            return np.ones((1, width(node.on, graph)))
        case "time":
            return np.reshape(moving[node], (-1, 1))
    return np.pad(moving[node], ((0, 0), (0, graph.nodes - graph.size)))


def _across(node: Expr, graph: Graph, first: Floats, second: Floats | None = None) -> Floats:
    if node.op == "end":
        return first[:, graph.relations[node.on][node.data]]
    if second is None:
        return first.sum(axis=1, keepdims=True)
    how, (relation, side) = "add" if node.op == "matvec" else node.data[0], node.data[-2:]
    ends = graph.relations[relation]
    if node.op == "matvec":
        second = _spread(second, graph.nodes)[:, ends[1 - side]]
    terms = first * second
    result = np.full((graph.nodes, len(terms)), IDENTITY[how])
    FUNCTIONS[how].at(result, ends[side], terms.T)  # type: ignore[attr-defined]
    return result.T


def _spread(values: Floats, size: int) -> Floats:
    return values if values.shape[1] == size else np.repeat(values, size, axis=1)
