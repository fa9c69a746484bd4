"""The layers of the run on show."""
