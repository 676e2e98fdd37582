"""Collects every branch that the seeds lead to, each once."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from trophic.algebra.system import Flags, Floats
from trophic.analysis.branch import cycles, rests, seeds
from trophic.analysis.branch.controls import Controls
from trophic.analysis.branch.cycles import Cycles
from trophic.analysis.branch.events import Event, examine
from trophic.analysis.branch.path import End, Point, Problem, trace
from trophic.analysis.branch.rests import Rests, lost
from trophic.analysis.branch.seeds import Return, Seed
from trophic.analysis.stability.linear import is_isolated
from trophic.analysis.stability.search import Survey

MAX_EXHAUSTIVE = 6
"""With up to this many species that can be absent, the branches of every set are followed."""
MAX_CYCLING = 12
"""By default, cycles are followed in models of up to this many species."""
_MOST_POINTS = {False: 40_000, True: 4_000}  # Of equilibria, and of cycles.
_NEAR_REPEATS = 24  # How many are tried, for each number of laps.


@dataclass(frozen=True, eq=False)
class Arc:
    """One branch, from end to end."""

    problem: Problem
    points: list[Point]
    events: list[Event]
    ends: tuple[End, End]

    @cached_property
    def values(self) -> Floats:
        """The control at each point."""
        return np.array([point.value for point in self.points])

    @cached_property
    def marks(self) -> Floats:
        """The marks of each point."""
        return np.array([point.state.marks for point in self.points])

    def passes(self, value: float, marks: Floats, slack: float) -> bool:
        """Whether the branch has these marks at this value, to within the bow of a step."""
        gaps = self.values - value
        near = 1e-8 * self.problem.controls.size(np.array([value]))
        steps = np.flatnonzero(
            (gaps[:-1] * gaps[1:] <= 0) | (np.abs(gaps[:-1]) < near) | (np.abs(gaps[1:]) < near)
        )
        first = self.marks[steps]
        chords, offsets = self.marks[steps + 1] - first, marks - first
        lengths = np.linalg.norm(chords, axis=1)
        along = np.clip((chords * offsets).sum(axis=1) / np.maximum(lengths**2, 1e-300), 0, 1)
        misses = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
        return bool((misses <= 0.25 * lengths + slack).any())


class Atlas:
    """The branches of a model over one range.

    Args:
        most_laps: The longest cycles to follow; 0 for none.
    """

    def __init__(self, controls: Controls, most_laps: int, seed: int, rtol: float) -> None:
        self.controls, self.most_laps, self.rtol = controls, most_laps, rtol
        size = len(controls.model.species)
        count, starts = (41, 5) if most_laps else (17, 3) if size <= 30 else (5, 1)
        self.grid = controls.grid(count)
        self.survey = Survey.of(controls.model, {controls.names[0]: self.grid}, starts, seed, rtol)
        self.exhaustive = bool(self.survey.mortal.sum() <= MAX_EXHAUSTIVE)
        self.started: Flags = self.survey.setup.start[0] > 0
        self.arcs: list[Arc] = []
        self.notes: dict[str, None] = {}
        everyone, typical = np.ones(size, bool), self.survey.typical
        self._rests = Rests(controls, everyone, typical, not self.exhaustive)
        self._ranks = self.survey.setup.ranks[0]
        self._waiting: list[tuple[float, int, Callable[[], Seed | None]]] = []
        self._tickets, self._points = itertools.count(), {False: 0, True: 0}

    def explore(self, report: Callable[[float], None]) -> None:
        """Follow all seeds: equilibria first, and then cycles from the shortest up."""
        self._sow_equilibria()
        if self.most_laps:
            self._sow_cycles()
        done, shown = 0, 0.0
        while self._waiting:
            rank, _, sprout = heapq.heappop(self._waiting)
            if self._points[rank >= 1] > _MOST_POINTS[rank >= 1]:
                what = "cycles" if rank >= 1 else "equilibria"
                self.notes[
                    f"There are too many branches of {what} to follow all. Narrow the range."
                ] = None
            elif (seed := sprout()) and self._is_new(*seed):
                self._grow(*seed)
            done += 1
            report(shown := max(shown, done / (done + len(self._waiting))))

    def _plan(self, rank: float, sprout: Callable[[], Seed | None]) -> None:
        """Seeds are tried by rising rank, which is below 1 for equilibria."""
        heapq.heappush(self._waiting, (rank, next(self._tickets), sprout))

    def _sow_equilibria(self) -> None:
        survey = self.survey
        found = survey.reached(np.arange(len(survey.centres)))
        if self.exhaustive:
            chosen = np.unique(np.linspace(0, len(self.grid) - 1, 21).round().astype(np.intp))
            found += survey.scattered(chosen * survey.starts, 12 if survey.mortal.sum() < 6 else 6)
        for run, biomass in found:
            self._plan(0.5, partial(self._rest, biomass, self.grid[run // survey.starts]))

    def _rest(self, biomass: Floats, value: float) -> Seed | None:
        marks = np.log(biomass[biomass > 0])
        if any(arc.passes(value, marks, 1e-5) for arc in self._alike(biomass > 0, Rests)):
            return None
        seed = seeds.rest_at(self._rests, biomass, value)
        local = seed and seed[0].evaluate(seed[1].unknowns)
        if seed is None or local is None or not is_isolated(local.jacobian[:, :-1]):
            self.notes[
                "Equilibria that lie on a continuum, as when mass is conserved or two species are "
                "interchangeable, were not followed."
            ] = None
            return None
        return seed if self.exhaustive or not seed[1].state.invaders.any() else None

    def _sow_cycles(self) -> None:
        found = seeds.returns(self.survey, self.most_laps, self.rtol)
        for (exact, laps), group in itertools.groupby(
            sorted(found, key=lambda each: (each.exact, each.laps)),
            lambda each: (each.exact, each.laps),
        ):
            alike = list(group)
            for each in alike if exact else alike[:: -(-len(alike) // _NEAR_REPEATS)]:
                self._plan(laps + (0.2 if exact else 0.4), partial(self._cycle, each))

    def _cycle(self, near: Return) -> Seed | None:
        value, present = self.grid[near.run // self.survey.starts], near.biomass > 0
        if present.sum() < 2:
            return None
        if near.exact:
            low, high = (
                ends[near.run, present]
                for ends in (self.survey.verdicts.min, self.survey.verdicts.max)
            )
            marks = np.log(np.maximum([*low, *high, near.period], 1e-300))
            if any(arc.passes(value, marks, 1e-3) for arc in self._alike(present, Cycles)):
                return None
        problem = Cycles(self.controls, present, self.survey.typical, self._ranks, near.laps)
        return seeds.cycle_at(problem, np.log(near.biomass[None, present]), near.period, value)

    def _alike(self, present: Flags, kind: type[Problem]) -> list[Arc]:
        return [
            arc
            for arc in self.arcs
            if isinstance(arc.problem, kind) and np.array_equal(arc.problem.present, present)
        ]

    def _is_new(self, problem: Problem, point: Point) -> bool:
        known = self._alike(problem.present, type(problem))
        return not any(arc.passes(point.value, point.state.marks, 1e-5) for arc in known)

    def _grow(self, problem: Problem, seed: Point) -> None:
        points, ends = trace(problem, seed)
        self._points[seed.state.is_cycle] += len(points)
        # A seed at the very tip of a known branch is not recognised, but the rest of it is.
        if len(points) < 2 or sum(not self._is_new(problem, p) for p in points) > 0.8 * len(points):
            return
        arc = Arc(problem, *examine(problem, points), ends)
        self.arcs.append(arc)
        for event in arc.events:
            self._switch(problem, event)
        for end, before, last in zip(
            ends, (points[1], points[-2]), (points[0], points[-1]), strict=True
        ):
            self._carry_on(problem, end, before, last)

    def _switch(self, problem: Problem, event: Event) -> None:
        """Plan the branch that is born at a bifurcation."""
        invadable = (event.invaders & self.started).any()
        if isinstance(problem, Rests):
            if event.type == "transcritical" and (self.exhaustive or not event.invaders.any()):
                self._plan(0, partial(seeds.invaded, problem, event))
            elif event.type == "hopf" and self.most_laps and (self.exhaustive or not invadable):
                rank = 1 + 0.6 * invadable
                self._plan(rank, partial(seeds.born_at_hopf, problem, event, self._ranks))
        elif isinstance(problem, Cycles) and event.otherwise_stable and not invadable:
            if event.type == "transcritical":
                self._plan(problem.laps, partial(seeds.invaded, problem, event))
            elif event.type == "period-doubling" and 2 * problem.laps <= self.most_laps:
                self._plan(2 * problem.laps, partial(seeds.doubled, problem, event))

    def _carry_on(self, problem: Problem, end: End, before: Point, last: Point) -> None:
        """Plan the branch that one runs into."""
        cycling = isinstance(problem, Cycles)
        if end is End.LOSS:
            gone = lost(before, last, 30 * (cycles if cycling else rests).NEGLIGIBLE)
            rank = problem.laps if isinstance(problem, Cycles) else 0
            self._plan(rank, partial(seeds.without, problem, last, gone))
        elif end is End.SHRUNK:
            centre = np.sqrt(last.state.low * last.state.high)
            self._plan(0, partial(seeds.rest_at, self._rests, centre, last.value))
        elif end is End.HALVED and isinstance(problem, Cycles):
            self._plan(max(1, problem.laps // 2), partial(seeds.halved, problem, last))
