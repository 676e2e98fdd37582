"""An ensemble of default WEB webs, against a loop over `solve_ivp` with a NumPy derivative."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

import trophic
from benchmarks.harness import Row, loosest, seconds

END, WEBS = 9000, 256
RTOL = 1e-6  # The study's. At the default, 1e-8, RK45 does not reach an equal error.
SUN, CURVATURE, ATTACK, BONUS, EFFICIENCY, LOSS = 5, 3, 0.2, 1, 0.1, 0.05


def with_scipy(web: trophic.Web, method: str, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The final biomasses and times of loss, as a careful user of SciPy would get them.

    It integrates log biomass, stops at each extinction and goes on without the dead.
    """
    level = np.array(web.traits["level"], dtype=int) - 1
    size, width, scale = len(level), int((level == 0).sum()), SUN / LOSS
    eats = np.zeros((size, size))
    prey, consumers = np.array(web.links, dtype=int).T - 1
    eats[consumers, prey] = 1
    attack = ATTACK + BONUS * (1 - eats.sum(axis=1) / width)
    totals = scale * 0.01 ** (level + 1.0)
    state, floor = np.log(totals / width), np.log(1e-20 * totals)
    ceiling = scale / 10.0 ** (level[::width, None] - 1)
    alive, lost_at, time = np.ones(size), np.full(size, np.nan), 0.0

    def slope(_: float, logs: np.ndarray) -> np.ndarray:
        biomass = np.exp(logs) * alive
        food = eats @ biomass
        highest = (food * alive).reshape(-1, width).max(axis=1, keepdims=True)
        fill = (food.reshape(-1, width) / np.maximum(ceiling, highest)).ravel()
        rate = attack - CURVATURE * ATTACK / 3 * (1 - fill) * (1 - 2 * fill)
        growth = EFFICIENCY * rate * food - LOSS - (rate * biomass) @ eats
        growth[:width] += SUN * (1 + scale - biomass[:width].sum()) / scale
        return growth * alive

    def margin(_: float, logs: np.ndarray) -> float:
        # SciPy calls an event after each accepted step, which is when the ceiling must rise.
        food = (eats @ (np.exp(logs) * alive)) * alive
        np.maximum(ceiling, food.reshape(-1, width).max(axis=1, keepdims=True), out=ceiling)
        return (logs - floor)[alive > 0].min()

    margin.terminal = True
    while time < END:
        with np.errstate(over="ignore", invalid="ignore"):
            found = solve_ivp(
                slope, (time, END), state, method, events=margin, rtol=1e-13, atol=tolerance
            )
        if not found.success:
            raise RuntimeError(found.message)
        time, state = found.t[-1], found.y[:, -1]
        dying = (alive > 0) & (state - floor < 1e-6)
        while dying.any():
            alive[dying], lost_at[dying] = 0, time
            dying = (alive > 0) & (level > 0) & (eats @ alive == 0)
    return np.exp(state) * alive, lost_at


def ensemble(webs: int, rtol: float) -> trophic.Ensemble:
    return trophic.ensemble(
        "layered", "web1984", replicates=webs, until=END, rtol=rtol, workers=1, progress=False
    )


def error(final: np.ndarray, exact: np.ndarray) -> float:
    """The median over the webs of the largest relative error in a biomass above 1e-3."""
    relative = np.abs(final - exact) / np.maximum(exact, 1e-3)
    return float(np.median(relative.max(axis=1)))


def per_web() -> float:
    return seconds(lambda: ensemble(WEBS, RTOL), repeats=2) / WEBS


def against(method: str, count: int, first: int) -> Row:
    """The peer on `count` webs, at the loosest tolerance from 10**first that equals our error."""
    exact = ensemble(count, 1e-12)
    webs, truth = [exact.web(k) for k in range(count)], exact.data.final.values[0]
    reached, times = error(ensemble(count, RTOL).data.final.values[0], truth), {}

    def error_at(tolerance: float) -> float:
        final = []

        def loop() -> None:
            final.extend(with_scipy(web, method, tolerance)[0] for web in webs)

        times[tolerance] = seconds(loop, repeats=1, warm=False) / count
        return error(np.array(final), truth)

    tolerance, matched = loosest(error_at, reached, 10 ** np.arange(first, -11, -0.5))
    ours = per_web()  # Timed beside the peer, because the machine's speed drifts.
    return Row(
        f"WEB ensemble against a loop over solve_ivp, {method}",
        times[tolerance] / ours,
        "times",
        f"{1e3 * times[tolerance]:.0f} ms a web; error {matched:.1e} against our {reached:.1e}",
        least=100,
    )


def run() -> Iterator[Row]:
    yield Row("A default WEB web, drawn, built and run", 1e3 * per_web(), "ms")
    yield against("RK45", 7, -6)  # SciPy's default, and too slow for more webs.
    yield against("LSODA", 40, -4)  # Its time differs much from web to web.
