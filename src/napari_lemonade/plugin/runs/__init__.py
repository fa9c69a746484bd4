"""The results that are open: each `Run`, the `Workspace` that shows one, and their recovery."""
