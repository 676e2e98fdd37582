"""The questions that can be put to a model or a web."""
