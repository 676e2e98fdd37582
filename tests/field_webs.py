"""Invented field webs."""

from trophic import Web

SOIL_NODES = {
    # kind, biomass, death_rate, assimilation, production, cn_ratio, recycling_share
    "litter": ("detritus", 900, None, None, None, 30, 0.7),
    "humus": ("detritus", 4000, None, None, None, 12, 0.3),
    "roots": ("producer", 80, 1, None, None, 20, None),
    "fungi": ("consumer", 40, 1.2, 1, 0.3, 10, None),
    "bacteria": ("consumer", 90, 1.5, 1, 0.4, 4, None),
    "worms": ("consumer", 2, 2.5, 0.5, 0.37, 10, None),
    "springtails": ("consumer", 1, 1.8, 0.5, 0.35, 8, None),
    "mites": ("consumer", 0.2, 1.8, 0.6, 0.35, 8, None),
}
SOIL_LINKS = {
    ("litter", "fungi"): 1,
    ("litter", "bacteria"): 3,
    ("humus", "bacteria"): 1,
    ("roots", "worms"): 1,
    ("bacteria", "worms"): 2,
    ("mites", "worms"): 0.5,
    ("fungi", "springtails"): 1,
    ("worms", "mites"): 1,
    ("springtails", "mites"): 2,
    ("mites", "mites"): 0.3,
}
_COLUMNS = "kind biomass death_rate assimilation production cn_ratio recycling_share"


def soil(without=(), **changes):
    """Two pools, a producer, a feeding loop and a cannibal. Changes are by trait and species."""
    columns = zip(_COLUMNS.split(), zip(*SOIL_NODES.values(), strict=True), strict=True)
    traits = {n: dict(zip(SOIL_NODES, v, strict=True)) for n, v in columns if n not in without}
    for name, values in changes.items():
        traits[name] = traits.get(name, {}) | values
    preferences = {"preference": list(SOIL_LINKS.values())}
    return Web(SOIL_LINKS, species=SOIL_NODES, traits=traits, link_traits=preferences, name="Plot")


def lake(**changes):
    """For the metabolic convention."""
    traits = {"biomass": [30, 10, 4, 1], "mass": [None, 1e-8, 1e-4, 16]}
    links = [("detritus", "daphnia"), ("algae", "daphnia"), ("daphnia", "perch")]
    return Web(links, species=["detritus", "algae", "daphnia", "perch"], traits=traits | changes)
