"""Where a command's result goes."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import trophic
from trophic._atomic import replacing_files
from trophic.errors import InputError

_PANEL = "Output"


@dataclass(frozen=True)
class Output:
    """The flags, which are checked before any work is done."""

    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write data and figures to this folder.", rich_help_panel=_PANEL
        ),
    ] = None
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=_PANEL)
    ] = False

    def __post_init__(self) -> None:
        if self.out is not None:
            nearest = next(
                p for p in (self.out, *self.out.absolute().parents) if os.path.lexists(p)
            )
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise InputError(
                    f"--out {self.out}: {nearest} is not a folder that can be written to."
                )

    def deliver(
        self,
        result: "trophic.Result",
        table: str,
        figures: Mapping[str, Callable[[], Any]] | None = None,
        more: Callable[[Path], None] | None = None,
    ) -> None:
        """Print the result. With --out, also write `result.nc`, the table and the figures.

        Args:
            table: The name of the CSV file.
            figures: For each file name, what draws it; by default the result's own `figure.png`.
            more: Writes any further files into the folder that it is given.
        """
        if self.out is not None:
            with replacing_files(self.out) as folder:
                result.save(folder / "result.nc")
                result.save(folder / table)
                for name, draw in (
                    {"figure.png": result.plot} if figures is None else figures
                ).items():
                    trophic.plot.save_figure(draw(), folder / name)
                if more:
                    more(folder)
                names = sorted(path.name for path in folder.iterdir() if path.suffix != ".json")
            print(f"Wrote {', '.join(names)} to {self.out}", file=sys.stderr)
        self.say(result.summary() if self.as_json else {}, "" if self.as_json else str(result))

    def say(self, facts: Mapping[str, Any], text: str) -> None:
        """Print `facts` as JSON if that was asked for, and else `text`."""
        print(json.dumps(facts, allow_nan=False) if self.as_json else text)
