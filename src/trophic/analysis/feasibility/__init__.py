"""How often all the species of a drawn model can coexist at rest, and how fast they return."""

from trophic.analysis.feasibility.result import Feasibility
from trophic.analysis.feasibility.run import feasibility

__all__ = ["Feasibility", "feasibility"]
