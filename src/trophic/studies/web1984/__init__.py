"""Jager, Gardner, DeAngelis & Post (1984): which species are left of a random layered web."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import trophic
from trophic.studies.web1984 import claims, experiments, figures, loose, published
from trophic.studies.web1984.experiments import BONUSES, DEFAULTS, SUNS, WIDE_SUNS, Fates

if TYPE_CHECKING:
    from trophic.studies import Options

_LOOSE_WEBS, _QUICK_LOOSE_WEBS = 50, 3
_TIGHT = 1e-30  # An absolute tolerance below every extinction threshold.
_TABLES = {
    2: "the curvature k",
    3: "the number of levels",
    4: "the energy input SUN",
    5: "the energy input, with ten species on each of three levels",
    6: "three levels, for want of energy or by design",
    7: "four levels, for want of energy or by design",
    9: "levels that start at a tenth (proximate) or a hundredth (distant) of the one below",
}
_CHARTS = {
    "curvature": {f"k{k}": f"k = {k}" for k in range(4)},
    "levels": {f"levels{count}": f"{count} levels" for count in range(2, 6)},
    "energy": {f"sun{sun}": f"SUN = {sun}" for sun in SUNS},
    "ten-species": {f"ten{sun}": f"Ten species, SUN = {sun}" for sun in WIDE_SUNS[:-1]},
    "bonus": {f"bonus{bonus}": f"Bonus = {bonus}" for bonus in BONUSES if bonus != 1},
    "start": {"proximate": "Proximate start", "distant": "Distant start"},
}
_READINGS = (
    ("misprint", "A prey loses its share of a predator's intake, as in the report's program."),
    ("assumed", "Ceilings belong to a level, and start at M, M / 10, ... as in the text."),
    ("assumed", "The threshold is 1e-20 of the level's total start, as in the program."),
    ("assumed", "With ten species a level, the smallest attack rate stays 0.2."),
    ("assumed", "A species that ends below 1e-4, and has halved since t = 7220, counts as lost."),
    (
        "assumed",
        "Predation is the loss of an autotroph, or of a consumer that did not starve and has a "
        "predator that survived or starved. Every other loss is Resource.",
    ),
    ("assumed", "The experiments on strategy use SUN = 5, and a majority is four of five."),
)


def run(options: Options) -> trophic.Report:
    """Every experiment of the report, its tables beside the computed ones, and its conclusions."""
    webs = experiments.QUICK_WEBS if options.quick else experiments.WEBS
    report = trophic.Report(
        "Random layered webs: Jager, Gardner, DeAngelis & Post (1984)",
        "The model WEB starts from up to five levels of species with random diets, and lets "
        "predation and competition thin them out. The report counts what is left of 19 to 37 "
        f"webs a treatment. Here each treatment has {webs}, followed to t = {experiments.END}.",
    )
    ensembles, fates = {}, dict[str, Fates]()
    for name, treatments in experiments.EXPERIMENTS.items():
        options.tell(f"Treatments: {', '.join(treatments)}")
        ensembles[name] = experiments.run_experiment(treatments, webs, options)
        fates |= experiments.fates_of(ensembles[name])
        report.attach(f"ensemble-{name}", ensembles[name])
    _describe(report)
    _overview(report, fates)
    _tables(report, fates)
    _charts(report, fates)
    _strategies(report, fates)
    options.tell("The same webs with the solver of 1984")
    count = _QUICK_LOOSE_WEBS if options.quick else _LOOSE_WEBS
    _artefact(report, fates, [ensembles["standard"].web(k, "default") for k in range(count)])
    claims.judge(report, fates)
    return report


def _describe(report: trophic.Report) -> None:
    model = trophic.presets.web1984(published.figure_8())
    report.heading("The model")
    report.code(model.equations())
    readings = pd.DataFrame(_READINGS, columns=["kind", "reading"])
    report.table("readings", readings, "Where the report is silent or at odds with itself.")
    report.figure(
        "one-web",
        trophic.losses(model, experiments.END, progress=False).plot(),
        "The losses of the one web that the report prints. Species are numbered from the "
        "autotrophs up, five to a level.",
    )


def _overview(report: trophic.Report, fates: Mapping[str, Fates]) -> None:
    distinct = {name: found for name, found in fates.items() if name not in DEFAULTS}
    ok = np.concatenate([found.ok for found in distinct.values()])
    report.heading("What is left")
    report.text(
        f"There are {len(distinct)} treatments and {len(ok):,} runs. Runs that stopped early, and "
        f"so are in no mean: {(~ok).sum()}. Treatments of one design share their webs."
    )
    caption = "Means over the webs, with two standard errors."
    report.figure("productivity", figures.productivity(fates), caption)
    rows = [
        {
            "treatment": name,
            "level": level + 1,
            "webs": int(found.ok.sum()),
            "stopped": int((~found.ok).sum()),
            "survivors": np.nanmean(found.richness[:, level]),
            "survivors sd": np.nanstd(found.richness[:, level], ddof=1),
            "predation": np.nanmean(found.extinctions["predation"][:, level]),
            "resource": np.nanmean(found.extinctions["resource"][:, level]),
            "median biomass": np.nanmedian(found.biomass[:, level]),
            "overlap": np.nanmean(found.overlap[:, level - 1]) if level else np.nan,
            "height": np.nanmean(found.height),
        }
        for name, found in distinct.items()
        for level in range(found.final.shape[1])
    ]
    caption = "Means per web, by treatment and level."
    report.table("treatments", pd.DataFrame(rows).round(4), caption, folded=True)


def _tables(report: trophic.Report, fates: Mapping[str, Fates]) -> None:
    cells = published.extinction_cells(fates)
    report.heading("Extinctions: Tables 2 to 7 and 9")
    report.text(
        "Each published count stands beside the count expected of as many webs. z is their "
        "difference in standard deviations, so a good fit has an rms z near 1. Cells share their "
        "webs and are not independent. Suspect counts, which contradict the report's other "
        "figures, are shown and left out of the fit."
    )
    fits = [{"table": number} | published.agreement(own) for number, own in cells.groupby("table")]
    fits.append({"table": "all"} | published.agreement(cells))
    report.table("fit", pd.DataFrame(fits), "How well each table is reproduced.")
    for number, subject in _TABLES.items():
        table = _side_by_side(cells[cells.table == number])
        report.table(f"table-{number}", table, f"Table {number}: {subject}.", folded=number != 2)


def _side_by_side(cells: pd.DataFrame) -> pd.DataFrame:
    """One row for each treatment and level."""
    keys, parts = ["treatment", "webs", "level"], []
    for quantity, own in cells.groupby("quantity"):
        shown = own.set_index(keys)[["published", "expected", "z"]].round(1) + 0
        parts.append(shown.add_prefix(f"{quantity}: "))
    suspect = cells.groupby(keys, sort=False).suspect.any().map({True: "suspect", False: ""})
    return pd.concat([*parts, suspect.rename("note")], axis=1).reset_index()


def _charts(report: trophic.Report, fates: Mapping[str, Fates]) -> None:
    cells = published.survivor_cells(fates)
    fit = published.agreement(cells)
    report.heading("Survival: Appendix C")
    report.text(
        "On level 1 the bars are the shares of webs that keep 1 to 5 autotrophs. On the other "
        "levels they are the shares in which the species with 1, 2, ... prey survives. Over "
        f"{fit['cells']} bars the rms z is {fit['rms z']}, with {fit['beyond 3']} beyond 3."
    )
    for name, titles in _CHARTS.items():
        caption = f"Survival: {'; '.join(titles.values())}."
        report.figure(f"survival-{name}", figures.survival_charts(cells, titles), caption)
    report.table("survival", cells.round(2), "Every bar, with its z.", folded=True)


def _strategies(report: trophic.Report, fates: Mapping[str, Fates]) -> None:
    report.heading("Strategy: position, and Table 8")
    report.text(
        "These webs have three levels. A specialist has two prey and a generalist four. The "
        "report does not state the energy input of either experiment."
    )
    rows = [
        (name, *claims.leads(fates, level))
        for name, level in (("herbivores", 2), ("carnivores", 3))
    ]
    report.table(
        "position",
        pd.DataFrame(rows, columns=["level", "specialists lead", "generalists lead"]),
        "A whole level of specialists against one of generalists: the shares of webs in which "
        "each keeps more species. The report has generalists lead as herbivores in 0.9 of its "
        "webs, and specialists lead as carnivores.",
    )
    cells = published.strategy_cells(fates).drop(columns="treatment")
    cells = cells.round({"success": 3, "expected": 1, "sd": 1, "z": 1})
    cells["z"] += 0  # No negative zero.
    report.table("table-8", cells, "Table 8: the survival of common and of rare herbivores.")


def _artefact(report: trophic.Report, fates: Mapping[str, Fates], webs: list[trophic.Web]) -> None:
    report.heading("Extinctions that the solver invents")
    report.text(
        "The program of 1984 ran LSODA with an absolute tolerance of 1e-5, and killed a species as "
        "soon as a trial value fell below its threshold of 1e-20 or less. Below 1e-5 a biomass was "
        f"thus not controlled, and could turn negative. Here the first {len(webs)} webs are run "
        "again in that way with SciPy's LSODA, on the same compiled derivative. The last row is "
        "a control, in which only the absolute tolerance is tightened."
    )
    rows, levels = [], []
    for k, atol in ((0, loose.TOLERANCE), (3, loose.TOLERANCE), (3, _TIGHT)):
        found, negative = loose.loose_fates(webs, atol, k=k)
        accurate = fates[f"k{k}"].first(len(webs))
        rows.append({"k": k, "absolute tolerance": atol} | _differences(found, accurate, negative))
        if atol == loose.TOLERANCE:
            own, other = (_totals(k, each) for each in (found, accurate))
            columns = {"loose": own.expected, "loose z": own.z}
            columns |= {"accurate": other.expected, "accurate z": other.z}
            levels.append(own[["level", "published"]].assign(k=k, **columns))
    table = pd.concat(levels).set_index("k").reset_index().round(1)
    report.figure("artefact", figures.artefact(table), "Table 2, with each solver.")
    report.table("artefact-levels", table, "Extinctions per 20 webs, with z as above.")
    report.table("artefact-species", pd.DataFrame(rows), "LSODA against accurate runs.")


def _totals(k: int, fates: Fates) -> pd.DataFrame:
    return published.extinction_cells({f"k{k}": fates}).query("quantity == 'total'")


def _differences(found: Fates, accurate: Fates, negative: np.ndarray) -> dict[str, int]:
    both = found.ok & accurate.ok
    alive, truly = found.alive[both], accurate.alive[both]
    return {
        "webs": int(both.sum()),
        "stopped": int((~both).sum()),
        "webs with the same survivors": int((alive == truly).all(axis=(1, 2)).sum()),
        "extinctions": int((~alive).sum()),
        "invented": int((truly & ~alive).sum()),
        "of those, at a negative biomass": int((truly & ~alive & negative[both]).sum()),
        "missed": int((alive & ~truly).sum()),
    }
