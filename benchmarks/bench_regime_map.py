"""A whole regime map of 200 by 200 cells, with classification and exponents."""

from collections.abc import Iterator

import trophic
from benchmarks import chain
from benchmarks.harness import Row, in_turn

POINTS, TRANSIENT, WINDOW, RTOL = 200, 10_000, 2_000, 1e-8


def regime_map(workers: int) -> trophic.Sweep:
    spans = {"transient": TRANSIENT, "window": WINDOW, "rtol": RTOL}
    return trophic.sweep(
        trophic.load("subsidy"), chain.grid(POINTS), **spans, workers=workers, progress=False
    )


def run() -> Iterator[Row]:
    reached, cells = chain.error(chain.with_trophic(RTOL)), chain.cells(POINTS)
    solve, detail = chain.best_heyoka(reached)
    alone, pair, theirs = in_turn(
        lambda: regime_map(1),
        lambda: regime_map(2),
        lambda: solve(cells, float(TRANSIENT + WINDOW)),
        rounds=5,
    )
    label = "A regime map of 40,000 cells, against heyoka only integrating them"
    detail = f"{alone:.1f} against {theirs:.1f} s; {detail} (ours {reached:.0e})"
    yield Row(label, theirs / alone, "times", detail, least=1.5)
    yield Row(
        "The map with two workers, against one", alone / pair, "times", f"{pair:.1f} s", least=1.8
    )
