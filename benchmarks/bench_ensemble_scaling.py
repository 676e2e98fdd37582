"""How the time and the memory of an ensemble grow with its replicates, on one core."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import trophic
from benchmarks.harness import Row

_ALONE: dict[str, Any] = {"workers": 1, "progress": False}
_Run = Callable[[int], trophic.Ensemble]


def _layered_webs(replicates: int) -> trophic.Ensemble:
    return trophic.ensemble("layered", "web1984", replicates=replicates, until=9000, **_ALONE)


def _drawn_parameters(replicates: int) -> trophic.Ensemble:
    drawn = {"K": "uniform(0.5, 1.5)", "w": "uniform(0, 0.5)"}
    model = trophic.load("subsidy")
    return trophic.ensemble(model, settings=drawn, replicates=replicates, until=2000, **_ALONE)


def run() -> Iterator[Row]:
    """The smaller ensemble fills one chunk, so that both have the same working memory."""
    yield from _scaling("default WEB webs", _layered_webs, 256)
    yield from _scaling("drawn parameters", _drawn_parameters, 2048)
    drawn = dict.fromkeys("apcd", "uniform(0, 1)") | {"length": 4, "base": "detritus", "P": 1000}
    cost = _cpu_seconds(
        lambda: trophic.feasibility(
            "chain", "lotka_volterra", settings=drawn, replicates=100_000, **_ALONE
        )
    )
    yield Row("Feasibility and return time of a detritus 4-chain", cost * 10, "µs a draw")


def _scaling(what: str, ensemble: _Run, few: int) -> Iterator[Row]:
    short = _cpu_seconds(lambda: ensemble(few))
    long = _cpu_seconds(lambda: ensemble(10 * few), repeats=2)
    detail = f"{few:,} in {short:.2f} s, {10 * few:,} in {long:.2f} s"
    yield Row(f"Ten times the replicates, {what}: time", long / short, "times", detail, most=11)
    (low, small), (high, large) = _memory(ensemble, few), _memory(ensemble, 10 * few)
    detail = f"peak {low:.1f} to {high:.1f} MB; result {small:.1f} to {large:.1f} MB"
    growth = (high - low) / (large - small)
    what = f"Ten times the replicates, {what}: growth of peak memory"
    yield Row(what, growth, "times that of the result", detail, most=1.5)


def _cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of a few runs, which leaves out the compiling in the first."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def _memory(ensemble: _Run, replicates: int) -> tuple[float, float]:
    """The peak of what Python and NumPy allocate, and the size of the result, in MB."""
    tracemalloc.start()
    try:
        result = ensemble(replicates)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return peak / 1e6, result.data.nbytes / 1e6
