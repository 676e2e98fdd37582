"""Generators of webs."""
