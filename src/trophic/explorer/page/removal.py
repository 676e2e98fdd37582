"""Removing species, and the account of what followed."""

from dataclasses import replace
from html import escape

from bokeh.layouts import column, row
from bokeh.models.widgets import Select

import trophic
from trophic.explorer.page import parts
from trophic.explorer.scene import Scene, View

_HINT = (
    "<p>Choose a species. The web settles, the species is taken out, and what follows is "
    "compared with the same web left alone (the control).</p>"
    "<p>The panels above then start at the moment of the removal.</p>"
)


class RemovalPanel:
    """The choice of species, beside the account that `trophic remove` prints."""

    def __init__(self, owner: parts.Owner) -> None:
        self._owner = owner
        # Bokeh's MultiChoice would read a species' name as HTML.
        self._choice = Select(title="Remove", width=286, css_classes=["remove"])
        self._account = parts.scrolling("account")
        owner.on(self._choice, lambda name: self._remove(*owner.scene.removed, name))
        restore = parts.button("Put all back", lambda: owner.attempt(self._remove))
        files = parts.downloads(owner, {"Figure": "removal.png", "Data": "removal.csv"})
        choices = column(self._choice, row(restore, *files, margin=(8, 2)), width=300)
        self.layout = row(choices, self._account, sizing_mode="stretch_both")

    def follow(self, scene: Scene) -> None:
        """Offer the species that are left."""
        left = [name for name in scene.base.species if name not in scene.removed]
        prompt = "Choose another as well…" if scene.removed else "Choose a species…"
        self._choice.update(options=parts.choices(left, prompt), value="")

    def show(self, view: View) -> None:
        """Tell what followed."""
        self._account.text = _HINT if view.removal is None else _account(view.removal)

    def _remove(self, *names: str) -> None:
        self._owner.change(replace(self._owner.scene, removed=tuple(filter(None, names))))


def _account(removal: trophic.Removal) -> str:
    """The printed account: its sentences first, then its table, whose lines are indented."""
    lines = str(removal).splitlines()
    table = [line for line in lines if line.startswith(" ")]
    said = [line for line in lines if not line.startswith(" ")]
    said.sort(key=lambda line: line.endswith(":"))
    rows = escape("\n".join(table))
    return "".join(f"<p>{escape(line)}</p>" for line in said) + f"<pre>{rows}</pre>"
