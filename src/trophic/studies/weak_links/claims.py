"""The paper's claims, in paraphrase, each with the checks that decide it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import trophic
from trophic.studies._diagrams import Diagram, figures
from trophic.studies.weak_links.experiments import ADJUSTED, STATED

if TYPE_CHECKING:
    import pandas as pd

_ALL_FOUR = "R;C1;C2;P"


def chain(report: trophic.Report, found: trophic.Classification) -> None:
    """The food chain alone."""
    report.claim(
        "1",
        "The plain food chain is chaotic, and all three species persist.",
        found.regime == "chaos" and len(found.survivors) == 3,
        measured=f"Regime: {found.regime}, with exponent {found.lyapunov:.4f} and "
        f"{len(found.survivors)} survivors after {found.settings['transient']:,.0f} units of time.",
    )


def axis(report: trophic.Report, strengths: trophic.Strengths) -> None:
    """What the preference of C2 means on the paper's axis."""
    per_capita = strengths.links.set_index(["resource", "consumer"])["per_capita"]
    ratio = per_capita["R", "C2"] / per_capita["R", "C1"]
    report.claim(
        "2",
        "A preference Om_C2R of 0.98 is a relative strength of 0.154.",
        round(ratio, 2) == 0.15,
        round(ratio, 3) == 0.154,
        measured=f"{ratio:.4f}. The two checks are of the second and the third decimal.",
    )


def competition(
    report: trophic.Report,
    panel: Diagram,
    invasion: trophic.Invasion,
    alone: trophic.Classification,
) -> None:
    """Panel 2a."""
    thresholds, floor = invasion.thresholds["C2"], alone.min["P"]
    report.claim(
        "3",
        "C2 can invade the chaotic chain once s_a passes 0.102.",
        len(thresholds) == 1 and abs(thresholds[0] - 0.102) <= 0.001,
        measured=f"Its mean growth rate passes 0 at: {figures(thresholds, 4)}.",
    )
    report.claim(
        "4",
        "Before C2 invades, P varies chaotically in a band from 0.50 to 0.57.",
        abs(floor - 0.50) < 0.02,
        abs(alone.max["P"] - 0.57) < 0.02,
        measured=f"P ranges from {floor:.3f} to {alone.max['P']:.3f}.",
    )
    weak, strong, strongest = panel.cells(0.102, 0.125), panel.cells(0.125), panel.cells(0.15)
    report.claim(
        "5",
        "For s_a from 0.102 to 0.125 the web has simple cycles that stay further from zero.",
        _simple(weak) > 0.5,
        (weak["min[P]"] > floor).mean() > 0.5,
        measured=f"{_simple(weak):.0%} of the values give a cycle of one or two peaks. The least P "
        f"is at best {weak['min[P]'].max():.3f}, at s_a = {weak['min[P]'].idxmax():.3f}, against "
        f"{floor:.3f} in the chain.",
    )
    stable = _stable_rests(panel.branch)
    report.claim(
        "6",
        "Competition alone never brings the web to an equilibrium.",
        not len(stable),
        measured=f"Continuation finds {'a' if len(stable) else 'no'} stable equilibrium.",
    )
    report.claim(
        "7",
        "Above s_a = 0.125 the swings come nearer to zero, and above 0.15 they are complex again.",
        strong["min[P]"].mean() < weak["min[P]"].mean(),
        _simple(strongest) < 0.5,
        measured=f"The least P falls to {strong['min[P]'].min():.3f}. Above 0.15, "
        f"{1 - _simple(strongest):.0%} of the values give no simple cycle of all four.",
    )


def apparent_competition(report: trophic.Report, panel: Diagram, beyond: trophic.Sweep) -> None:
    """Panel 2b."""
    weak, hopf, loss = panel.cells(0.03, 0.10), panel.points("hopf"), panel.points("transcritical")
    report.claim(
        "8",
        "When P also eats C2, with s_b from 0.03 to 0.10, chaos gives way to cycles.",
        _simple(weak) > 0.5,
        measured=f"{_simple(weak):.0%} of the values give a cycle of one or two peaks. The least P "
        f"goes from {panel.cells()['min[P]'].iloc[0]:.3f} at 0 to {weak['min[P]'].iloc[-1]:.3f}.",
    )
    resting = _stable_rests(panel.branch, species=4)
    report.claim(
        "9",
        "For s_b from 0.10 to 0.12 all four species are at a stable equilibrium.",
        len(resting) > 0 and round(resting.min(), 2) <= 0.10 and resting.max() >= 0.12,
        measured=f"Hopf point: {figures(hopf)}. A species is lost at {figures(loss)}.",
    )
    table = beyond.to_frame()
    restless = table["s_b"][table["regime"] != "equilibrium"]
    onset = f"at s_b = {restless.min():.2f}" if len(restless) else "nowhere up to s_b = 1"
    report.claim(
        "10",
        "A still stronger link from C2 to P makes the web oscillate again.",
        bool((restless < 0.24).any()),
        len(restless) > 0,
        measured=f"Oscillations return {onset}; before that the survivors rest: "
        f"{table['survivors'][0].replace(';', ', ')}. The checks are for a return by twice the "
        "stabilising strength, and for any return.",
    )


def intraguild_predation(report: trophic.Report, panel: Diagram, wide: trophic.Branch) -> None:
    """Panel 2c."""
    cells, floor = panel.cells(0.05), panel.cells()["min[P]"].iloc[0]
    report.claim(
        "11",
        "When C1 also eats C2, most values of s_c above 0.05 give well-bounded cycles.",
        _simple(cells) > 0.5,
        (cells["min[P]"] > floor).mean() > 0.5,
        measured=f"{_simple(cells):.0%} of the values give a cycle of one or two peaks. "
        f"The least P is {cells['min[P]'].min():.3f} to {cells['min[P]'].max():.3f}, against "
        f"{floor:.3f} at 0.",
    )
    stable = _stable_rests(wide, species=4)
    report.claim(
        "12",
        "Intraguild predation never brings the four species to an equilibrium.",
        not len(stable),
        measured=f"Continuation up to s_c = {wide.settings['to']:g} finds "
        f"{'a' if len(stable) else 'no'} stable equilibrium of all four.",
    )


def two_links(
    report: trophic.Report, stated: Diagram, adjusted: Diagram, across: trophic.Branch
) -> None:
    """Panel 2d."""
    resting, window = _stable_rests(stated.branch, species=4), _stable_rests(across, species=4)
    where = f"from {window.min():.4f} to {window.max():.4f}" if len(window) else "nowhere"
    report.claim(
        "13",
        f"Starting from s_a = {STATED}, a second weak link gives an equilibrium by s_b = 0.040.",
        len(resting) > 0 and round(resting.min(), 3) <= 0.040,
        measured=f"Hopf points at s_a = {STATED}: {figures(stated.points('hopf'))}. At s_b = 0.040 "
        f"the equilibrium is stable for s_a {where}. With s_a adjusted to {ADJUSTED}, Hopf points: "
        f"{figures(adjusted.points('hopf'))}.",
    )


def omnivory(report: trophic.Report, panel: Diagram) -> None:
    """Figure 1e, whose parameters the paper does not give."""
    chain, moderate = panel.cells().iloc[0], panel.cells(0.15, 0.5)
    calm = moderate["regime"].isin(["cycle", "equilibrium"]).mean()
    report.claim(
        "14",
        "Weak to moderate omnivory turns chaos into cycles or an equilibrium.",
        chain["regime"] == "chaos" and calm > 0.5,
        measured=f"For w from 0.15 to 0.5, {calm:.0%} of the values give one or the other. "
        f"Hopf point: {figures(panel.points('hopf'))}.",
    )
    weak = panel.cells(0, 0.3).iloc[-1]
    lows = {name: (chain[f"min[{name}]"], weak[f"min[{name}]"]) for name in ("R", "C", "P")}
    report.claim(
        "15",
        "Omnivory keeps the densities further from zero.",
        *(after > 2 * before for before, after in lows.values()),
        measured=f"The least density at w = 0 and {weak.name:.2g}: "
        + "; ".join(
            f"{name} {before:.3f} and {after:.3f}" for name, (before, after) in lows.items()
        )
        + ". There is a check for each species, that it at least doubles.",
    )


def _simple(cells: pd.DataFrame) -> float:
    """The share of cells in which all four species are on a cycle of one or two peaks."""
    cycles = (cells["regime"] == "cycle") & (cells["peaks"] <= 2)
    return float((cycles & (cells["survivors"] == _ALL_FOUR)).mean())


def _stable_rests(branch: trophic.Branch, species: int = 0) -> np.ndarray:
    """The values at which an equilibrium of at least so many species is stable."""
    data = branch.data
    rests = data["stable"] & data["period"].isnull() & ((data["max"] > 0).sum("species") >= species)
    return np.asarray(data["value"][rests])
