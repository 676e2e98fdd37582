"""Which species a run loses, in what order, and why."""

from trophic.analysis.losses.account import Loss, Losses, losses

__all__ = ["Loss", "Losses", "losses"]
