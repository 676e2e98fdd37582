"""From field data to fluxes, mineralisation and stability."""

from trophic.analysis.flux.compute import flux
from trophic.analysis.flux.result import Fluxes

__all__ = ["Fluxes", "flux"]
