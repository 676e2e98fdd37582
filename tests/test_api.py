"""The public API, and the pages that must keep up with it."""

import importlib
import inspect
import runpy
from pathlib import Path

import trophic
from trophic.cli import COMMANDS

DOCS = Path(__file__).parents[1] / "docs"
PACKAGES = (trophic, trophic.presets, trophic.generators, trophic.plot)
PUBLIC = [(package, name) for package in PACKAGES for name in package.__all__]


def test_every_public_name_is_documented():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for _, name in PUBLIC if f"`{name}`" not in page] == []
    assert [name for package, name in PUBLIC if not getattr(package, name).__doc__] == []


def test_every_command_is_documented():
    page = (DOCS / "cli.md").read_text(encoding="utf-8")
    assert [command for command in COMMANDS if f"| `{command}` |" not in page] == []


def test_every_figure_takes_an_ax():
    results = [getattr(trophic, name) for name in trophic.__all__]
    results = [
        kind for kind in results if inspect.isclass(kind) and issubclass(kind, trophic.Result)
    ]
    drawers = {drawer for kind in results for drawer in kind._figures.values()}
    assert len(drawers) > 20
    for drawer in drawers:
        module, function = drawer.split(":")
        function = getattr(importlib.import_module(f"trophic.plot.{module}"), function)
        assert {"ax", "options"} & inspect.signature(function).parameters.keys(), drawer


def test_the_gallery_page_is_what_its_script_writes(tmp_path, monkeypatch):
    sweep = trophic.sweep

    def coarse(model, **axes):
        return sweep(model, {name: values[::25] for name, values in axes.items()})

    monkeypatch.setattr(trophic, "sweep", coarse)
    runpy.run_path(DOCS / "gallery" / "draw.py")["main"](tmp_path)
    assert (tmp_path / "README.md").read_text() == (DOCS / "gallery" / "README.md").read_text()
