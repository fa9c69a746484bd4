from contextlib import suppress

# With a CUDA build, torch.optim loads Triton, which crashes if a viewer has loaded Mesa first.
with suppress(ImportError):
    import triton  # noqa: F401
