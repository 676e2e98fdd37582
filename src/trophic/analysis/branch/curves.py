"""Hopf, fold and transcritical curves in the plane of two settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from trophic.algebra.system import Floats
from trophic.analysis import text
from trophic.analysis.branch.atlas import HELD_RECORD, Atlas
from trophic.analysis.branch.controls import Controls
from trophic.analysis.branch.events import Event
from trophic.analysis.branch.loci import Locus
from trophic.analysis.branch.path import End, Point, axis, between, correct, trace
from trophic.analysis.progress import Progress, tracking
from trophic.analysis.result import Result, Variables
from trophic.analysis.setup import RTOL, tolerance
from trophic.analysis.stability.search import require_steady
from trophic.engine.threads import one_blas_thread
from trophic.errors import InputError, whole
from trophic.model.model import Model

Curve = tuple[Locus, list[Point], tuple[End, End]]
_TYPES = ("hopf", "fold", "transcritical")
_BISECTIONS = 6


class BifurcationCurves(Result):
    """Curves along which equilibria bifurcate.

    `data` has, for each `point`: its `curve`; `x` and `y`, the values of the first and the second
    name; its `biomass`; whether an absent species can invade it anyway (`invadable`); and whether
    it bounds a region of stable equilibria (`attractor`).
    """

    model: Model
    _figures: ClassVar = {"curves": "branches:draw_curves"}

    @property
    def names(self) -> list[str]:
        """What was varied."""
        return list(self.settings["vary"])

    @property
    def curves(self) -> list[dict[str, Any]]:
        """For each, its `type`, its `residents`, any `invader`, its `values` and its `ends`."""
        arrays, found = self._arrays, []
        for number, reasons in enumerate(arrays["end_reason"].tolist()):
            own = np.flatnonzero(arrays["curve"] == number)
            values = (arrays[name][own].tolist() for name in "xy")
            found.append(
                {
                    "type": str(arrays["type"][own[0]]),
                    "residents": arrays["species"][arrays["biomass"][own[0]] > 0].tolist(),
                    "invader": str(arrays["invader"][own[0]]) or None,
                    "values": dict(zip(self.names, values, strict=True)),
                    "attractor": arrays["attractor"][own].tolist(),
                    "ends": reasons,
                }
            )
        return found

    def __str__(self) -> str:
        rows = [
            [
                each["type"],
                each["invader"],
                " ".join(each["residents"])
                if len(each["residents"]) < 7
                else len(each["residents"]),
                *(f"{min(values):.4g} to {max(values):.4g}" for values in each["values"].values()),
                "yes" if all(each["attractor"]) else "in part" if any(each["attractor"]) else "no",
            ]
            for each in self.curves
        ]
        headings = ["type", "invader", "residents", *self.names, "bounds a stable state"]
        stops = [
            f"Curve {number} stops at "
            + ", ".join(f"{name} = {values[end]:.6g}" for name, values in each["values"].items())
            + f": {each['ends'][end]}."
            for number, each in enumerate(self.curves)
            for end in (0, -1)
            if not End(each["ends"][end]).natural
        ]
        table = [text.table(["#", *headings], ([k, *row] for k, row in enumerate(rows)))]
        return "\n".join(
            [f"Curves: {len(rows)}", *table * bool(rows), *stops, *self.settings["notes"]]
        )

    def _summary(self) -> dict[str, Any]:
        return {"parameters": self.names, "curves": self.curves, "notes": self.settings["notes"]}

    def _row_axes(self) -> tuple[str, ...]:
        return ("point",)


def bifurcation_curves(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    /,
    *,
    lines: int = 4,
    rtol: float = RTOL,
    seed: int = 0,
    progress: Progress = True,
    **more: Sequence[float],
) -> BifurcationCurves:
    """Trace the Hopf, fold and transcritical curves of equilibria over two ranges.

    Example:
        `bifurcation_curves(model, K=(0.1, 2), w=(0, 1)).plot(over=regime_map)`

    Args:
        vary: Two names, each with the ends of its range, as for `branch`.
        lines: How many lines across the plane are searched in each direction, its edges included.
            A closed curve that meets none of them is missed.
        rtol, seed: As for `branch`.
    """
    ranges = {**(vary or {}), **more}
    if len(ranges) != 2:
        raise InputError("Vary two names, as in bifurcation_curves(model, K=(0.1, 2), w=(0, 1)).")
    plane, lines = Controls.of(model, ranges), whole("lines", lines, 2, 100)
    notes, curves = dict.fromkeys([HELD_RECORD] * require_steady(plane.model)), list[Curve]()
    seed, rtol = whole("seed", seed), tolerance(rtol).relative
    cuts = [(fixed, value) for fixed in (0, 1) for value in plane.even(lines, fixed)]
    with tracking("Continuing", progress) as update, one_blas_thread():
        for done, (fixed, value) in enumerate(cuts):
            free = plane.names[1 - fixed]
            line = Controls.of(plane.model.set({plane.names[fixed]: value}), {free: ranges[free]})
            atlas = Atlas(line, 0, seed, rtol)
            atlas.explore(lambda part, done=done: update((done + part) / len(cuts)))  # type: ignore[misc]
            notes |= atlas.notes
            for locus, guess in _seeds(atlas, plane, fixed, value):
                if not any(_on(curve, locus, guess) for curve in curves):
                    curves += _traced(locus, guess, fixed)
    settings = {"vary": {name: sorted(map(float, ends)) for name, ends in ranges.items()}}
    more_settings = {"lines": lines, "rtol": rtol, "seed": seed, "notes": list(notes)}
    return BifurcationCurves(_variables(model, curves), model, settings | more_settings)


def _seeds(
    atlas: Atlas, plane: Controls, fixed: int, value: float
) -> Iterator[tuple[Locus, Floats]]:
    """The bifurcations on one line, as points of the plane."""
    for arc in atlas.arcs:
        for event in arc.events:
            if event.type in _TYPES and (atlas.exhaustive or not event.invaders.any()):
                problem, unknowns = arc.problem, event.point.unknowns
                locus = Locus(
                    plane, problem.present, problem.typical, type=event.type, species=event.species
                )
                yield locus, np.insert(unknowns, len(unknowns) - 1 + fixed, value)


def _on(curve: Curve, locus: Locus, unknowns: Floats) -> bool:
    """Whether a known curve passes through a point, to within the bow of a step."""
    known, points, _ = curve
    if (known.type, known.species) != (locus.type, locus.species) or (
        known.present != locus.present
    ).any():
        return False
    offsets = np.array([point.unknowns - unknowns for point in points]) / known.unit(unknowns)
    first, chords = offsets[:-1], np.diff(offsets, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    along = np.clip(-(first * chords).sum(axis=1) / np.maximum(lengths**2, 1e-300), 0, 1)
    return bool(
        (np.linalg.norm(first + along[:, None] * chords, axis=1) < 0.1 * lengths + 1e-3).any()
    )


def _traced(locus: Locus, guess: Floats, fixed: int) -> list[Curve]:
    seed = correct(locus, guess, axis(len(guess), fixed - 2))
    if seed is None:
        return []
    points, ends = trace(locus, seed)
    # Finer points where the curve changes its meaning let a figure change its style just there.
    for _ in range(_BISECTIONS):
        meanings = [_meaning(locus, point) for point in points]
        for k in reversed(range(len(points) - 1)):
            if meanings[k] != meanings[k + 1] and (
                new := between(locus, points[k], points[k + 1], 0.5)
            ):
                points.insert(k + 1, new)
    points = [point for point in points if _meaning(locus, point)[0]]
    return [(locus, points, ends)] if len(points) > 1 else []


def _meaning(locus: Locus, point: Point) -> tuple[bool, bool, bool]:
    """Whether a point is a true bifurcation, can be invaded, and bounds a stable state."""
    modes, mode = point.state.modes, None
    if locus.type != "transcritical":
        spiral = (modes.imag != 0) == (locus.type == "hopf")
        mode = int(np.where(spiral, np.abs(modes.real), np.inf).argmin())
        # A lone mode has no other to be small against.
        critical = len(modes) == 1 or abs(modes[mode].real) <= 1e-6 * np.abs(modes).max()
        if not (critical and spiral.any()):
            return locus.type == "fold", False, False
    event = Event(locus.type, point, locus.species, mode)
    invadable = bool(event.invaders.any())
    return True, invadable, event.otherwise_stable and not invadable


def _variables(model: Model, curves: list[Curve]) -> Variables:
    rows = [(k, locus, point) for k, (locus, points, _) in enumerate(curves) for point in points]
    meanings = np.array([_meaning(locus, point) for _, locus, point in rows], bool).reshape(-1, 3)
    invaders = ["" if each.species is None else model.species[each.species] for _, each, _ in rows]
    columns = {
        "point": np.arange(len(rows)),
        "curve": np.array([k for k, _, _ in rows], int),
        "type": np.array([locus.type for _, locus, _ in rows], object),
        "invader": np.array(invaders, object),
        "x": np.array([point.unknowns[-2] for _, _, point in rows]),
        "y": np.array([point.unknowns[-1] for _, _, point in rows]),
        "invadable": meanings[:, 1],
        "attractor": meanings[:, 2],
    }
    biomass = np.reshape([point.state.high for _, _, point in rows], (-1, len(model.species)))
    reasons = np.array([end.value for _, _, ends in curves for end in ends], object).reshape(-1, 2)
    return {
        **{name: (("point",), values) for name, values in columns.items()},
        "species": (("species",), model.species),
        "biomass": (("point", "species"), biomass),
        "end_reason": (("arc", "end"), reasons),
    }
