"""Presets whose rates follow from body mass. docs/presets.md gives their equations."""

from collections.abc import Mapping
from typing import Any

from trophic.errors import number
from trophic.model.model import Model
from trophic.presets.community import Community
from trophic.web.web import Web

# The metabolic constant and the ingestion per unit of it. The endotherm's constant is the
# ectotherm vertebrate's times 54.9 / 2.3, the ratio of their respiration in Yodzis & Innes (1992).
_CLASSES = {
    "invertebrate": ("invertebrate", 0.314, 8),
    "ectotherm vertebrate": ("vertebrate", 0.88, 4),
    "endotherm": ("endotherm", 21.0, 1.6),
}


def bioenergetic(web: Web, /, *, competition: float | None = None, **settings: Any) -> Model:
    """The model of Yodzis & Innes (1992), with the defaults of EcologicalNetworksDynamics.jl.

    Masses are used in the web's own unit, which sets the unit of time.

    Args:
        competition: How much each producer counts against every other one's capacity.
        settings: Parameters and traits, as for `Model.set`.
    """
    community = Community(web)
    species = _species(community, mass_unit=1.0, capacity=1.0)
    parameters = _parameters(h=2, B0=0.5, c=0, e_producer=0.45, e_consumer=0.85, threshold=1e-12)
    for entry, name in zip(species, community.classes, strict=True):
        entry |= {"death": "d"}
        entry["traits"] |= {"d": 0.0, "x": 0.0}
        if name != "producer":
            label, metabolism, ingestion = _CLASSES[name]
            parameters |= _parameters(**{f"ax_{label}": metabolism, f"y_{label}": ingestion})
            entry["traits"] |= {"x": f"ax_{label} * m ** exponent", "y": f"y_{label}"}
    if not 1e-2 <= community.smallest_producer <= 1e2:
        community.notes.append(
            "Masses are used as given, so the smallest producer grows at a rate of "
            f"{community.smallest_producer**-0.25:.3g}. To count time in its generations, set "
            f"mass_unit={community.smallest_producer:.3g}."
        )
    feeding = {"rate": "consumer.x * consumer.y / resource.e", "hill": "h", "interference": "c"}
    return _model("bioenergetic", community, species, parameters, feeding, competition, settings)


def scaled(web: Web, /, *, competition: float | None = None, **settings: Any) -> Model:
    """The model of Delmas et al. (2017), with the defaults of ATNr.

    Masses are divided by that of the smallest producer, whose growth rate sets the unit of time.

    Args:
        competition: How much each producer counts against every other one's capacity.
        settings: Parameters and traits, as for `Model.set`.
    """
    community = Community(web)
    species = _species(community, mass_unit=community.smallest_producer, capacity=10.0)
    parameters = _parameters(
        ax=0.314, y=8, q=1.2, B0=0.5, c=0.8, e_producer=0.545, e_consumer=0.906, threshold=1e-6
    )
    for entry in species:
        entry["traits"]["x"] = "ax * m ** exponent"
    if community.smallest_producer != 1:
        community.notes.append(
            f"Masses were divided by the smallest producer's, {community.smallest_producer:.3g}."
        )
    feeding = {"rate": "consumer.x * y", "hill": "q", "interference": "c / B0 ** q"}
    return _model("scaled", community, species, parameters, feeding, competition, settings)


def _species(community: Community, mass_unit: float, capacity: float) -> list[dict[str, Any]]:
    entries = community.entries(mass_unit, capacity)
    for entry, producer in zip(entries, community.producer, strict=True):
        entry["metabolism"] = "x"
        entry["traits"]["e"] = "e_producer" if producer else "e_consumer"
        if producer:
            entry["traits"] |= {"r": "ar * m ** exponent", "K": capacity}
            entry["growth"] = {"rate": "r", "capacity": "K"}
    return entries


def _parameters(**values: float) -> dict[str, Any]:
    return {name: {"value": value, "min": 0} for name, value in values.items()} | {
        name: value for name, value in values.items() if name == "threshold"
    }


def _model(
    preset: str,
    community: Community,
    species: list[dict[str, Any]],
    parameters: Mapping[str, Any],
    feeding: Mapping[str, Any],
    competition: float | None,
    settings: Mapping[str, Any],
) -> Model:
    rivals, links = [], community.links()
    if competition is not None:
        producers = community.names[community.producer]
        parameters = {
            **parameters,
            **_parameters(competition=number("competition", competition, 0)),
        }
        rivals = [
            {"species": a, "rival": b, "strength": "competition"}
            for a in producers
            for b in producers
            if a != b
        ]
    shared = {"law": "type3", "half_saturation": "B0", "assimilation": "resource.e"}
    model = Model(
        name=community.web.name,
        description=f"The {preset} preset.",
        notes=community.notes,
        parameters={**community.parameters, "exponent": -0.25, **_parameters(ar=1), **parameters},
        species=dict(zip(community.names, species, strict=True)),
        link_defaults={**shared, "preference": "1 / consumer.diet_breadth", **feeding},
        links=links,
        competition=rivals,
    )
    return model.set(settings) if settings else model
