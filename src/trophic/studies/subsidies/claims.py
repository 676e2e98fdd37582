"""The paper's claims, in our words, each with the checks that decide it."""

import itertools
from collections.abc import Mapping

import numpy as np

from trophic import Report
from trophic.studies.subsidies.experiments import Cells, Mask

Panels = Mapping[str, Cells]
"""The sweeps of one parameter set, by recipient."""

_MOST = 0.5
_THIN = 0.05


def _share(which: Mask, among: Mask | None = None) -> float:
    chosen = which if among is None else which[among]
    return float(chosen.mean()) if chosen.size else 0.0


def _stages(line: Cells) -> list[float]:
    """The peaks of the three-species cycles along a slice, with infinity for chaos."""
    kept = line.cycling | (line.three & (line.regime == "chaos"))
    return [peaks for peaks, _ in itertools.groupby(np.nan_to_num(line.peaks[kept], nan=np.inf))]


def _spelled(stages: list[float]) -> str:
    return ", ".join("chaos" if np.isinf(peaks) else f"{peaks:.0f}" for peaks in stages)


def chaos_set(report: Report, maps: Panels, slices: Panels) -> None:
    """Claims 1 to 9."""
    to_p, to_c, both = maps["P"], maps["C"], maps["both"]
    stages = {name: _stages(line) for name, line in slices.items()}
    report.claim(
        "1",
        "Chaos set: a rising preference for the input reverses the period doublings.",
        *(found[:1] == [np.inf] and found[-3:] == [4, 2, 1] for found in stages.values()),
        measured="First and last stages along w, in peaks. "
        + "; ".join(f"{n}: {_spelled(s[:1])} ... {_spelled(s[-3:])}" for n, s in stages.items()),
    )
    fed = {"P": "P", "C": "C", "both": "P"}
    lost = {n: _share(~cells.has(fed[n]), cells.scarce_but_preferred) for n, cells in maps.items()}
    report.claim(
        "2",
        "Chaos set: a recipient that strongly prefers a small input is lost.",
        *(share > _MOST for share in lost.values()),
        measured="At A = 0.1 it is absent from w = "
        + ", ".join(f"{s.w_range(~s.has(fed[n]))[0]:.3f} ({n})" for n, s in slices.items()),
    )
    rich = (to_p.A >= 0.75) & (to_p.w >= 0.5)
    intact = {name: _share(cells.three, rich) for name, cells in maps.items()}
    kept = {name: _share(cells.has(fed[name]), rich) for name, cells in maps.items()}
    report.claim(
        "3",
        "Chaos set: a large input breaks up the chain and sustains its recipient.",
        *(share < _MOST for share in intact.values()),
        *(share > _MOST for share in kept.values()),
        measured="For A ≥ 0.75 and w ≥ 0.5: "
        + "; ".join(
            f"{n}: chain intact in {intact[n]:.0%}, recipient present in {kept[n]:.0%}, "
            f"unbounded in {_share(maps[n].unbounded, rich):.0%}"
            for n in maps
        ),
    )
    soars = to_p.unbounded & (to_p.present == "RP")
    resource = to_p.data.final.sel(species="R").values
    onset = (to_p.w * to_p.A)[soars].min(initial=np.inf)
    report.claim(
        "4",
        "Chaos set, input to P: already at modest A and w, P soars, C vanishes and R reaches K.",
        bool((soars & (to_p.w <= 0.5) & (to_p.A <= 0.5)).any()),
        _share(np.abs(resource - 1) < 1e-3, soars) > _MOST,
        measured=f"P is unbounded in {_share(soars):.0%} of the map, from w A = {onset:.3f}.",
    )
    last = {
        total: [cells.w_range(cells.three & cells.at_input(total))[1] for cells in (to_c, to_p)]
        for total in (0.5, 1.0)
    }
    report.claim(
        "5",
        "Chaos set: the chain breaks up later when C gets the input than when P does.",
        *(with_c > with_p for with_c, with_p in last.values()),
        measured="Last w with three species, C against P: "
        + "; ".join(f"{c:.2f} against {p:.2f} at A = {total:g}" for total, (c, p) in last.items()),
    )
    collapsed = to_c.regime == "collapsed"
    report.claim(
        "6",
        "Chaos set, input to C: large swings can end every species.",
        bool(collapsed.any()),
        measured=f"{_share(collapsed):.0%} of the map, by crossing the threshold of 1e-30.",
    )
    pair = (to_c.present == "CP") & ~to_c.unbounded
    report.claim(
        "7",
        "Chaos set, input to C: at the highest A and w, C and P persist without R.",
        _share(pair, to_c.corner) > _MOST,
        measured=_in_corner(to_c, pair),
    )
    alone, with_p = both.present == "R", both.present == "RP"
    rows = with_p.any(axis=0)
    preceded = _share(alone.any(axis=0), rows)
    report.claim(
        "8",
        "Chaos set, input to both: past a threshold R is left alone; with more input, R and P.",
        preceded > 1 - _THIN,
        _share(with_p, both.w * both.A > 0.5) > _MOST,
        measured=f"R is alone in {_share(alone):.1%} of the map, and in {preceded:.0%} of the rows "
        f"that reach R and P. R and P fill {_share(with_p):.0%}, with P unbounded in "
        f"{_share(both.unbounded, with_p):.0%} of that.",
    )
    report.claim(
        "9",
        "Chaos set, input to both: at the highest A and w, P alone is left.",
        _share(both.present == "P", both.corner) > _MOST,
        measured=_in_corner(both, both.present == "P"),
    )


def _in_corner(cells: Cells, claimed: Mask) -> str:
    names, counts = np.unique(cells.present[cells.corner], return_counts=True)
    usual = "+".join(names[counts.argmax()]) or "nothing"
    return (
        f"{_share(claimed, cells.corner):.0%} of that corner; the usual outcome there is {usual}."
    )


def orbit_diagrams(report: Report, maps: Panels, slices: Panels) -> None:
    """Claims 10 to 12."""
    cells, stages = maps["P"], _stages(slices["P"])
    simple = cells.cycling & (cells.peaks <= 4)
    chaotic = cells.three & (cells.regime == "chaos")
    between = (
        np.maximum.accumulate(chaotic, axis=0) & np.maximum.accumulate(chaotic[::-1], axis=0)[::-1]
    )
    crossings = np.diff(simple, axis=0).sum(axis=0).mean()
    longer = [peaks for peaks, _ in itertools.groupby(p for p in stages if p > 2)]
    returns = any(longer[k : k + 3] == [8, 4, 8] for k in range(len(longer)))
    report.claim(
        "10",
        "Chaos set: borders are ragged, simple cycles lie within chaos, and 8 peaks give way "
        "to 4 and again to 8.",
        crossings > 2,
        bool((simple & between).any()),
        returns,
        measured=f"With input to P, a row of the map enters or leaves simple cycles "
        f"{crossings:.1f} times; {int((simple & between).sum())} such cells lie between chaotic "
        f"ones; the slice {'has' if returns else 'lacks'} the sequence 8, 4, 8.",
    )
    report.claim(
        "11",
        "Figure 2: the oscillation becomes a simple cycle before P is lost.",
        *(_stages(line)[-1:] == [1] and not line.has("P").all() for line in slices.values()),
        measured="A stable equilibrium lies between the two, over w = "
        + ", ".join(
            "{:.3f} to {:.3f}".format(*s.w_range(s.steady)) + f" ({n})" for n, s in slices.items()
        ),
    )
    lowest = {
        name: line.data["min"].sel(species="P").sel(w=[0, 0.2, 0.4, 0.6], method="nearest").values
        for name, line in slices.items()
    }
    report.claim(
        "12",
        "Figure 2: minima rise when P or both get the input, and fall when C does.",
        *(bool((np.diff(low) * (-1 if n == "C" else 1) > 0).all()) for n, low in lowest.items()),
        measured="The least P at w = 0, 0.2, 0.4, 0.6: "
        + "; ".join(f"{n}: {', '.join(f'{v:.3f}' for v in low)}" for n, low in lowest.items()),
    )


def cycle_set(report: Report, maps: Panels) -> None:
    """Claims 13 to 18."""
    to_p, to_c, both = maps["P"], maps["C"], maps["both"]
    three = {name: _share(cells.three) for name, cells in maps.items()}
    cycles = {name: _share(cells.cycling) for name, cells in maps.items()}
    report.claim(
        "13",
        "Cycle set: cycles and equilibria cover the least when P gets the input.",
        three["P"] < min(three["C"], three["both"]),
        measured="Three species in " + ", ".join(f"{s:.0%} ({n})" for n, s in three.items()),
    )
    strip = to_p.present == "R"
    first, _ = to_p.w_range(~to_p.has("P") & to_p.at_input(0.1))
    report.claim(
        "14",
        "Cycle set, input to P: a thin strip with R alone, and beyond it R and P.",
        0 < _share(strip) < _THIN,
        _share(to_p.present == "RP", to_p.corner) > _MOST,
        measured=f"R is alone in {_share(strip):.1%} of the map. P is unbounded in "
        f"{_share(to_p.unbounded):.0%}.",
    )
    report.claim(
        "15",
        "Cycle set, input to P: P is lost at high w and low A.",
        _share(~to_p.has("P"), to_p.scarce_but_preferred) > _MOST,
        measured=f"At A = 0.1, from w = {first:.2f}.",
    )
    outcomes = {"equilibrium": to_c.steady} | {s: to_c.present == s for s in ("R", "C", "RC")}
    report.claim(
        "16",
        "Cycle set, input to C: more cycles than with P; beyond them an equilibrium, R, C, or "
        "R and C.",
        cycles["C"] > cycles["P"],
        *(bool(cells.any()) for cells in outcomes.values()),
        measured=f"Cycles in {cycles['C']:.0%} against {cycles['P']:.0%}. "
        + ", ".join(f"{name} {_share(cells):.1%}" for name, cells in outcomes.items())
        + f". C alone is unbounded in {_share(to_c.unbounded, outcomes['C']):.0%} of its cells.",
    )
    report.claim(
        "17",
        "Cycle set, input to C: R alone fills most of the map.",
        _share(outcomes["R"]) > _MOST,
        measured=f"{_share(outcomes['R']):.0%}; cycles fill {cycles['C']:.0%}.",
    )
    report.claim(
        "18",
        "Cycle set, input to both: between the other two; R and P at high A and w; R alone at "
        "high w and low A.",
        cycles["P"] < cycles["both"] < cycles["C"],
        _share(both.present == "RP", both.corner) > _MOST,
        _share(both.present == "R", both.scarce_but_preferred) > _MOST,
        measured=f"Cycles in {cycles['both']:.0%}, R and P in {_share(both.present == 'RP'):.0%}, "
        f"R alone in {_share(both.present == 'R'):.0%}.",
    )


def point_set(report: Report, maps: Panels) -> None:
    """Claims 19 to 22."""
    to_p, to_c, both = maps["P"], maps["C"], maps["both"]
    ends = [to_p.w_range(~to_p.three & to_p.at_input(total))[0] for total in (0.01, 1)]
    report.claim(
        "19",
        "Point set, input to P: the equilibrium ends only at high w, losing P at low A and C at "
        "high A.",
        to_p.w_range(~to_p.three)[0] > 0.5,
        _share(~to_p.has("P"), to_p.scarce_but_preferred) > _MOST,
        _share(~to_p.has("C"), to_p.corner) > _MOST,
        measured="A species is lost from w = {:.2f} at A = 0.01, and {:.2f} at A = 1.".format(
            *ends
        ),
    )
    band = (to_c.present == "RC") & (to_c.A < 0.5)
    beyond = np.maximum.accumulate(band, axis=0) & ~band
    before = ~beyond & ~band & band.any(axis=0)
    report.claim(
        "20",
        "Point set, input to C: below A = 0.5, a thin band without P has the whole chain at "
        "equilibrium on both sides.",
        0 < _share(band) < _THIN,
        _share(to_c.steady, before) > _MOST,
        _share(to_c.steady, beyond) > _MOST,
        measured=f"The band covers {_share(band):.1%}. The chain rests in "
        f"{_share(to_c.steady, before):.0%} of the cells at lower w and "
        f"{_share(to_c.steady, beyond):.0%} at higher w, where R is alone in "
        f"{_share(to_c.present == 'R', beyond):.0%}.",
    )
    without = ~to_c.has("R")
    report.claim(
        "21",
        "Point set, input to C: at high A and w, R is lost and the others persist.",
        _share(without, to_c.corner) > _MOST,
        _share(without & to_c.has("C") & ~to_c.unbounded, to_c.corner) > _MOST,
        measured=f"R is absent from {_share(without, to_c.corner):.0%} of that corner, and "
        f"{_share(to_c.unbounded, to_c.corner):.0%} of it is unbounded.",
    )
    lost_p, lost_c = (both.w_range(~both.has(name) & both.at_input(0.1))[0] for name in "PC")
    report.claim(
        "22",
        "Point set, input to both: at low A, P is lost at moderate w and then R is alone; R and "
        "P at high A and w.",
        0.2 < lost_p < 0.7,
        lost_c > lost_p,
        _share(both.present == "RP", both.corner) > _MOST,
        measured=f"At A = 0.1, P is lost from w = {lost_p:.2f} and C from {lost_c:.2f}. P is "
        f"unbounded in {_share(both.unbounded, both.corner):.0%} of the high corner.",
    )


def two_level_set(report: Report, maps: Panels, version: str) -> None:
    """Claims 23 to 26, for the set as printed or as amended."""
    to_p, to_c, both = maps["P"], maps["C"], maps["both"]
    name = f"Two-level set ({version})"
    report.claim(
        f"23 {version}",
        f"{name}, input to P: P never persists.",
        not to_p.has("P").any(),
        measured=f"P is absent from {_share(~to_p.has('P')):.0%} of the map.",
    )
    alone = both.present == "R"
    report.claim(
        f"24 {version}",
        f"{name}, input to both: R is alone at high w.",
        _share(alone, both.w >= 0.9) > _MOST,
        measured=f"In {_share(alone, both.w >= 0.9):.0%} of the cells with w ≥ 0.9; at A = 0.1, "
        f"from w = {both.w_range(alone & both.at_input(0.1))[0]:.2f}.",
    )
    modest = to_c.three & (to_c.A <= 0.5)
    least_input = to_c.A[to_c.three].min(initial=np.inf)
    high = _share(to_c.w > 0.5, modest)
    report.claim(
        f"25 {version}",
        f"{name}, input to C: all three persist at high w, for low to moderate A.",
        high > _MOST,
        bool((modest & (to_c.A <= 0.25) & (to_c.w > 0.75)).any()),
        measured=f"Three species need A ≥ {least_input:.2f}. Up to A = 0.5, {high:.0%} of their "
        "cells have w > 0.5.",
    )
    needed = [to_c.w_range(to_c.three & to_c.at_input(total))[0] for total in (0.6, 1)]
    pair = to_c.present == "CP"
    report.claim(
        f"26 {version}",
        f"{name}, input to C: more input lowers the w that P needs; at higher w, C and P persist.",
        needed[1] < needed[0],
        _share(pair & ~to_c.unbounded, to_c.corner) > _MOST,
        measured="Three species from w = {:.2f} at A = 0.6, and {:.2f} at A = 1. ".format(*needed)
        + f"C and P are unbounded in {_share(to_c.unbounded, pair):.0%} of their cells.",
    )
