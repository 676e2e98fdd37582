"""trophic branch"""

from typing import Annotated

import trophic
from trophic.cli.options import Running, flag
from trophic.cli.output import Output
from trophic.cli.source import Source
from trophic.cli.values import ranges
from trophic.errors import InputError, unknown


def command(
    source: Source,
    vary: Annotated[
        list[str],
        flag(
            "A parameter or trait, and its range. Give two for curves of bifurcations in a plane.",
            "NAME=FROM:TO",
        ),
    ],
    running: Running,
    output: Output,
    cycles: Annotated[
        int | None,
        flag("Follow cycles of up to this many laps. Default: 4, or 0 past 12 species.", "N"),
    ] = None,
    species: Annotated[str | None, flag("Whose biomass the figure shows.", "NAME")] = None,
    simulated: Annotated[
        bool,
        flag("Draw the orbit diagram, or the regime map, beneath the figure. Default: off."),
    ] = False,
) -> None:
    """Follow equilibria and cycles over a range, and locate their bifurcations."""
    ends = ranges("--vary", vary)
    if len(ends) > 2:
        raise InputError("Give --vary once for a diagram, or twice for curves in a plane.")
    if len(ends) == 2 and (cycles is not None or species is not None):
        raise InputError("--cycles and --species are for a diagram, which varies one name.")
    model, options = source.model(ends), running.arguments("rtol", "seed")
    if species is not None and species not in model.species:
        raise unknown("species", species, model.species)
    output.require_folder(species=species, simulated=simulated)
    if len(ends) == 2:
        curves = trophic.bifurcation_curves(model, ends, **options)
        output.deliver(curves, "curves.csv", {"figure.png": lambda: curves.plot(over=simulated)})
        return
    found = trophic.branch(model, ends, cycles=cycles, **options)
    figures = {"figure.png": lambda: found.plot(species=species, over=simulated)}
    output.deliver(found, "branches.csv", figures, {"bifurcations.csv": found.bifurcation_table})
