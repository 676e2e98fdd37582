"""The study's figures. Published counts are bars; what is computed here is drawn over them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import pyplot

import trophic
from trophic.studies.web1984.experiments import SUNS, WIDE_SUNS, Fates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GREEN, _BLUE, _RED = trophic.plot.PALETTE[:3]
_GREY = "#C8C8C8"


def survival_charts(cells: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """A panel for each treatment, with a group of bars for each level."""
    columns = 3 if len(titles) > 4 else 2
    figure, panels = _panels(math.ceil(len(titles) / columns), columns, 11 / columns, 2.6)
    for ax, (name, title) in zip(panels, titles.items(), strict=False):
        own = cells[cells.treatment == name]
        width = own.number.max()
        places = (own.level - 1) * (width + 1) + own.number
        ax.bar(places, own.published / own.webs, color=_GREY, label="published")
        _expected(ax, places, own.expected / own.webs, own.sd / own.webs)
        levels = own.level.unique()
        ax.set_xticks((levels - 0.5) * (width + 1), [f"level {level}" for level in levels])
        ax.tick_params(axis="x", length=0)
        ax.set(title=title, ylim=(0, 1.05))
    for ax in panels[len(titles) :]:
        ax.set_visible(False)
    figure.supylabel("Share of webs", fontsize="medium")
    _legend(figure, panels[0])
    return figure


def productivity(fates: Mapping[str, Fates]) -> Figure:
    """Height and richness against the energy input."""
    figure, (left, right) = _panels(1, 2, 4.6, 3.4)
    _means(left, SUNS, [fates[f"sun{sun}"].height for sun in SUNS], color=_GREEN)
    for level, colour, name in ((1, _BLUE, "herbivores"), (2, _RED, "carnivores")):
        richness = [fates[f"ten{sun}"].richness[:, level] for sun in WIDE_SUNS]
        _means(right, WIDE_SUNS, richness, color=colour, label=name)
    left.set(ylabel="Levels with a survivor", title="Five levels of five species")
    right.set(ylabel="Surviving species", title="Three levels of ten species")
    right.legend(frameon=False, loc="lower right")
    return figure


def artefact(table: pd.DataFrame) -> Figure:
    """Extinctions by level: as published, with the loose tolerance, and accurately."""
    figure, panels = _panels(1, table.k.nunique(), 4.6, 3.6)
    for ax, (k, own) in zip(panels, table.groupby("k"), strict=True):
        ax.bar(own.level, own.published, color=_GREY, label="published")
        ax.plot(own.level - 0.12, own.loose, "X", color=_RED, label="LSODA, tolerance 1e-5")
        ax.plot(own.level + 0.12, own.accurate, "o", color=_BLUE, label="accurate, same webs")
        ax.set(title=f"k = {k}", xlabel="Level", ylabel="Extinctions per 20 webs", ylim=(0, 100))
    _legend(figure, panels[0])
    return figure


def _panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    size = (width * columns, height * rows + 0.3)
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def _expected(ax: Axes, places: pd.Series, mean: pd.Series, sd: pd.Series) -> None:
    label = "computed, with two standard deviations of a sample as small as the report's"
    ax.errorbar(places, mean, 2 * sd, fmt="o", ms=3, elinewidth=0.8, color=_BLUE, label=label)


def _means(ax: Axes, suns: Sequence[float], samples: Sequence[np.ndarray], **style: str) -> None:
    table = pd.DataFrame(np.transpose(samples))
    ax.errorbar(suns, table.mean(), 2 * table.sem(), fmt="o-", ms=4, **style)  # type: ignore[arg-type]
    ax.set(xscale="log", xlabel="Energy input, SUN")
    ax.set_xticks(suns, [f"{sun:g}" for sun in suns])
    ax.minorticks_off()


def _legend(figure: Figure, ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
