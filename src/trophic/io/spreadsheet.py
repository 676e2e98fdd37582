"""Writes tables as CSV in which a user's text stays text when a spreadsheet opens it."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

from trophic._atomic import write

if TYPE_CHECKING:
    import pandas as pd

# Leading apostrophes are part of the pattern so that guarding can always be undone.
_LIVE = re.compile(r"'*\s*[=+\-@\t\r]")


def guarded(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _LIVE.match(cell) else cell


def unguarded(cell: str) -> str:
    """Undo `guarded`."""
    return cell[1:] if cell.startswith("'") and _LIVE.match(cell[1:]) else cell


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the table's columns, without its index, atomically."""
    safe = table.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.map(guarded)
    )
    safe.columns = [guarded(name) for name in table.columns]
    write(path, safe.to_csv(index=False, lineterminator="\n"))
