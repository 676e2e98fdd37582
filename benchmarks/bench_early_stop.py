"""Every map of the subsidies study with and without early stopping, cell by cell."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row
from trophic.studies import Options
from trophic.studies.subsidies.experiments import RECIPIENTS, SETS, regime_map


def run() -> Iterator[Row]:
    took, cells, differing, gap = {True: 0.0, False: 0.0}, 0, 0, 0.0
    for name, to in itertools.product(SETS, RECIPIENTS):
        maps = {}
        for early in took:
            began = time.perf_counter()
            maps[early] = regime_map(name, to, Options(), early_stop=early).data
            took[early] += time.perf_counter() - began
        early, full = maps.values()
        differs = (early.regime != full.regime) | (early.peaks.fillna(-1) != full.peaks.fillna(-1))
        differs |= (early.survives != full.survives).any("species")
        cells, differing = cells + differs.size, differing + int(differs.sum())
        gap = max(gap, float(abs(early["max"] / full["max"] - 1).where(~differs).fillna(0).max()))
        for i, j in np.argwhere(differs.values):
            a, b = (
                f"{d.regime.item()} ({d.peaks.item():g} peaks)"
                for d in (early[{"w": i, "A": j}], full[{"w": i, "A": j}])
            )
            where = f"{name}, input to {to}, w = {early.w[i]:.2f}, A = {early.A[j]:.4f}"
            yield Row(where, 1, "cell", f"early: {a}; in full: {b}")
    detail = f"of {cells:,}; elsewhere the maxima agree to {gap:.0e}"
    yield Row("Cells that early stopping changes", differing, "cells", detail)
    yield Row("Early stopping against full-length runs", took[False] / took[True], "times")
