"""A quick search for repeats in the deconvolved traces. It seeds training, and tests it."""
