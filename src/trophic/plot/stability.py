"""Figures of equilibria: eigenvalues, the community matrix, presses and invasion rates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import CenteredNorm, SymLogNorm

from trophic.algebra.system import Floats
from trophic.errors import InputError, listed
from trophic.plot.style import INK, LOST, PALETTE, axes, legend_beside, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from trophic.analysis.stability import Invasion, Press, Stability

_MARKERS = "osD^vP<"
_MOST_WRITTEN, _MOST_NAMED = 8, 40


def draw_eigenvalues(
    found: Stability, *, ax: Axes | None = None, equilibria: Sequence[int] | None = None
) -> Axes:
    """The eigenvalues in the complex plane, filled for a stable equilibrium.

    Args:
        equilibria: Their numbers; by default the first seven.
    """
    every, ax = found.equilibria, axes(ax)
    chosen = range(min(len(every), len(_MARKERS))) if equilibria is None else equilibria
    for k, number in enumerate(chosen):
        each, colour = every[found._position(number)], PALETTE[k % 7]
        present = [name for name, biomass in each.biomass.items() if biomass]
        who = listed(present) if len(present) <= 4 else f"{len(present)} species"
        ax.plot(
            np.real(each.eigenvalues), np.imag(each.eigenvalues), _MARKERS[k % 7], color=colour,
            markerfacecolor=colour if each.stable else "none",
            markersize=7 - 3 * (len(each.biomass) > 12),
            label=plain(f"{number}: {who or 'no species'}" + " (stable)" * each.stable),
        )  # fmt: skip
    ax.axvline(0, color=INK, linewidth=0.7, zorder=0)
    ax.axhline(0, color=LOST, linewidth=0.7, zorder=0)
    if len(chosen):
        legend_beside(ax, title="Equilibrium")
    ax.set(
        xlabel="Real part (per unit of time)",
        ylabel="Imaginary part",
        title=plain(found.model.name),
    )
    return ax


def draw_community_matrix(
    found: Stability, *, ax: Axes | None = None, equilibrium: int = 0
) -> Axes:
    """The direct effect of each species on the rate of each other, at one equilibrium."""
    matrix, species = found.community_matrix(equilibrium).to_numpy(), found.model.species
    ax = _draw_matrix(ax, matrix, species, species, "Change of rate per unit of biomass")
    ax.set(xlabel="Acting species", ylabel="Affected species", title=plain(found.model.name))
    return ax


def draw_press(found: Press, *, ax: Axes | None = None) -> Axes:
    """The response of each species to each press."""
    response, pressed = found._arrays["response"], found._arrays["pressed"].tolist()
    if not response.size:
        raise InputError("There is nothing to draw: no species is present to be pressed.")
    ax = _draw_matrix(
        ax, response, pressed, found.model.species, "Change of biomass per unit of press"
    )
    ax.set(xlabel="Responding species", ylabel="Pressed", title=plain(found.model.name))
    return ax


def draw_invasion(found: Invasion, *, ax: Axes | None = None) -> Axes:
    """The growth rates when rare, with two standard errors each way."""
    ax, name = axes(ax), found.settings["vary"]
    if name is None:
        rates, errors = (np.array(list(each.values())) for each in (found.rates, found.errors))
        colours = np.where(rates > 0, PALETTE[0], PALETTE[2])
        ax.bar([plain(each) for each in found.rates], rates, 0.6, yerr=2 * errors, color=colours)
        ax.tick_params("x", rotation=90 * (len(rates) > 6))
    else:
        order = np.argsort(found._arrays["value"])
        for k, invader in enumerate(found.rates):
            rates, errors = (found._arrays[each][k, order] for each in ("rate", "error"))
            style: dict[str, Any] = {
                "color": PALETTE[k % 7],
                "marker": _MARKERS[k // 7 % 7],
                "markersize": 3,
            }
            ax.errorbar(
                found._arrays["value"][order], rates, 2 * errors, label=plain(invader), **style
            )
            for value in found.thresholds[invader]:
                ax.annotate(
                    f"{value:.4g}",
                    (value, 0),
                    (4, -12),
                    textcoords="offset points",
                    color=PALETTE[k % 7],
                )
        legend_beside(ax, title="Invader")
    ax.axhline(0, color=INK, linewidth=0.7)
    ax.set(
        xlabel=plain(name or "Invader"),
        ylabel="Growth rate when rare",
        title=plain(found.model.name),
    )
    return ax


def _draw_matrix(
    ax: Axes | None, values: Floats, rows: Sequence[str], columns: Sequence[str], label: str
) -> Axes:
    ax, sizes = axes(ax, (6.4, 5)), np.abs(values[np.isfinite(values) & (values != 0)])
    top = sizes.max(initial=1e-300)
    wide = len(sizes) > 0 and np.median(sizes) < top / 30
    norm = SymLogNorm(top / 1e3, vmin=-top, vmax=top) if wide else CenteredNorm(halfrange=top)
    image = ax.imshow(values, cmap="RdBu", norm=norm, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=label)
    for names, place in ((columns, ax.set_xticks), (rows, ax.set_yticks)):
        shown = range(0, len(names), 1 + len(names) // _MOST_NAMED)
        place(shown, [plain(names[k]) for k in shown], fontsize=10 if len(names) < 15 else 7)
    ax.tick_params("x", rotation=90 * (sum(map(len, columns)) > 40))
    if max(values.shape) <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if abs(norm(value) - 0.5) > 0.3 else INK
            ax.text(column, row, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=9)
    return ax
