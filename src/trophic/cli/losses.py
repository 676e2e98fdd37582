"""trophic losses"""

from functools import partial
from typing import Any

import trophic
from trophic.cli.options import Running, Until
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    until: Until = None,
) -> None:
    """Tell which species are lost, in what order and why, and which are still fading."""
    found = trophic.losses(source.model(), until, **running.arguments("rtol"))
    figures: dict[str, Any] = {
        "figure.png": found.plot,
        "budget.png": partial(found.plot, "budget"),
    }
    output.deliver(found, "species.csv", figures)
