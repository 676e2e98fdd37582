"""trophic simulate"""

from functools import partial
from typing import Annotated, Any

import trophic
from trophic.cli.options import Running, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source
from trophic.errors import InputError, quoted


def command(
    source: Source,
    running: Running,
    output: Output,
    until: Annotated[float | None, flag("The end time. Default: 1,000 time scales.", "T")] = None,
    times: Annotated[
        str | None, flag("How many even times to report, or the times, with commas.", "N|T,T,...")
    ] = None,
    max_step: Annotated[float | None, flag("The longest step of the solver.", "T")] = None,
) -> None:
    """Follow a model through time, and locate its extinctions."""
    options = given(times=times and _times(times), rtol=running.rtol, max_step=max_step)
    run = trophic.simulate(source.model(), until, **options)
    figures: dict[str, Any] = {"figure.png": run.plot, "web.png": partial(run.plot, "web")}
    if 2 <= len(run.model.species) <= 5:
        figures["phase.png"] = partial(run.plot, "phase")
    output.deliver(run, "series.csv", figures)


def _times(text: str) -> int | list[float]:
    try:
        return int(text) if text.isdigit() else [float(part) for part in text.split(",") if part]
    except ValueError:
        raise InputError(
            f"--times takes a count or times with commas, not {quoted(text)}."
        ) from None
