"""The page, made of Bokeh's widgets and plots. There is one panel to a module."""

from trophic.explorer.page.assembly import Page

__all__ = ["Page"]
