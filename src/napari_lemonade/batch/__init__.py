"""Many recordings and settings at once, on a Dask cluster."""

from napari_lemonade.batch.jobs import Outcome
from napari_lemonade.batch.run import run_batch

__all__ = ["Outcome", "run_batch"]
