"""The Inspect tab: the run on show, its motifs, and correcting them."""
