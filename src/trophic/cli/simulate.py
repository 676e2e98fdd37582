"""trophic simulate"""

from functools import partial
from typing import Annotated, Any

import trophic
from trophic.cli import values
from trophic.cli.options import Running, Until, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source


def command(
    source: Source,
    running: Running,
    output: Output,
    until: Until = None,
    times: Annotated[
        str | None, flag("How many even times to report, or the times, with commas.", "N|T,T,...")
    ] = None,
    max_step: Annotated[float | None, flag("The longest step of the solver.", "T")] = None,
) -> None:
    """Follow a model through time, and locate its extinctions."""
    options = given(times=values.times(times), rtol=running.rtol, max_step=max_step)
    run = trophic.simulate(source.model(), until, **options)
    figures: dict[str, Any] = {"figure.png": run.plot, "web.png": partial(run.plot, "web")}
    if 2 <= len(run.model.species) <= 5:
        figures["phase.png"] = partial(run.plot, "phase")
    output.deliver(run, "series.csv", figures)
