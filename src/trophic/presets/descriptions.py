"""What the parameters of the allometric presets mean."""

_CLASSES = {
    "invertebrate": "an invertebrate",
    "vertebrate": "an ectotherm vertebrate",
    "endotherm": "an endotherm",
}
_RATES = {"r": "growth", "x": "metabolism", "K": "capacity", "a": "attack", "t": "handling time"}

DESCRIPTIONS = {
    "ar": "Growth rate of a producer of unit mass",
    "ax": "Metabolic rate at unit mass",
    "a0": "Attack rate at unit masses",
    "t0": "Handling time at unit masses",
    "K0": "Carrying capacity at unit mass",
    "y": "Most ingestion per unit of metabolism",
    "h": "Hill exponent of feeding",
    "q": "Hill exponent of feeding",
    "B0": "Half-saturation biomass",
    "c": "Interference among consumers of one species",
    "e_producer": "Efficiency of a producer as food",
    "e_consumer": "Efficiency of a consumer as food",
    "crowding": "How much a producer counts against its own capacity",
    "competition": "How much it counts against each other producer's",
    "exponent": "How rates scale with mass",
    "T0": "Reference temperature, in kelvin",
    "boltzmann": "Boltzmann's constant, in eV per kelvin",
    **{f"ax_{name}": f"Metabolic rate of {one} of unit mass" for name, one in _CLASSES.items()},
    **{f"y_{name}": f"Most ingestion per metabolism of {one}" for name, one in _CLASSES.items()},
    **{f"E_{name}": f"Activation energy of {rate}, in eV" for name, rate in _RATES.items()},
    **{f"{name}_mass": f"How {_RATES[name]} scales with mass" for name in "rxK"},
    **{
        f"{name}_{end}": f"How {_RATES[name]} scales with the {end}'s mass"
        for name in "at"
        for end in ("consumer", "resource")
    },
}
