"""Experiments on a settled web: taking species out, and putting them in."""

from trophic.analysis.removal.paired import Introduction, Removal, introduce, remove
from trophic.analysis.removal.robustness import Robustness, robustness

__all__ = ["Introduction", "Removal", "Robustness", "introduce", "remove", "robustness"]
