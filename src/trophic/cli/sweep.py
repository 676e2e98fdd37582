"""trophic sweep"""

import math
from typing import Annotated, Any

import trophic
from trophic.cli.options import Running, Scaling, Spans, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source, split
from trophic.errors import InputError, number, quoted

_FORM = "NAME=LOW:HIGH:COUNT, NAME=LOW:HIGH:COUNT:log or NAME=A,B,C"


def command(
    source: Source,
    vary: Annotated[
        list[str],
        flag(
            "A parameter, trait or species' start, and its values. Add `:log` for even ratios, "
            "or list the values with commas. Repeatable.",
            "NAME=LOW:HIGH:COUNT",
        ),
    ],
    spans: Spans,
    running: Running,
    scaling: Scaling,
    output: Output,
    carry: Annotated[
        str | None,
        flag("Carry the state along this name, there and back, to show hysteresis.", "NAME"),
    ] = None,
    reseed: Annotated[float, flag("With --carry, the least biomass at a cell's start.", "X")] = 0.0,
    species: Annotated[
        str | None, flag("Whose turning points the orbit diagram shows.", "NAME")
    ] = None,
) -> None:
    """Classify a model over a grid of values: an orbit diagram, or a regime map."""
    model, axes = source.model(), grid(vary)
    if species is not None:
        model.set(start={species: 0})
        if sum(len(values) > 1 for values in axes.values()) > 1:
            raise InputError("--species is for an orbit diagram, which varies one name.")
    with scaling.arguments(output.out) as scale:
        options = given(rtol=running.rtol, workers=running.workers, carry=carry, reseed=reseed)
        result = trophic.sweep(model, axes, **spans.arguments, **options, **scale)
        output.deliver(
            result, "cells.csv", {"figure.png": lambda: result.plot(**given(species=species))}
        )


def grid(texts: list[str]) -> dict[str, Any]:
    """The values of each --vary."""
    import numpy as np

    from trophic.analysis.sweep import require_room

    ranges: dict[str, tuple[Any, ...]] = {}
    for text in texts:
        name, spec = split("--vary", text, _FORM)
        if name in ranges:
            raise InputError(f"--vary names {quoted(name)} twice.")
        try:
            if ":" not in spec:
                values = [number(f"--vary {name}", float(part)) for part in spec.split(",")]
                ranges[name] = (lambda count, values=values: np.array(values), len(values))
                continue
            low, high, count = spec.removesuffix(":log").split(":")
            ends = [number(f"--vary {name}", float(end)) for end in (low, high)]
            space = np.geomspace if spec.endswith(":log") else np.linspace
            ranges[name] = (lambda count, space=space, ends=ends: space(*ends, count), int(count))
        except InputError:
            raise
        except ValueError:
            raise InputError(f"--vary takes {_FORM}, not {quoted(text)}.") from None
        if ranges[name][1] < 1 or (space is np.geomspace and min(ends) <= 0):
            raise InputError(
                f"--vary {text}: COUNT must be at least 1, and :log needs ends above 0."
            )
    require_room(math.prod(count for _, count in ranges.values()), 1)
    return {name: make(count) for name, (make, count) in ranges.items()}
