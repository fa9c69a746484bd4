"""The Find tab: what to analyse, and how."""
