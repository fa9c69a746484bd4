"""Judging and comparing motifs."""
