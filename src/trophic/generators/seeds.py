"""Where a generator's random numbers come from."""

import numpy as np

from trophic.errors import whole

Seed = int | np.random.Generator


def random_numbers(seed: Seed) -> np.random.Generator:
    """The caller's own generator, or a new one for a whole number."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole("seed", seed))
