"""trophic explore"""

import contextlib
import importlib.util
from dataclasses import dataclass, field
from typing import Annotated

import typer

from trophic.cli.options import Running, flag
from trophic.cli.source import Source, WebSource
from trophic.errors import InputError


@dataclass(frozen=True)
class _OptionalOrigin(WebSource):
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="The built-in model, model file or web to open first."
        ),
    ] = field(default="subsidy", kw_only=True)


@dataclass(frozen=True)
class _OptionalSource(Source):
    origin: _OptionalOrigin


def command(
    source: _OptionalSource,
    running: Running,
    port: Annotated[int, flag("The port on 127.0.0.1. Default: any that is free.", "N")] = 0,
    browser: Annotated[bool, flag("Open the page in a browser. Default: on.")] = True,
) -> None:
    """Move parameters and watch the web respond, in a page served to this computer alone."""
    if importlib.util.find_spec("bokeh") is None:
        raise InputError(
            "The explorer needs Bokeh, which comes with the explore extra. "
            'In trophic\'s folder, run: pip install ".[explore]"'
        )
    import threading
    import webbrowser

    from trophic.explorer.scene import Scene
    from trophic.explorer.server import serve

    def ready(address: str) -> None:
        print(f"The explorer is at {address} (Ctrl-C stops it)", flush=True)
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    scene = Scene.of(source.model(), running.arguments("rtol"))
    with contextlib.suppress(KeyboardInterrupt):
        serve(scene, port, running.workers, ready)
