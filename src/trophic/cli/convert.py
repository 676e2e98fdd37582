"""trophic convert"""

from pathlib import Path
from typing import Annotated

import typer

import trophic
from trophic.cli.options import flag
from trophic.cli.source import WebSource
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
    if replaced := _sources_in_the_way(source, target):
        raise InputError(
            f"Writing to {target} would replace the source {replaced[0]}. Choose another name."
        )
    trophic.write_web(web, target, layout=layout)
    print(f"Wrote {len(web.species):,} species and {len(web.links):,} links to {target}")


def _sources_in_the_way(source: WebSource, target: Path) -> list[Path]:
    origin = Path(source.source)
    read = [origin, *filter(None, [source.reading.nodes])]
    if origin.is_dir():
        read += [path for path in origin.iterdir() if path.suffix.lower() in (".csv", ".tsv")]
    written = [
        path for path in (target, target / "nodes.csv", target / "links.csv") if path.exists()
    ]
    return [path for path in read if path.exists() and any(map(path.samefile, written))]
