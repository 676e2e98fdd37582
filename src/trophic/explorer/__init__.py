"""The live explorer. Only `page` and `server` need Bokeh; the rest computes what they show."""
