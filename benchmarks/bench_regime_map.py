"""A whole regime map of 200 by 200 cells, with classification and exponents."""

from collections.abc import Iterator

import trophic
from benchmarks import chain
from benchmarks.harness import Row, seconds

POINTS, TRANSIENT, WINDOW, RTOL = 200, 10_000, 2_000, 1e-8


def regime_map(workers: int) -> trophic.Sweep:
    spans = {"transient": TRANSIENT, "window": WINDOW, "rtol": RTOL}
    return trophic.sweep(
        trophic.load("subsidy"), chain.grid(POINTS), **spans, workers=workers, progress=False
    )


def run() -> Iterator[Row]:
    alone, pair = (seconds(lambda n=n: regime_map(n)) for n in (1, 2))
    reached = chain.error(chain.with_trophic(RTOL))
    yield Row("A regime map of 40,000 cells", alone, "s", f"one worker, error {reached:.1e}")
    yield Row("Two workers against one", alone / pair, "times", f"{pair:.2f} s", least=1.8)
    solve, detail = chain.best_heyoka(
        reached, lambda s: seconds(lambda: s(chain.cells(32), 2000.0))
    )
    theirs = seconds(lambda: solve(chain.cells(POINTS), float(TRANSIENT + WINDOW)), 2, warm=False)
    label = "The map, against heyoka only integrating its cells"
    yield Row(label, theirs / alone, "times", f"{theirs:.1f} s; {detail}", least=1.5)
