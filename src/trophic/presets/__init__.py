"""Presets turn a web into a model. Each takes the web, and settings as for `Model.set`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
