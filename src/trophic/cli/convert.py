"""trophic convert"""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import trophic
from trophic.cli.options import flag
from trophic.cli.source import WebSource, tell
from trophic.errors import InputError


def command(
    source: WebSource,
    target: Annotated[
        Path, typer.Argument(metavar="TARGET", help="A .csv, .tsv or .graphml file, or a folder.")
    ],
    layout: Annotated[
        str | None,
        flag("folder, links, matrix or graphml. Default: what TARGET's name suggests.", "NAME"),
    ] = None,
) -> None:
    """Write a web in a tidy layout that reads back with no flags."""
    web = source.web()
    if target.exists() and target.resolve() == Path(source.source).resolve():
        raise InputError(f"Writing to {target} would replace the source. Choose another name.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trophic.TrophicWarning)
        trophic.write_web(web, target, layout=layout)
    tell(str(warning.message) for warning in caught)
    print(f"Wrote {len(web.species):,} species and {len(web.links):,} links to {target}")
