"""The pairs of a relation in sliced ELLPACK order, for summing by one side.

Nodes are sorted by their number of pairs and taken a few at a time. A slice's sums advance
together, so the processor always has independent additions to work on. Each sum takes its terms
in the order of the partner nodes, and padding adds exact zeros, so a sum does not depend on
which other graphs were merged into the layout.
"""

from collections.abc import Sequence

import numpy as np

from trophic.algebra.system import Floats, Graph, Indices


class Slices:
    """The union of the graphs' pairs.

    Attributes:
        rows: The nodes of each slice, (slices, height).
        ends: For each slice, the slot after its last.
        partners: For each slot, the node at the other end. Padding names the one after the last.
    """

    def __init__(self, graphs: Sequence[Graph], relation: str, side: int, height: int) -> None:
        self._relation, self._side, nodes = relation, side, graphs[0].nodes
        codes = np.sort(np.concatenate([self._encode(graph) for graph in graphs]))
        self._codes = codes if len(graphs) == 1 else codes[np.diff(codes, prepend=-1) > 0]
        own, other = np.divmod(self._codes, nodes)
        degree = np.bincount(own, minlength=nodes)
        order = np.argsort(-degree, kind="stable")[: np.count_nonzero(degree)]
        # The last slice is filled up by computing its last node again.
        filler = np.repeat(order[-1:], -len(order) % height)
        self.rows = np.concatenate([order, filler]).reshape(-1, height)
        lengths = degree[self.rows[:, 0]]
        self.ends = np.cumsum(lengths) * height
        owner = np.repeat(self.rows, lengths, axis=0)
        depth = (np.arange(len(owner)) - np.repeat(np.cumsum(lengths) - lengths, lengths))[:, None]
        first = np.cumsum(degree) - degree
        self._pairs = np.where(depth < degree[owner], first[owner] + depth, len(own)).ravel()
        self.partners = np.append(other, nodes)[self._pairs]

    def arrange(self, graph: Graph, values: Sequence[Floats], runs: int) -> Floats:
        """Values per pair of `graph` as (runs, slots × values), with 0 where it has no pair."""
        merged = np.zeros((runs, len(self._codes) + 1, len(values)))
        places = np.searchsorted(self._codes, self._encode(graph))
        for k, value in enumerate(values):
            merged[:, places, k] = value
        return merged.take(self._pairs, axis=1).reshape(runs, len(self._pairs) * len(values))

    def _encode(self, graph: Graph) -> Indices:
        ends = graph.relations[self._relation]
        return ends[self._side] * graph.nodes + ends[1 - self._side]
