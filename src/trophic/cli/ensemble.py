"""trophic ensemble"""

import os
import tomllib
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import trophic
from trophic.cli.options import Running, Scaling, Spans, flag, given
from trophic.cli.output import Output
from trophic.cli.source import Source, split, tell
from trophic.cli.sweep import grid
from trophic.errors import InputError, TrophicWarning, quoted

_TREATMENT = "LABEL:NAME=VALUE;NAME=VALUE"


def command(
    context: typer.Context,
    source: Source,
    spans: Spans,
    running: Running,
    scaling: Scaling,
    output: Output,
    replicates: Annotated[int | None, flag("How many draws. Default: 100.", "N")] = None,
    vary: Annotated[
        list[str] | None,
        flag("A treatment for each value, written as for sweep. Repeatable.", "NAME=A,B,C"),
    ] = None,
    treatment: Annotated[
        list[str] | None,
        flag("A named treatment: LABEL, or LABEL:NAME=VALUE;NAME=VALUE. Repeatable.", "LABEL:..."),
    ] = None,
    until: Annotated[float | None, flag("The end time. Default: 1,000 time scales.", "T")] = None,
    times: Annotated[
        str | None,
        flag("Also keep biomasses at so many even times, or at these times.", "N|T,T,..."),
    ] = None,
    classify: Annotated[
        bool, typer.Option("--classify", help="Find each run's regime too.")
    ] = False,
    feasibility: Annotated[
        bool,
        typer.Option("--feasibility", help="Judge each draw's equilibrium, in place of a run."),
    ] = False,
) -> None:
    """Run many random webs or parameter sets under each treatment, and count what is left.

    SOURCE can also be an experiment file, which the flags then override.

    Or it names a generator, whose arguments go in --set: layered, chain, niche or cascade.

    A value can be a distribution: --set 'K=uniform(1,2)'.
    """
    from trophic.analysis.ensemble.experiment import experiment_on

    watched = {name: v for name, v in spans.arguments.items() if v != getattr(Spans(), name)}
    seed_source = context.get_parameter_source("seed")
    experiment = experiment_on(
        _source(source),
        preset=source.preset,
        settings=_values("--set", source.settings)
        | {f"start[{name}]": value for name, value in _values("--start", source.start).items()},
        treatments=_treatments(treatment) if treatment else None,
        vary=_varied(vary) if vary else None,
        replicates=replicates,
        seed=running.seed if seed_source and seed_source.name != "DEFAULT" else None,
        until=until,
        times=times and (_value(times) if times.isdigit() else _list(times)),
        classify=watched or classify or None,
        rtol=running.rtol,
        analysis="feasibility" if feasibility else None,
    )
    with scaling.arguments(output.out) as scale, warnings.catch_warnings():
        warnings.simplefilter("always", TrophicWarning)
        warnings.showwarning = lambda message, *_, **__: tell([str(message)])
        options = given(workers=running.workers) | scale
        result = getattr(trophic, experiment.analysis)(experiment, **options)
        if isinstance(experiment.source, trophic.Web):
            tell(result.replicate(0, result.treatments[0]).notes)
        if experiment.analysis == "feasibility":
            output.deliver(result, "runs.csv")
        else:
            _deliver(result, output)


def _deliver(result: "trophic.Ensemble", output: Output) -> None:
    from trophic.io.spreadsheet import write_csv

    def tables(folder: Path) -> None:
        write_csv(result.by_species(), folder / "species.csv")
        write_csv(result.means(), folder / "means.csv")
        write_csv(result.means(by="level"), folder / "means_by_level.csv")
        write_csv(result.means(by="breadth"), folder / "means_by_breadth.csv")
        if len(result.treatments) > 1:
            write_csv(result.compare(), folder / "comparisons.csv")

    figures = {"figure.png": "means", "survival.png": "survival", "outcomes.png": "outcomes"}
    drawn = {name: partial(result.plot, kind) for name, kind in figures.items()}
    output.deliver(result, "runs.csv", drawn, tables)


def _source(source: Source) -> Any:
    from trophic.io.experiment_file import is_experiment

    name, generators = source.origin.source, trophic.generators.__all__
    if name in generators:
        return name
    if is_experiment(name):
        experiment = trophic.load_experiment(name)
        tell(experiment.source.notes if isinstance(experiment.source, trophic.Web) else ())
        return experiment
    if not source.origin.is_model:
        return source.origin.web()
    try:
        return trophic.load(name)
    except InputError as error:
        if os.path.lexists(name):
            raise
        others = f"an experiment file, or a generator: {', '.join(generators)}"
        raise InputError(f"{error} SOURCE can also be {others}.") from None


def _values(option: str, texts: list[str] | None) -> dict[str, Any]:
    pairs = (split(option, text, "NAME=VALUE") for text in texts or ())
    return {name: _value(value) for name, value in pairs}


def _value(text: str) -> Any:
    """A number, a list or a truth value as TOML writes it. Anything else stays text."""
    if text.strip().lower() in ("true", "false"):
        return text.strip().lower() == "true"
    for read in (int, float, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return text.strip()


def _list(text: str) -> list[Any]:
    """The values between the commas that stand outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [_value(part) for part in parts if part.strip()]


def _varied(texts: list[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in texts:
        name, listed = split("--vary", text, "NAME=A,B,C or NAME=LOW:HIGH:COUNT")
        if name in varied:
            raise InputError(f"--vary names {quoted(name)} twice.")
        if ":" in listed:
            varied[name] = [int(v) if v.is_integer() else v for v in grid([text])[name].tolist()]
        else:
            varied[name] = _list(listed)
    return varied


def _treatments(texts: list[str]) -> dict[str, dict[str, Any]]:
    treatments: dict[str, dict[str, Any]] = {}
    for text in texts:
        label, colon, changes = text.partition(":")
        if not label.strip() or ("=" in label and not colon):
            raise InputError(f"--treatment takes LABEL or {_TREATMENT}, not {quoted(text)}.")
        if label in treatments:
            raise InputError(f"--treatment names {quoted(label)} twice.")
        treatments[label] = _values("--treatment", [part for part in changes.split(";") if part])
    return treatments
