"""Reads a web from a folder with a node table and a link list."""

import csv
import os
from pathlib import Path
from typing import Any

from trophic.errors import InputError
from trophic.web.web import Trait, Web

_TRAITS = {
    "M": "mass",
    "N": "abundance",
    "category": "metabolic_class",
    "BM": "biomass",
    "MR": "death_rate",
    "AE": "assimilation",
    "GE": "production",
}
_CLASSES = {"vert.endo": "endotherm", "vert.ecto": "ectotherm vertebrate"}


def read_web(source: str | os.PathLike[str], **options: Any) -> Web:
    """Read the web in a folder with `nodes.csv` and `links.csv` or `trophic.links.csv`."""
    folder = Path(source)
    found = sorted(folder.glob("*links.csv"))
    if not found or not (folder / "nodes.csv").is_file():
        raise InputError(f"{folder} is not a folder with nodes.csv and links.csv.")
    nodes, links = _columns(folder / "nodes.csv"), _columns(found[0])
    species = nodes.pop(next(iter(nodes)))
    return Web(
        zip(links.pop("resource"), links.pop("consumer"), strict=True),
        species=species,
        traits={_TRAITS.get(key, key): list(map(_value, v)) for key, v in nodes.items()},
        link_traits={key: list(map(_value, v)) for key, v in links.items()},
        name=folder.name,
    )


def _columns(path: Path) -> dict[str, list[str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {header: cells for header, *cells in zip(*csv.reader(file), strict=True)}


def _value(cell: str) -> Trait:
    try:
        return float(cell)
    except ValueError:
        return None if cell in ("", "NA") else _CLASSES.get(cell, cell)
