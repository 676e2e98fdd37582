"""The command line: a thin layer over the public API, with one module for each command."""

import contextlib
import importlib
import logging
import os
import sys
import warnings
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from trophic._version import __version__
from trophic.cli.groups import with_groups
from trophic.cli.output import tell
from trophic.errors import InputError, TrophicWarning

COMMANDS = (
    "simulate",
    "classify",
    "sweep",
    "stability",
    "branch",
    "spectrum",
    "basins",
    "strengths",
    "ensemble",
    "losses",
    "remove",
    "describe",
    "flux",
    "convert",
    "show",
    "reproduce",
    "explore",
)


class _BareSwitches:
    """Typer's help puts `<bool>` after a switch, as though it took a value."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareSwitches, TyperCommand):
    pass


class _Group(_BareSwitches, TyperGroup):
    pass


def application() -> typer.Typer:
    """The commands, each the function `command` of its module."""
    app = typer.Typer(
        cls=_Group,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback(invoke_without_command=True)
    def _(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
        """Food-web dynamics: who persists, whether the web rests, cycles or is chaotic, and why."""
        if version:
            print(f"trophic {__version__}")
            raise typer.Exit

    for name in COMMANDS:
        command = importlib.import_module(f"{__name__}.{name}").command
        app.command(name, cls=_Command)(with_groups(command))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2, and a file that cannot be written with 1."""
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        # A species' name must not crash a console that cannot show it.
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log = logging.getLogger("trophic")
    log.setLevel(logging.INFO)
    log.handlers = [logging.StreamHandler(sys.stderr)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TrophicWarning)
            warnings.showwarning = lambda message, *_, **__: tell([message])
            application()(arguments, prog_name="trophic")
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory'}", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
