"""trophic spectrum"""

from typing import Annotated

import trophic
from trophic.cli.options import Running, Transient, Window, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    count: Annotated[int | None, flag("Only this many of the largest. Default: all.", "N")] = None,
    transient: Transient = None,
    window: Window = None,
) -> None:
    """Compute all the Lyapunov exponents of the attractor that the start leads to."""
    options = given(count=count, transient=transient, window=window, rtol=running.rtol)
    output.deliver(trophic.spectrum(source.model(), **options), "exponents.csv")
