"""What the user is told about a recording, and the choice of its units."""

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.nuisance.interruptions import Interruptions
from napari_lemonade.cells.registration.detail import band_passed
from napari_lemonade.cells.registration.steady import Corrections
from napari_lemonade.cells.survey import Survey
from napari_lemonade.errors import LemonadeError

Notices = tuple[str, ...]
_DOWNWARD = 2.0  # times as much power in the far dips as in the far peaks


def use_dff(survey: Survey, choice: str) -> tuple[bool, Notices]:
    mean, over_noise = survey.mean[survey.valid], (survey.mean / survey.noise)[survey.valid]
    positive = bool(np.quantile(mean, 0.02) > 0)
    if choice != "on":
        return choice == "auto" and positive and bool(np.median(over_noise) > 6), ()
    remedy = "it may be normalised already. Set ΔF/F to 'auto' or 'off'."
    if np.median(mean) <= 0:
        raise LemonadeError(f"ΔF/F needs a baseline above zero, and this video's is not: {remedy}")
    if positive and np.median(over_noise) > 1:
        return True, ()
    return True, (f"The baseline is near zero, so ΔF/F exaggerates dim pixels: {remedy}",)


def gain(survey: Survey, dff: bool) -> Floats:
    if not dff:
        return survey.valid.astype(np.float32)
    dimmest = 0.25 * np.median(survey.mean[survey.valid])  # Dividing by darkness would blow up.
    return (survey.valid / np.maximum(survey.mean, dimmest)).astype(np.float32)


def of_direction(binned: Floats, inverted: bool) -> Notices:
    """From the centred `binned` movie, with the sign that the settings give it."""
    band = band_passed(binned[:: max(1, len(binned) // 40)], max(1, min(binned.shape[1:]) // 100))
    band -= np.median(band, axis=0)
    far = 4 * np.median(np.abs(band[:, ::3, ::3])) / 0.675
    up, down = (np.sum(np.maximum(side - far, 0) ** 2) for side in (band, -band))
    if down <= _DOWNWARD * up + 1e-4 * band.size * far**2:
        return ()
    remedy = "Turn invert off." if inverted else "If the indicator dims on activity, set invert."
    return (f"The transients point down, and only those that point up are analysed. {remedy}",)


def of_crowding(count: int, most: int) -> Notices:
    if count < 0.95 * most:  # A few are dropped after the search has stopped.
        return ()
    return (
        f"The search for cells stopped at its limit of {most} components, so the faintest cells "
        "may be missing. Analyse one region of the field at a time.",
    )


def of_stripes(count: int) -> Notices:
    return ("Stripes or ripple from the instrument were removed as background.",) * bool(count)


def of_corrections(made: Corrections, pauses: Interruptions, mode: str) -> Notices:
    lines = []
    if made.uncorrected is not None:
        size = np.sqrt(np.mean(np.sum(made.uncorrected**2, axis=1)))
        lines.append(
            f"The image moves, by about {size:.1f} pixels. Motion can hide motifs or pose as one: "
            "set register to 'auto', or register the video first."
        )
    if made.left:
        remedy = "Set register to 'auto', and give" if mode in ("rigid", "off") else "Give"
        lines.append(
            "The image moves in a way that was not corrected, which can hide motifs or pose as "
            f"one. {remedy} the raw video if this one has had its background subtracted."
        )
    if count := np.count_nonzero(made.damaged & ~made.left_out):
        lines.append(
            f"{count} frames were bridged by their neighbours: they show, or adjoin, damage such "
            "as a buffer slip or stimulation light."
        )
    if count := np.count_nonzero(pauses.courses.any(axis=1)):
        lines.append(
            f"Light that switches on and off, in {count} frames, was removed as background."
        )
    return tuple(lines)


def of_field(moved: float | None, mode: str, in_place: float) -> Notices:
    """Of the pixels by which a known field has `moved`, or None if this is another."""
    if moved is None:
        return (
            "This does not look like the same field as the one in which the motifs were found, so "
            "their events here mean little. Check the recording, its channel and its plane.",
        )
    if mode == "off" and moved > 2 * in_place:
        return ("The field has moved since the motifs were found. Set register to 'auto'.",)
    return ()
