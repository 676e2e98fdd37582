"""trophic spectrum"""

from typing import Annotated

import trophic
from trophic.cli.options import Running, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    count: Annotated[int | None, flag("Only this many of the largest.", "N")] = None,
    transient: Annotated[float | None, flag("As for classify.", "T")] = None,
    window: Annotated[float | None, flag("The time to average over, as for classify.", "T")] = None,
) -> None:
    """Compute all the Lyapunov exponents of the attractor that the start leads to."""
    options = given(count=count, transient=transient, window=window, rtol=running.rtol)
    output.deliver(trophic.spectrum(source.model(), **options), "exponents.csv")
