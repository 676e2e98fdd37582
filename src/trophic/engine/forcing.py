"""Keeps the solver from stepping over what happens to the parameters in time.

A system at rest is crossed in long steps, and a short pulse could fall between two of them. So
the parts of the equations that depend on time alone are surveyed before the run. Steps end where
a condition on time switches, and where a pulse passes the middle of its range. If that happens
too often, no step is longer than the shortest stretch between two such times.
"""

import functools
from dataclasses import dataclass

import numpy as np

from trophic.algebra.evaluate import Evaluator
from trophic.algebra.expr import NODES, SCALAR, TIME, Expr, walk
from trophic.algebra.system import Floats, Graph, Inputs, System
from trophic.engine.batch import Batch

MAX_BREAKS = 512
_MAX_PULSES = 16
_POINTS = 8192
_ZOOMS = (1, 1e-2, 1e-4)  # What repeats too fast for the whole run shows in its first moments.


@functools.lru_cache(maxsize=256)
def is_forced(system: System) -> bool:
    """Whether the equations depend on time."""
    return TIME in walk([system.rate])


def survey(batch: Batch, horizon: float) -> tuple[Floats, Floats]:
    """For each distinct run, the longest step and the times at which a step must end."""
    signals = _signals(batch.system)
    found: dict[bytes, tuple[float, Floats]] = {}
    results = []
    for part in batch.parts:
        for row in range(part.distinct):
            inputs = {n: part.inputs[n][[row % len(part.inputs[n])]] for n in signals.inputs}
            key = b"".join(values.tobytes() for values in inputs.values())
            if key not in found:
                found[key] = signals.survey(part.graph, inputs, horizon)
            results.append(found[key])
    breaks = np.full((len(results), max(len(times) for _, times in results)), np.inf)
    for k, (_, times) in enumerate(results):
        breaks[k, : len(times)] = times
    return np.array([longest for longest, _ in results]), breaks


@dataclass(frozen=True)
class _Signals:
    """The parts of a system that depend on time alone.

    Attributes:
        counters: What `floor`, and so `%`, is applied to. The others jump as these pass integers.
        conditions: They switch at 0.
        terms: The largest such parts, and the pulses within them.
    """

    counters: Evaluator
    conditions: Evaluator
    terms: Evaluator
    inputs: list[str]

    def survey(self, graph: Graph, inputs: Inputs, horizon: float) -> tuple[float, Floats]:
        def series(evaluator: Evaluator, times: Floats) -> list[Floats]:
            columns = [c for values in evaluator(graph, inputs, {TIME: times}) for c in values.T]
            return list({c.tobytes(): c for c in columns if np.isfinite(c).all()}.values())

        longest, breaks, crowded = np.inf, [np.zeros(0)], False
        for zoom in _ZOOMS:
            even, spacing = np.linspace(0, horizon * zoom, _POINTS, retstep=True)
            counters = series(self.counters, even)
            if any(np.abs(np.diff(counter)).max() > 1 for counter in counters):
                crowded = True
                continue
            jumps = [_crossings(even, c, np.floor(c)) for c in counters]
            nudge = np.array([[-1e-13], [1e-13]]) * horizon * zoom
            times = np.union1d(even, (np.concatenate([even[:0], *jumps]) + nudge).clip(0))
            switches = [_crossings(times, c) for c in series(self.conditions, times)]
            switched = _distinct(np.concatenate([even[:0], *jumps, *switches]), horizon * zoom)
            crowded |= len(switched) > MAX_BREAKS
            if crowded:
                longest = min(longest, np.diff(switched).min(initial=np.inf))
            elif zoom == 1:
                breaks.append(switched)
            for term in series(self.terms, even):
                passes = _crossings(even, term - (term.min() + term.max()) / 2)
                if len(passes) > _MAX_PULSES:
                    longest = min(longest, max(np.diff(passes).min(), spacing))
                elif zoom == 1 or len(passes) > 1:
                    breaks.append(passes)
        return longest, _distinct(np.concatenate(breaks), horizon)


@functools.lru_cache(maxsize=256)
def _signals(system: System) -> _Signals:
    parts, timed = walk([system.rate]), set[Expr]()
    for node in parts:
        moving = [arg for arg in node.args if arg.dynamic]
        if node == TIME or (moving and timed.issuperset(moving) and node.on in (SCALAR, NODES)):
            timed.add(node)

    def first_arguments(op: str) -> list[Expr]:
        return [node.args[0] for node in parts if node.op == op and node.args[0] in timed]

    largest = [arg for node in parts if node not in timed for arg in node.args if arg in timed]
    # A term can mix several pulses, of which the middle of its range would find only the tallest.
    pulses = [node for node in parts if node in timed and node.op in ("exp", "expm1", "max")]
    terms = [*largest, *pulses, *timed & {system.rate}]
    groups = [first_arguments("floor"), first_arguments("where"), terms]
    inputs = [node.data for node in walk(r for g in groups for r in g) if node.op == "input"]
    counters, conditions, others = map(Evaluator, groups)
    return _Signals(counters, conditions, others, inputs)


def _crossings(times: Floats, values: Floats, levels: Floats | None = None) -> Floats:
    """When `values` changes sign or, with `levels`, passes from one whole level to the next."""
    before = np.flatnonzero(np.diff(values > 0 if levels is None else levels))
    level = 0 if levels is None else np.maximum(levels[before], levels[before + 1])
    fractions = (level - values[before]) / (values[before + 1] - values[before])
    return np.asarray(times[before] + fractions * (times[before + 1] - times[before]))


def _distinct(times: Floats, span: float) -> Floats:
    """In order, and without those that rounding alone tells from the one before."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=0.0) > 1e-12 * span]
