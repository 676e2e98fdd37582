"""Expressions over the nodes and pairs of a graph. Knows nothing of ecology."""
