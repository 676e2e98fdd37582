"""SOURCE and the flags that change it."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import trophic
from trophic.cli.options import flag
from trophic.cli.output import tell
from trophic.cli.reading import ReadingOptions
from trophic.cli.values import assignments
from trophic.errors import InputError, listed, quoted, unknown

_PANEL = "The model"


@dataclass(frozen=True)
class WebSource:
    """A source that is wanted as a web."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A built-in model, a model file (.toml), or a web: a file, or a folder of tables.",
        ),
    ]
    reading: ReadingOptions

    @property
    def is_model(self) -> bool:
        """Whether it names a model and not a web. What does not exist gets a model's error."""
        from trophic.io.model_file import built_in_models

        return (
            self.source in built_in_models()
            or self.source.lower().endswith(".toml")
            or not (os.path.lexists(self.source) or {".", "/", os.sep} & set(self.source))
        )

    def model(self) -> "trophic.Model":
        """The model that it names."""
        model = trophic.load(self.source)
        self.reading.refuse(f"{quoted(self.source)} is a model")
        return model

    def web(self) -> "trophic.Web":
        """The web, or the web of the model. What was assumed goes to standard error."""
        if self.is_model:
            return self.model().web
        web: trophic.Web = trophic.read_web(self.source, **self.reading.arguments)
        tell(web.notes)
        return web


@dataclass(frozen=True)
class Source:
    """A source that is wanted as a model."""

    origin: WebSource
    preset: Annotated[
        str | None,
        flag("What turns a web into a model, such as bioenergetic or scaled.", "NAME", _PANEL),
    ] = None
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Set a parameter or a trait to a number or a formula. Repeatable.",
            rich_help_panel=_PANEL,
        ),
    ] = None
    start: Annotated[
        list[str] | None, flag("Set a starting biomass. Repeatable.", "SPECIES=VALUE", _PANEL)
    ] = None

    def model(self, varied: Mapping[str, Any] | None = None) -> "trophic.Model":
        """The model, with every setting applied, and ready for the `varied` values."""
        settings = assignments("--set", self.settings)
        presets = trophic.presets.__all__
        if self.origin.is_model:
            model = self.origin.model()
            if self.preset is not None:
                raise InputError(
                    f"--preset is for webs, and {quoted(self.origin.source)} is a model. "
                    "Leave it out."
                )
            model = model.set(settings)
        elif self.preset is None:
            self.origin.web()
            raise InputError(f"A web needs --preset to become a model: {listed(presets)}.")
        elif self.preset not in presets:
            raise unknown("preset", self.preset, presets)
        else:
            preset = getattr(trophic.presets, self.preset)
            # A parameter such as `temperature` exists only if the preset is given it.
            own = inspect.signature(preset).parameters
            firsts = {name: values[0] for name, values in (varied or {}).items() if name in own}
            model = preset(self.origin.web(), **firsts | settings)
            tell(model.notes)
        return model.set(start=assignments("--start", self.start)) if self.start else model
