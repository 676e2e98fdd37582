"""The report's counts, each beside what the computed webs lead one to expect."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import trophic
from trophic.studies.web1984.experiments import Array, Fates

# For each consumer level of the report's Figure 8, the prey of each species by place on its level.
_FIGURE_8 = (
    ("4", "34", "245", "1245", "12345"),
    ("2", "23", "124", "2345", "12345"),
    ("4", "13", "234", "1245", "12345"),
    ("2", "34", "134", "1345", "12345"),
)


def figure_8() -> trophic.Web:
    """The one web that the report prints."""
    links = [
        (str(5 * level + int(prey)), str(5 * (level + 1) + place))
        for level, diets in enumerate(_FIGURE_8)
        for place, diet in enumerate(diets, 1)
        for prey in diet
    ]
    return trophic.Web(links, species=map(str, range(1, 26)), name="The web of Figure 8")


def extinction_cells(fates: Mapping[str, Fates]) -> pd.DataFrame:
    """A row for each count of Tables 2 to 7 and 9 whose treatment is among `fates`."""
    return pd.DataFrame(
        {"table": row.table, "treatment": row.treatment, "level": row.level, "quantity": quantity}
        | _beside(getattr(row, quantity), row.webs, counts[:, row.level - 1])
        | {"suspect": bool(row.suspect)}
        for row in _rows("extinctions", fates)
        for quantity, counts in fates[row.treatment].extinctions.items()
    )


def survivor_cells(fates: Mapping[str, Fates]) -> pd.DataFrame:
    """A row for each bar of Appendix C. `number` is of autotrophs on level 1, and else of prey."""
    cells = []
    for row in _rows("survivors", fates):
        found = fates[row.treatment]
        for number, count in enumerate(map(int, row.counts.split()), 1):
            if row.level == 1:
                each = np.where(found.ok, found.richness[:, 0] == number, np.nan)
            else:
                each = found.survives[:, row.level - 1, number - 1]
            cells.append(
                {"treatment": row.treatment, "level": row.level, "number": number}
                | _beside(count, row.webs, each)
                | {"suspect": row.suspect == number}
            )
    return pd.DataFrame(cells)


def strategy_cells(fates: Mapping[str, Fates]) -> pd.DataFrame:
    """A row for each success rate of Table 8. The minority is the last herbivore."""
    cells = []
    for row in _rows("strategies", fates):
        herbivores = fates[row.treatment].survives[:, 1]
        group = herbivores[:, :-1] if row.status == "majority" else herbivores[:, -1:]
        labels = ("treatment", "carnivores", "herbivores", "status")
        cells.append(
            {name: getattr(row, name) for name in labels}
            | {"published success": row.success, "success": np.nanmean(group)}
            | _beside(row.survivors, row.webs, group.sum(axis=1))
            | {"suspect": bool(row.suspect)}
        )
    return pd.DataFrame(cells)


def agreement(cells: pd.DataFrame) -> dict[str, float]:
    """How well cells fit, leaving out the suspect ones and those that are 0 on both sides."""
    z = cells.z[~cells.suspect & (cells.published + cells.expected > 0)].abs()
    return {
        "cells": len(z),
        "rms z": round(float(np.sqrt((z**2).mean())), 2),
        "within 2": int((z <= 2).sum()),
        "beyond 3": int((z > 3).sum()),
    }


def _beside(published: int, webs: int, each: Array) -> dict[str, float]:
    """A count over the report's `webs`, against a sample of the count in `each` computed web."""
    each = each[~np.isnan(each)]
    sample = len(each)
    # A count that never varied in the sample may yet vary about once in as many webs.
    variance = max(each.var(ddof=1), 1 / sample)
    expected, sd = webs * each.mean(), np.sqrt(webs * variance * (1 + webs / sample))
    z = (published - expected) / sd
    return {"webs": webs, "published": published, "expected": expected, "sd": sd, "z": z}


def _rows(name: str, treatments: Mapping[str, Fates]) -> list[Any]:
    table = pd.read_csv(Path(__file__).with_name(f"{name}.csv"), comment="#")
    return list(table[table.treatment.isin(list(treatments))].itertuples())
