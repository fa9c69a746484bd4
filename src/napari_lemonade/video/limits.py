"""Limits on what a file may claim, far above real recordings, checked before allocating."""

from napari_lemonade.errors import LemonadeError

MAX_FRAMES = 20_000_000  # a week at 30 Hz
MAX_PIXELS = 16_384**2  # in one image
MAX_TIME_POINT = 2**30  # values in all planes and channels of one time point
MAX_FILES = 1_000_000
MAX_OBJECTS = 100_000  # groups and arrays searched in one container
MAX_SIDECAR_BYTES = 2**30
MAX_PICKLE_BYTES = 2**31


def check_limit(count: int, limit: int, what: str, name: object) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise LemonadeError(
            f"{name} claims {count:,} {what}, and the limit is {limit:,}. If it is not damaged, "
            "crop, bin or split it first."
        )
