"""Cuts a long series of states into pieces whose flows fit in memory."""

from trophic.model.model import Model

_FLOWS_AT_ONCE = 2_000_000


def pieces(model: Model, rows: int) -> list[slice]:
    """Slices that cover `rows` states of `model`."""
    graph = model._lowering.graph
    size = max(1, _FLOWS_AT_ONCE // (3 * graph.pairs + 4 * graph.nodes))
    return [slice(first, first + size) for first in range(0, rows, size)]
