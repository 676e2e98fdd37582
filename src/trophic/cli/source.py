"""SOURCE and the flags that change it."""

import os
import sys
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import trophic
from trophic.cli.options import given
from trophic.cli.reading import ReadingOptions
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
        for name in given(**asdict(self.reading)):
            raise InputError(
                f"--{name.replace('_', '-')} is for webs, and {quoted(self.source)} is a model."
            )
        return model

    def web(self) -> "trophic.Web":
        """The web, or the web of the model. What was assumed goes to standard error."""
        if self.is_model:
            return self.model().web
        web: trophic.Web = trophic.read_web(self.source, **given(**asdict(self.reading)))
        tell(web.notes)
        return web


@dataclass(frozen=True)
class Source:
    """A source that is wanted as a model."""

    origin: WebSource
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What turns a web into a model, such as bioenergetic or scaled.",
            rich_help_panel=_PANEL,
        ),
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
        list[str] | None,
        typer.Option(
            metavar="SPECIES=VALUE",
            help="Set a starting biomass. Repeatable.",
            rich_help_panel=_PANEL,
        ),
    ] = None

    def model(self) -> "trophic.Model":
        """The model, with every setting applied."""
        settings = assignments("--set", self.settings)
        presets = trophic.presets.__all__
        if self.origin.is_model:
            model = self.origin.model()
            if self.preset is not None:
                raise InputError(
                    f"--preset is for webs, and {quoted(self.origin.source)} is a model."
                )
            model = model.set(settings)
        elif self.preset is None:
            self.origin.web()
            raise InputError(f"A web needs --preset to become a model: {listed(presets)}.")
        elif self.preset not in presets:
            raise unknown("preset", self.preset, presets)
        else:
            model = getattr(trophic.presets, self.preset)(self.origin.web(), **settings)
            tell(model.notes)
        return model.set(start=assignments("--start", self.start)) if self.start else model


def assignments(flag: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """NAME=VALUE pairs. A value that is not a number is left as text, to be read as a formula."""
    values: dict[str, Any] = {}
    for text in texts or ():
        name, value = split(flag, text, "NAME=VALUE")
        try:
            values[name] = float(value)
        except ValueError:
            values[name] = value
    return values


def split(flag: str, text: str, form: str) -> tuple[str, str]:
    """The two sides of a flag's `=`. A formula can hold `<=` and `>=`, and a name can hold `=`."""
    cuts = [k for k, c in enumerate(text) if c == "=" and text[k - 1 : k] not in ("<", ">")]
    if not cuts or not text[: cuts[-1]].strip() or not text[cuts[-1] + 1 :].strip():
        raise InputError(f"{flag} takes {form}, not {quoted(text)}.")
    return text[: cuts[-1]].strip(), text[cuts[-1] + 1 :].strip()


def tell(notes: Iterable[str]) -> None:
    """Print notes to standard error."""
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
