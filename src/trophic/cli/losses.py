"""trophic losses"""

from functools import partial
from typing import Annotated, Any

import trophic
from trophic.cli.options import Running, flag
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    until: Annotated[float | None, flag("The end time. Default: 1,000 time scales.", "T")] = None,
) -> None:
    """Tell which species are lost, in what order and why, and which are still fading."""
    found = trophic.losses(source.model(), until, rtol=running.rtol)
    figures: dict[str, Any] = {
        "figure.png": found.plot,
        "budget.png": partial(found.plot, "budget"),
    }
    output.deliver(found, "species.csv", figures)
