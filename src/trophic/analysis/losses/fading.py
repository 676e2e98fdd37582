"""Tells the species that are on their way out from those that are merely rare."""

import numpy as np

from trophic.algebra.system import Flags, Floats


def fading(biomass: Floats) -> Flags:
    """Which species are alive and still falling, from even samples as [..., time, species].

    Both the highs and the lows of the last tenth must have halved in a fifth of the run, so the
    trough of a cycle does not count. Rarity alone never does: a species can rest at any biomass.
    """
    count = biomass.shape[-2]
    earlier = biomass[..., count * 7 // 10 : count * 8 // 10, :]
    latest = biomass[..., count * 9 // 10 :, :]
    highest = latest.max(axis=-2)
    return np.logical_and.reduce(
        [
            biomass[..., -1, :] > 0,
            highest < earlier.max(axis=-2) / 2,
            latest.min(axis=-2) < earlier.min(axis=-2) / 2,
            highest < biomass.max(axis=-2) / 10,
        ]
    )
