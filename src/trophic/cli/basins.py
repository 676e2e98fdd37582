"""trophic basins"""

from typing import Annotated

import trophic
from trophic.cli.options import Running, Spans, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source
from trophic.cli.values import ranges


def command(
    source: Source,
    spans: Spans,
    running: Running,
    output: Output,
    starts: Annotated[int | None, flag("How many random starts. Default: 256.", "N")] = None,
    within: Annotated[
        list[str] | None,
        flag(
            "A species' range of starts. Default: 0.01 to 10 times its own. Repeatable.",
            "SPECIES=LOW:HIGH",
        ),
    ] = None,
) -> None:
    """Find the attractors that coexist, and the share of random starts that each one takes."""
    options = given(starts=starts, ranges=ranges("--within", within), **vars(running))
    output.deliver(trophic.basins(source.model(), **spans.arguments, **options), "runs.csv")
