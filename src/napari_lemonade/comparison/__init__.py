"""The same cells and motifs in several recordings. docs/comparing.md gives the reasoning."""
