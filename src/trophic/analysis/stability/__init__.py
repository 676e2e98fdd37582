"""Equilibria, their stability, invasion, and the response to a press."""

from trophic.analysis.stability.equilibria import Equilibrium, Stability, stability
from trophic.analysis.stability.invaders import Invasion, invasion
from trophic.analysis.stability.presses import Press, press

__all__ = ["Equilibrium", "Invasion", "Press", "Stability", "invasion", "press", "stability"]
