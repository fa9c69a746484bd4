"""Relations to behaviour, and scores against a ground truth."""
