"""What every benchmark shares: timing, the matching of errors, and the rows of the table."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Row:
    """One figure. It meets its target if it is at least `least` and at most `most`."""

    what: str
    value: float
    unit: str
    detail: str = ""
    least: float | None = None
    most: float | None = None

    def __str__(self) -> str:
        target = verdict = ""
        if self.least is not None:
            target, verdict = (
                f"at least {self.least:g}",
                "met" if self.value >= self.least else "MISSED",
            )
        if self.most is not None:
            target, verdict = (
                f"at most {self.most:g}",
                "met" if self.value <= self.most else "MISSED",
            )
        figure = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        cells = [
            self.what,
            f"{figure} {self.unit}",
            f"{target}: {verdict}" * bool(target),
            self.detail,
        ]
        return f"| {' | '.join(cells)} |"


def seconds(work: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """The best wall time of `repeats`, after one run that compiles and fills caches."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def loosest(
    error_at: Callable[[float], float], wanted: float, tolerances: Iterable[float] | None = None
) -> tuple[float, float]:
    """The loosest tolerance whose measured error is at most `wanted`, and that error."""
    for tolerance in 10 ** np.arange(-3, -13.6, -0.25) if tolerances is None else tolerances:
        if (error := error_at(float(tolerance))) <= wanted:
            return float(tolerance), error
    raise RuntimeError(f"No tolerance reaches an error of {wanted:g}.")
