"""Monte Carlo experiments: draw webs or parameters, treat them, and count what is left."""

from trophic.analysis.ensemble.experiment import Experiment
from trophic.analysis.ensemble.result import Ensemble
from trophic.analysis.ensemble.run import ensemble

__all__ = ["Ensemble", "Experiment", "ensemble"]
