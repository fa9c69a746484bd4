"""The two ways from a prepared video to motifs. Importing either imports torch."""
