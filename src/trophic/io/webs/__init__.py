"""Reads and writes food webs in the layouts that ecologists use.

A source becomes a `Grid` of cells, a reader for its layout makes a `Draft` of that, and `read_web`
settles the draft's names and orientation.
"""

from trophic.io.webs.read import read_web
from trophic.io.webs.write import write_web

__all__ = ["read_web", "write_web"]
