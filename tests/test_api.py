"""The public API, and the pages that must keep up with it."""

import difflib
import inspect
import re
import runpy
from pathlib import Path

from public_api import CLASSES, PUBLIC, SNAPSHOT, figures, listing, members

import trophic
from trophic.cli import COMMANDS

DOCS = Path(__file__).parents[1] / "docs"


def test_the_api_is_the_one_that_was_promised():
    promised, found = SNAPSHOT.read_text(encoding="utf-8").splitlines(), listing().splitlines()
    changes = "\n".join(difflib.unified_diff(promised, found, "promised", "found", lineterm=""))
    assert not changes, f"If no program can break, run `python tests/public_api.py`.\n{changes}"


def test_every_public_name_is_documented():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in PUBLIC if f"`{name.rpartition('.')[2]}`" not in page] == []
    assert [name for name, each in PUBLIC.items() if not each.__doc__] == []


def test_every_member_has_a_docstring():
    found = [(kind, *member) for kind in CLASSES for member in members(kind).items()]
    assert [(kind, name) for kind, name, member in found if not member.__doc__] == []


def test_every_class_that_a_user_is_handed_is_public():
    paths = [path for path in Path(trophic.__path__[0]).rglob("*.py") if path.parent.name != "cli"]
    own = [path.read_text(encoding="utf-8") for path in paths]
    defined = set(re.findall(r"^class (\w+)", "\n".join(own), re.M))
    types = " ".join(re.findall(r"(?:->|:) (.*)", listing()))
    handed = defined & set(re.findall(r"\w+", types))
    assert handed <= {kind.__name__ for kind in CLASSES}


def test_every_command_is_documented():
    page = (DOCS / "cli.md").read_text(encoding="utf-8")
    assert [command for command in COMMANDS if f"| `{command}` |" not in page] == []


def test_every_figure_takes_an_ax():
    drawers = {drawer for kind in CLASSES for drawer in figures(kind).values()}
    assert len(drawers) > 20
    for drawer in drawers:
        assert {"ax", "options"} & inspect.signature(drawer).parameters.keys(), drawer


def test_the_gallery_page_is_what_its_script_writes(tmp_path, monkeypatch):
    sweep = trophic.sweep

    def coarse(model, **axes):
        return sweep(model, {name: values[::25] for name, values in axes.items()})

    monkeypatch.setattr(trophic, "sweep", coarse)
    runpy.run_path(DOCS / "gallery" / "draw.py")["main"](tmp_path)
    assert (tmp_path / "README.md").read_text() == (DOCS / "gallery" / "README.md").read_text()
