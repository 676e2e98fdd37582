"""Counts the food chains of a web, and their lengths, without listing them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trophic.web.structure import loops
from trophic.web.web import Web

# Counting the paths through loops is #P-hard, so the search has a budget: about a second.
_MOST_STATES = 60_000
_MOST_STEPS = 3_000_000


@dataclass(frozen=True)
class Chains:
    """The food chains of a web. Lengths are in links, and None where they are not known.

    Attributes:
        count: How many chains there are, or at least how many if not `exact`.
        exact: False if the loops were too tangled to count through.
        mean_length, sd_length, max_length: Over all the chains.
    """

    count: int
    exact: bool
    mean_length: float | None = None
    sd_length: float | None = None
    max_length: int | None = None


class _Tally(NamedTuple):
    """Sums over a set of chains, as integers so that they never overflow."""

    chains: int = 0
    lengths: int = 0
    squares: int = 0
    longest: int = 0


class _TooTangledError(Exception):
    """The search ran past its budget."""


def food_chains(web: Web) -> Chains:
    """Count the chains and summarise their lengths.

    A chain starts at a basal species, visits no species twice, and ends where it can go no
    further. Cannibalism is ignored. This is the definition of the R package cheddar.

    Chains that share an end are counted once, so a web without loops takes time in proportion to
    its links. Where the loops are too tangled, only the chains that climb in trophic level at
    every link are counted, which gives a lower bound.
    """
    resources, consumers = web._ends
    starts = [k for k, role in enumerate(web.roles) if role == "basal"]
    others = resources != consumers
    try:
        total = _count(len(web.species), resources[others], consumers[others], starts)
    except _TooTangledError:
        levels = np.round(list(web.trophic_levels.values()), 9)
        rising = levels[resources] < levels[consumers]
        return Chains(
            _count(len(levels), resources[rising], consumers[rising], starts).chains, False
        )
    n = total.chains
    if n == 0:
        return Chains(0, True)
    variance = (n * total.squares - total.lengths**2) / n**2
    return Chains(n, True, total.lengths / n, math.sqrt(variance), total.longest)


def _count(size: int, resources: np.ndarray, consumers: np.ndarray, starts: list[int]) -> _Tally:
    """Tally the chains from `starts` by a depth-first search that remembers its results.

    What lies ahead of a species depends only on which members of its own loop (its strongly
    connected component) the chain has visited. The pair of the two is a state.
    """
    loop = loops(size, resources, consumers).tolist()
    inside: list[list[int]] = [[] for _ in range(size)]
    outside: list[list[int]] = [[] for _ in range(size)]
    for resource, consumer in zip(resources.tolist(), consumers.tolist(), strict=True):
        (inside if loop[resource] == loop[consumer] else outside)[resource].append(consumer)

    known: dict[tuple[int, int], _Tally] = {}
    leaving: dict[int, _Tally] = {}  # The chains onward from a species' consumers in other loops.
    stack, work = [(start, 1 << start) for start in starts], 0
    while stack:
        state = here, visited = stack[-1]
        if state in known:
            stack.pop()
            continue
        work += len(inside[here])
        if work > _MOST_STEPS or len(known) > _MOST_STATES:
            raise _TooTangledError
        exits = [] if here in leaving else [(k, 1 << k) for k in outside[here]]
        onward = [(k, visited | 1 << k) for k in inside[here] if not visited >> k & 1]
        if waiting := [step for step in exits + onward if step not in known]:
            stack += waiting
            continue
        if here not in leaving:
            leaving[here] = _joined(known[step] for step in exits)
        known[state] = _extended(_joined([leaving[here], *(known[step] for step in onward)]))
    # A start with no consumer is no chain.
    return _joined(known[start, 1 << start] for start in starts if outside[start])


def _joined(tallies: Iterable[_Tally]) -> _Tally:
    chains, lengths, squares, longest = zip(_Tally(), *tallies, strict=True)
    return _Tally(sum(chains), sum(lengths), sum(squares), max(longest))


def _extended(onward: _Tally) -> _Tally:
    """The same chains with one more link before them; with none, the one chain that ends here."""
    n, lengths, squares, longest = onward
    return _Tally(n, lengths + n, squares + 2 * lengths + n, longest + 1) if n else _Tally(1)
