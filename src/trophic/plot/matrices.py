"""Tables of signed effects, drawn in colour."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import CenteredNorm, SymLogNorm

from trophic.plot.style import INK, axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_WRITTEN, _MOST_NAMED = 8, 70
_DECADES = 4


def draw_effects(ax: Axes | None, matrix: pd.DataFrame, title: str) -> Axes:
    """A community matrix, with the affected species in its rows."""
    ax = draw_signed(ax, matrix, "Change of rate per unit of biomass")
    ax.set(xlabel="Acting species", ylabel="Affected species", title=plain(title))
    return ax


def draw_signed(ax: Axes | None, table: pd.DataFrame, label: str) -> Axes:
    """Blue for positive and red for negative, on a logarithmic scale if many values are small."""
    height, width = np.clip(3.5 + 0.17 * np.array(table.shape), 5, 12)
    ax, values = axes(ax, (width + 1.4, height)), table.to_numpy()
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    top = sizes.max() if len(sizes) else 1.0
    wide = len(sizes) > 0 and np.quantile(sizes, 0.25) < top / 30
    faint = 10.0 ** (np.floor(np.log10(top)) - _DECADES)
    norm = SymLogNorm(faint, vmin=-top, vmax=top) if wide else CenteredNorm(halfrange=top)
    image = ax.imshow(values, cmap="RdBu", norm=norm, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label)
    for names, place in ((table.columns, ax.set_xticks), (table.index, ax.set_yticks)):
        shown = range(0, len(names), 1 + (len(names) - 1) // _MOST_NAMED)
        size = 10 if len(names) < 15 else 8 if len(names) <= 35 else 6
        place(shown, [plain(names[k]) for k in shown], fontsize=size)
    ax.tick_params("x", rotation=90 * (sum(map(len, table.columns)) > 40))
    if max(values.shape) <= _MOST_WRITTEN:
        size = 9 if values.shape[1] <= 5 else 7
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if abs(norm(value) - 0.5) > 0.3 else INK
            written = f"{value:.3g}"
            ax.text(column, row, written, ha="center", va="center", color=colour, fontsize=size)
    return ax
