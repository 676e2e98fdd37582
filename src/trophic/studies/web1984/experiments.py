"""The report's treatments, and what is counted in each web."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import trophic

if TYPE_CHECKING:
    from trophic.studies import Options

Array = NDArray[Any]

WEBS, QUICK_WEBS = 200, 8
END = 9000
RTOL = 1e-6
# The report struck out dwindling species by eye. Here a species is fading if it ends below FAINT
# and has halved since EARLIER, which is five of the report's checkpoints before the end.
EARLIER, FAINT = 7220, 1e-4
SPECIALIST, GENERALIST = 2, 4  # Numbers of prey.

SUNS = (0.5, 1, 2.5, 5, 10, 20)
WIDE_SUNS = (0.3, 0.4, 0.5, 0.6, 1, 3)
BONUSES = (0, 0.5, 1, 1.5, 3)
POSITIONS = {2: "herb", 3: "carn"}  # The levels of the position experiment.
_DIETS = {"S": SPECIALIST, "G": GENERALIST}

EXPERIMENTS: dict[str, dict[str, dict[str, Any]]] = {
    "standard": {
        "default": {},
        **{f"k{k}": {"k": k} for k in (0, 1, 2)},
        **{f"sun{sun}": {"sun": sun} for sun in SUNS if sun != 5},
        **{f"bonus{bonus}": {"bonus": bonus} for bonus in BONUSES if bonus != 1},
        "proximate": {"ratio": 0.1},
    },
    "levels": {f"levels{count}": {"levels": count} for count in (2, 3, 4)},
    "wide": {f"ten{sun}": {"levels": 3, "width": 10, "sun": sun} for sun in WIDE_SUNS},
    "strategies": {
        **{
            f"pos_{name}{breadth}": {"levels": 3, "breadths": {level: breadth}}
            for level, name in POSITIONS.items()
            for breadth in _DIETS.values()
        },
        **{
            f"t8_maj{most}_pred{above}": {
                "levels": 3,
                "breadths": {2: [_DIETS[most]] * 4 + [_DIETS[one]], 3: _DIETS[above]},
            }
            for most, one in ("GS", "SG")
            for above in "SG"
        },
    },
}
DEFAULTS = ("k3", "sun5", "levels5", "bonus1", "distant")
"""The names under which the default treatment stands in the report's series."""


@dataclass(frozen=True)
class Fates:
    """How the webs of one treatment ended. Arrays are by web, level and place on the level.

    The measures are numbers, so that they can be NaN for a run that stopped early.

    Attributes:
        diets: By web, consumer level, consumer and prey: whether the one eats the other.
        final, earlier: The biomass at END and at EARLIER.
        starved: Whether a species died because its last prey did.
        ok: For each web, whether its run reached the end.
    """

    diets: Array
    final: Array
    earlier: Array
    starved: Array
    ok: Array

    @classmethod
    def of(cls, webs: Iterable[trophic.Web], *by_species: Array, ok: Array) -> Fates:
        """From `final`, `earlier` and `starved` by web and species, for webs of equal levels."""
        diets = np.array([_diets(web) for web in webs])
        count, levels, width = len(diets), diets.shape[1] + 1, diets.shape[2]
        final, earlier, starved = (
            values[:, : levels * width].reshape(count, levels, width) for values in by_species
        )
        return cls(diets, final, earlier, starved, ok)

    def first(self, count: int) -> Fates:
        """The first webs alone."""
        return Fates(*(getattr(self, field.name)[:count] for field in fields(self)))

    @cached_property
    def alive(self) -> Array:
        """Who is there at the end and not fading."""
        fading = (self.final < FAINT) & (self.final < self.earlier / 2)
        return np.asarray((self.final > 0) & ~fading)

    @property
    def survives(self) -> Array:
        """1 for each survivor, and 0 for the others."""
        return self._known(self.alive)

    @property
    def richness(self) -> Array:
        """The survivors on each level."""
        return self._known(self.alive.sum(axis=2))

    @cached_property
    def eaten(self) -> Array:
        """Whose loss the report puts down to predation.

        That is every lost autotroph, and any other species that did not starve and has a predator
        that survived or starved.
        """
        hunted = np.zeros_like(self.alive)
        hunted[:, :-1] = (self.diets & (self.alive | self.starved)[:, 1:, :, None]).any(axis=2)
        hunted[:, 0] = True
        return np.asarray(hunted & ~self.alive & ~self.starved)

    @property
    def extinctions(self) -> dict[str, Array]:
        """The losses on each level: by `predation`, for want of a `resource`, and their `total`."""
        total, predation = (self._known(lost.sum(axis=2)) for lost in (~self.alive, self.eaten))
        return {"predation": predation, "resource": total - predation, "total": total}

    @property
    def overlap(self) -> Array:
        """For each consumer level, the pairs of survivors that share a surviving prey."""
        predators = (self.diets & self.alive[:, 1:, :, None]).sum(axis=2) * self.alive[:, :-1]
        return self._known((predators * (predators - 1) // 2).sum(axis=2))

    @property
    def height(self) -> Array:
        """The number of levels with a survivor."""
        return self._known(self.alive.any(axis=2).sum(axis=1))

    @property
    def biomass(self) -> Array:
        """The total on each level."""
        return self._known(self.final.sum(axis=2))

    def _known(self, values: Array) -> Array:
        return np.where(self.ok, values.T, np.nan).T


def run_experiment(treatments: Mapping[str, Any], webs: int, options: Options) -> trophic.Ensemble:
    """All treatments on the same webs."""
    return trophic.ensemble(
        "layered",
        "web1984",
        treatments=treatments,
        replicates=webs,
        until=END,
        times=[EARLIER],
        seed=options.seed,
        rtol=options.rtol or RTOL,
        workers=options.workers,
        progress=options.progress,
    )


def fates_of(ensemble: trophic.Ensemble) -> dict[str, Fates]:
    """The fates under each treatment, and under each name of the default."""
    found, drawn = {}, dict[str, list[trophic.Web]]()
    for name in ensemble.treatments:
        data, changes = ensemble.data.sel(treatment=name), ensemble.experiment.treatments[name]
        design = repr([changes.get(key) for key in ("levels", "width", "breadths")])
        if design not in drawn:
            drawn[design] = [ensemble.web(k, name) for k in range(data.sizes["replicate"])]
        found[name] = Fates.of(
            drawn[design],
            data.final.values,
            data.biomass.sel(time=EARLIER).values,
            data.cause.values == "starved",
            ok=data.status.values == "ok",
        )
    return found | (dict.fromkeys(DEFAULTS, found["default"]) if "default" in found else {})


def _diets(web: trophic.Web) -> Array:
    """Species are named by number, level by level."""
    width = len(web.species) - len({consumer for _, consumer in web.links})
    diets = np.zeros((len(web.species) // width - 1, width, width), bool)
    prey, consumers = np.array(web.links, dtype=int).T - 1
    diets[prey // width, consumers % width, prey % width] = True
    return diets
