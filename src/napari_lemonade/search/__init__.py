"""A quick search for repeats in the sharpened traces. It seeds training, and tests it."""
