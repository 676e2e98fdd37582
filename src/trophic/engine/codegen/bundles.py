"""Shortens plain sums by adding neighbouring nodes once for all the sums that hold them all.

In a web ordered by size or kinship, diets are runs of neighbours. Where a node is paired with all
of an aligned group of `WIDTH` first ends, one pair with that bundle stands for them.
"""

import functools

import numpy as np

from trophic.algebra.system import Graph, Indices

WIDTH = 4
_LEAST_PAIRS, _LEAST_SAVING = 120, 0.25


@functools.lru_cache(maxsize=8)
def bundled(graph: Graph, relation: str) -> tuple[Indices, Indices] | None:
    """The relation's pairs, with bundle b as first end -1 - b; None if that would not pay.

    Bundles change the order of the additions, so the answer depends on the graph alone, and a
    graph that has them is never merged with others.
    """
    first, second = graph.relations[relation]
    if len(first) < _LEAST_PAIRS:
        return None
    groups = second * (graph.nodes // WIDTH + 1) + first // WIDTH
    whole = np.bincount(groups)[groups] == WIDTH
    if whole.mean() * (WIDTH - 1) / WIDTH < _LEAST_SAVING:
        return None
    kept = ~whole | (first % WIDTH == 0)
    return np.where(whole, -1 - first // WIDTH, first)[kept], second[kept]
