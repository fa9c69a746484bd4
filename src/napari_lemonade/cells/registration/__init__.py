"""Measuring how the image moves."""
