"""Turns a system of equations into machine code and integrates batches of runs."""
