"""Which arrays of an NWB file are recordings. Masks and stimuli have three axes too."""

from collections.abc import Collection, Mapping, Sequence

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import some, times

Shapes = Mapping[str, Sequence[int]]


def is_imaging(kind: str) -> bool:
    """Whether a series of this neurodata type comes from a microscope."""
    return kind.endswith(("PhotonSeries", "MicroscopySeries"))


def axes(kind: str, shape: Sequence[int]) -> str | None:
    """An image series is (frame, x, y) or (frame, x, y, z); a camera's z is its colour."""
    fourth = "S" if shape[-1] == 3 and not is_imaging(kind) else "Z"
    return {3: "TXY", 4: "TXY" + fourth}.get(len(shape))


def recordings(
    shapes: Shapes, kinds: Mapping[str, str], external: Collection[str], name: str
) -> tuple[Shapes, tuple[str, ...]]:
    """The `shapes` that are recordings, and a warning if they only may be.

    `kinds` gives the neurodata type of the group that holds each array, and each of the `external`
    links to other files.
    """
    if imaging := {key: shape for key, shape in shapes.items() if is_imaging(kinds[key])}:
        return imaging, ()
    if linked := [key.rpartition("/")[0] for key in external if is_imaging(kinds[key])]:
        raise LemonadeError(
            f"The frames of {some(linked, 3)} in {name} are in other files, and such links are "
            "not followed. Open the file that holds the frames."
        )
    plain = {
        key: shape
        for key, shape in shapes.items()
        if kinds[key] == "ImageSeries" and not key.startswith("stimulus/")
    }
    if plain:
        return plain, (
            f"{name} has no one- or two-photon series, so a plain ImageSeries was read, which may "
            "be a behaviour camera's. Confirm it with dataset= (--dataset).",
        )
    held = [f"'{key}' ({kinds[key] or 'array'}, {times(shape)})" for key, shape in shapes.items()]
    held += [f"'{key}' (a link to other files)" for key in external]
    raise LemonadeError(
        f"{name} holds no imaging series{', only ' + some(held, 5) if held else ''}. Masks, traces "
        "and stimuli are not the recording: open the file that has its frames."
    )
