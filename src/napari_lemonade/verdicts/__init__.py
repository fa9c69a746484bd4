"""Which motifs to believe. docs/significance.md gives the reasoning and the error rates."""
