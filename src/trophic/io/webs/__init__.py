"""Reads and writes food webs in the layouts that ecologists use."""

from trophic.io.webs.read import read_web

__all__ = ["read_web"]
