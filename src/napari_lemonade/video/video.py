"""A recording as the pipeline sees it: lazy (T, Y, X) frames and what is known about them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from napari_lemonade.arrays import Floats
from napari_lemonade.video.timing import Timestamps, frame_times

#: The options that pick one video out of a file.
PICKS = ("dataset", "channel", "plane")


@dataclass(frozen=True)
class Source:
    """Where a video came from: ``open_video(list(paths), **options)`` opens it again.

    If its `kind` is "cells", ``open_cells(paths[0], **options)`` does.
    `paths` is absolute, and empty for an array in memory. `options` holds JSON values.
    """

    name: str = "array"
    paths: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    kind: Literal["video", "cells"] = "video"


@dataclass(frozen=True, eq=False)
class Video:
    """A single-channel recording.

    Attributes
    ----------
    data
        A (T, Y, X) array, or (T, Z, Y, X) for a volume. It is read only when sliced.
    frame_rate
        In Hz, or None where unknown.
    pixel_size
        (Y, X) in micrometres, or None where unknown.
    source
        Where it came from.
    warnings
        What was odd about the file.
    """

    data: Any
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    source: Source = field(default_factory=Source)
    warnings: tuple[str, ...] = ()
    timestamps: Timestamps | None = field(default=None, repr=False)

    @property
    def times(self) -> Floats | None:
        """(T,) seconds from the first frame, by timestamps or else the rate. None if unknown."""
        return frame_times(self.data.shape[0], self.frame_rate, self.timestamps)
