"""Processes, parameters and presets: what turns a web into equations."""
