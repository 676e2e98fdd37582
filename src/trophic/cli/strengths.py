"""trophic strengths"""

import trophic
from trophic.cli.options import Running, Transient, Window, given
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    transient: Transient = None,
    window: Window = None,
) -> None:
    """Measure the strength of each link, and the variability of each species."""
    options = given(transient=transient, window=window, rtol=running.rtol)
    found = trophic.strengths(source.model(), **options)
    figures = {
        "figure.png": found.plot,
        "per-capita.png": lambda: found.plot(weight="per_capita"),
        "variability.png": lambda: found.plot("variability"),
    }
    output.deliver(found, "links.csv", figures, {"species.csv": lambda: found.variability})
