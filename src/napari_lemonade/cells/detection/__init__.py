"""Finding components in the binned movie."""
