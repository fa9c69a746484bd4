"""From a recording to a few hundred traces: grid, baseline, background and compression."""
