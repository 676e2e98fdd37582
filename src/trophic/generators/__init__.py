"""Generators of webs. Each takes a `seed`: a whole number, or a NumPy `Generator`."""

from trophic.generators.layers import chain, layered
from trophic.generators.ranked import cascade, niche

__all__ = ["cascade", "chain", "layered", "niche"]
