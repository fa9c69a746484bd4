"""Signals that are not those of cells: neuropil, and the patterns of the instrument."""
