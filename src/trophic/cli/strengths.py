"""trophic strengths"""

from pathlib import Path
from typing import Annotated

import trophic
from trophic.cli.options import Running, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    transient: Annotated[float | None, flag("As for classify.", "T")] = None,
    window: Annotated[float | None, flag("The time to average over, as for classify.", "T")] = None,
) -> None:
    """Measure the strength of each link, and the variability of each species."""
    options = given(transient=transient, window=window, rtol=running.rtol)
    found = trophic.strengths(source.model(), **options)

    def write_variability(folder: Path) -> None:
        from trophic.io.spreadsheet import write_csv

        write_csv(found.variability, folder / "species.csv")

    figures = {
        "figure.png": found.plot,
        "per-capita.png": lambda: found.plot(weight="per_capita"),
        "variability.png": lambda: found.plot("variability"),
    }
    output.deliver(found, "links.csv", figures, write_variability)
