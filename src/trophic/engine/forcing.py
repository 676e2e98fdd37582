"""Keeps the solver from stepping over what happens to the parameters in time.

A system at rest is crossed in long steps, and a short pulse could fall between two of them. So
the parts of the equations that depend on time alone are surveyed before the run. Steps end where
a condition on time switches, and where a pulse passes the middle of its range. If that happens
too often, no step is longer than the shortest stretch between two such times.
"""

import numpy as np

from trophic.algebra.system import Floats
from trophic.engine.batch import Batch
from trophic.engine.signals import Signals, crossings, for_each_source

MAX_BREAKS = 512
_MAX_PULSES = 16
_POINTS = 8192
_ZOOMS = (1, 1e-2, 1e-4)  # What repeats too fast for the whole run shows in its first moments.


def survey(batch: Batch, horizon: float) -> tuple[Floats, Floats]:
    """For each distinct run, the longest step and the times at which a step must end."""
    results = for_each_source(batch, lambda signals: _survey(signals, horizon))
    breaks = np.full((len(results), max(len(times) for _, times in results)), np.inf)
    for k, (_, times) in enumerate(results):
        breaks[k, : len(times)] = times
    return np.array([longest for longest, _ in results]), breaks


def _survey(signals: Signals, horizon: float) -> tuple[float, Floats]:
    longest, breaks, crowded = np.inf, [np.zeros(0)], False
    for zoom in _ZOOMS:
        even, spacing = np.linspace(0, horizon * zoom, _POINTS, retstep=True)
        counters = signals("counters", even)
        if any(np.abs(np.diff(counter)).max() > 1 for counter in counters):
            crowded = True
            continue
        jumps = np.concatenate([even[:0], *(crossings(even, c, np.floor(c)) for c in counters)])
        times = np.union1d(even, (jumps + np.array([[-1e-13], [1e-13]]) * even[-1]).clip(0))
        switches = [crossings(times, condition) for condition in signals("conditions", times)]
        switched = _distinct(np.concatenate([jumps, *switches]), even[-1])
        crowded |= len(switched) > MAX_BREAKS
        if crowded:
            longest = min(longest, np.diff(switched).min(initial=np.inf))
        elif zoom == 1:
            breaks.append(switched)
        for term in signals("terms", even):
            passes = crossings(even, term - (term.min() + term.max()) / 2)
            if len(passes) > _MAX_PULSES:
                longest = min(longest, max(np.diff(passes).min(), spacing))
            elif zoom == 1 or len(passes) > 1:
                breaks.append(passes)
    return longest, _distinct(np.concatenate(breaks), horizon)


def _distinct(times: Floats, span: float) -> Floats:
    """In order, and without those that rounding alone tells from the one before."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=0.0) > 1e-12 * span]
