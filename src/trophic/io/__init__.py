"""Reads webs and model files; writes results."""
