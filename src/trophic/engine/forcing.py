"""Keeps the solver from stepping over what happens to the parameters in time.

A system at rest is crossed in long steps, and a short pulse could fall between two of them. So
the parts of the equations that depend on time alone are surveyed before the run. Where they
switch only a few times, steps end at those times; otherwise no step is longer than the shortest
stretch between two switches.
"""

import functools

import numpy as np

from trophic.algebra.evaluate import Evaluator
from trophic.algebra.expr import NODES, SCALAR, TIME, Expr, walk
from trophic.algebra.system import Floats, Graph, Inputs, System
from trophic.engine.batch import Batch

MAX_BREAKS = 32
_POINTS = 8192
_ZOOMS = (1, 1e-2, 1e-4)  # A repeating pulse shows up in the first moments, however short it is.


@functools.lru_cache(maxsize=256)
def is_forced(system: System) -> bool:
    """Whether the equations depend on time."""
    return TIME in walk([system.rate])


def survey(batch: Batch, horizon: float) -> tuple[Floats, Floats]:
    """For each distinct run, the longest step and the times at which a step must end."""
    evaluator, conditions, names = _signals(batch.system)
    found: dict[bytes, tuple[float, Floats]] = {}
    results = []
    for part in batch.parts:
        for row in range(part.distinct):
            inputs = {name: part.inputs[name][[row % len(part.inputs[name])]] for name in names}
            key = b"".join(values.tobytes() for values in inputs.values())
            if key not in found:
                found[key] = _survey_one(evaluator, conditions, part.graph, inputs, horizon)
            results.append(found[key])
    return np.array([longest for longest, _ in results]), np.array([b for _, b in results])


@functools.lru_cache(maxsize=256)
def _signals(system: System) -> tuple[Evaluator, int, list[str]]:
    """The conditions on time, then the largest parts that depend on time alone."""
    parts, timed = walk([system.rate]), set[Expr]()
    for node in parts:
        moving = [arg for arg in node.args if arg.dynamic]
        if node == TIME or (moving and timed.issuperset(moving) and node.on in (SCALAR, NODES)):
            timed.add(node)
    conditions = [node.args[0] for node in parts if node.op == "where" and node.args[0] in timed]
    largest = [arg for node in parts if node not in timed for arg in node.args if arg in timed]
    # A term can mix several pulses, of which the middle of its range would find only the tallest.
    pulses = [node for node in parts if node in timed and node.op == "exp"]
    roots = [*conditions, *dict.fromkeys([*largest, *pulses, *timed & {system.rate}])]
    return Evaluator(roots), len(conditions), [n.data for n in walk(roots) if n.op == "input"]


def _survey_one(
    evaluator: Evaluator, conditions: int, graph: Graph, inputs: Inputs, horizon: float
) -> tuple[float, Floats]:
    longest, breaks = np.inf, set[float]()
    for zoom in _ZOOMS:
        times, spacing = np.linspace(0, horizon * zoom, _POINTS, retstep=True)
        for k, values in enumerate(evaluator(graph, inputs, {TIME: times})):
            for signal in {column.tobytes(): column for column in values.T}.values():
                if not np.isfinite(signal).all():
                    continue
                signal = signal - (0 if k < conditions else (signal.min() + signal.max()) / 2)
                before = np.flatnonzero(np.diff(signal > 0))
                if len(before) > MAX_BREAKS / 4:
                    longest = min(longest, np.diff(before).min() * spacing)
                elif zoom == 1 or len(before) > 1:
                    fractions = signal[before] / (signal[before] - signal[before + 1])
                    breaks.update(times[before] + fractions * spacing)
    ordered = np.array(sorted(breaks))
    if len(ordered) > MAX_BREAKS:
        longest, ordered = min(longest, max(np.diff(ordered).min(), horizon * 1e-7)), ordered[:0]
    return longest, np.pad(ordered, (0, MAX_BREAKS - len(ordered)), constant_values=np.inf)
