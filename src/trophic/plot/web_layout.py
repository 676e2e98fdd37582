"""Where the species of a web diagram go, and how its links bend. All lengths are in points."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_SWEEPS = 12
_BENDS = (0.0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45)


def spread(levels: Floats, resources: Indices, consumers: Indices) -> Floats:
    """A place from 0 to 1 for each species, near those it is linked to.

    This is the barycentre heuristic for layered graphs, with rounded levels as the layers.
    """
    rounded = np.round(levels)
    layers = [np.flatnonzero(rounded == level) for level in np.unique(rounded)]
    here, there = np.concatenate([resources, consumers]), np.concatenate([consumers, resources])
    degree = np.bincount(here, minlength=len(levels))
    place = np.zeros(len(levels))
    for layer in layers:
        place[layer] = (np.arange(len(layer)) + 0.5) / len(layer)
    for sweep in range(_SWEEPS):
        for layer in layers[:: 1 if sweep % 2 else -1]:
            pull = np.bincount(here, place[there], len(levels))[layer]
            # Species without links go to the right-hand end.
            centre = np.where(degree[layer], pull / np.maximum(degree[layer], 1), 2)
            place[layer[np.lexsort((place[layer], centre))]] = np.sort(place[layer])
    return place


def pack(wanted: Floats, boxes: Floats, width: float) -> tuple[Floats, bool]:
    """Positions from 0 to `width`, near those `wanted`, at which no two boxes overlap.

    Each row of `boxes` is a species' reach to the left and right, then its bottom and top.
    Also returns whether they fit; if not, they are squeezed and overlap.
    """
    order = np.argsort(wanted, kind="stable")
    left, right, bottom, top = boxes[order].T

    def pushed(start: Floats, way: int) -> Floats:
        """Move each box to the right (`way` 1) or left (-1) until it clears those before it."""
        back, front = (left, right)[::way]
        x, back, front, low, high = (v[::way] for v in (way * start, back, front, bottom, top))
        for k in range(1, len(x)):
            beside = (low[:k] < high[k]) & (high[:k] > low[k])
            x[k] = max(x[k], (x[:k] + front[:k])[beside].max(initial=-np.inf) + back[k])
        return way * x[::way]

    lowest = pushed(left, 1)
    room = max(width, (lowest + right).max())
    start = np.clip(wanted[order] * room, lowest, pushed(room - right, -1))
    # The constraints are linear, so the mean of two solutions is one too, and favours no side.
    packed = np.empty(len(order))
    packed[order] = (pushed(start, 1) + pushed(start, -1)) / 2
    return packed * width / room, bool(room <= width)


def curves(tails: Floats, heads: Floats, bends: Floats, steps: int = 16) -> Floats:
    """Points [link, step, xy] along the arcs that Matplotlib's `arc3` draws for these bends."""
    across = (heads - tails)[:, ::-1] * (1, -1)
    control = (tails + heads) / 2 + bends[:, None] * across
    t = np.linspace(0, 1, steps)[:, None]
    return (
        (1 - t) ** 2 * tails[:, None] + 2 * t * (1 - t) * control[:, None] + t**2 * heads[:, None]
    )


def clear_bends(points: Floats, radii: Floats, resources: Indices, consumers: Indices) -> Floats:
    """For each link, the least bend that keeps it off other species and off its own reverse."""
    tails, heads = points[resources], points[consumers]
    pairs = set(zip(resources.tolist(), consumers.tolist(), strict=True))
    links = np.arange(len(resources))
    costs = np.zeros((len(_BENDS), len(links)))
    for cost, bend in zip(costs, _BENDS, strict=True):
        path = curves(tails, heads, np.full(len(links), bend), steps=40)
        gaps = np.linalg.norm(path[:, :, None] - points, axis=-1).min(axis=1) - radii
        gaps[links, resources] = gaps[links, consumers] = np.inf
        cost += np.maximum(5 - gaps, 0).sum(axis=1) + 12 * abs(bend)
    mutual = [(c, r) in pairs for r, c in zip(resources.tolist(), consumers.tolist(), strict=True)]
    costs[np.ix_(np.array(_BENDS) <= 0, np.array(mutual, dtype=bool))] = np.inf
    return np.array(_BENDS)[costs.argmin(axis=0)]
