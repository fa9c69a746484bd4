"""The Python that reproduces a run."""

from typing import Any

import numpy as np

from napari_lemonade.arrays import Bools
from napari_lemonade.export.replay import Replay
from napari_lemonade.export.steering import fitted_settings
from napari_lemonade.result import Result
from napari_lemonade.settings import DEFAULT_SURROGATES

_ALWAYS = ("n_motifs", "motif_length", "prior_odds", "beta_kl")


def as_python(result: Result) -> str:
    """A script that repeats the fit, its test, the user's corrections and the thresholds.

    A result's file may come from anyone, so its text enters the script only through ``repr``.
    """
    tested = result.assessments or (result.doubted and result.doubted.assessments)
    surrogates = tested[0].n_surrogates if tested else DEFAULT_SURROGATES
    option = [] if surrogates == DEFAULT_SURROGATES else [f"n_surrogates={surrogates!r}"]
    replay = Replay(result, option)
    start = _applied(result, replay) if "applied_from" in result.details else _fit(result, replay)
    lines = [*_opening(result), *start, *replay.lines()]
    imports = ["from dataclasses import replace", ""] * replay.sets_thresholds
    imports += ["import numpy as np"] * (replay.sets_thresholds or result.grid.region is not None)
    imports += ["import pandas as pd"] * replay.has_table
    return "\n".join([*imports, "import napari_lemonade as nl", "", *lines, ""])


def _opening(result: Result) -> list[str]:
    source, given = result.source, result.source.kind
    named = [f"{k}={v!r}" for k, v in source.options.items() if k.isidentifier()]
    if source.paths:
        paths = source.paths[0] if len(source.paths) == 1 else list(source.paths)
        return [f"{given} = nl.open_{given}({', '.join([repr(paths), *named])})"]
    if given == "cells":
        return [
            f"# First set traces to the array or table of {source.name!r}.",
            f"cells = nl.open_cells({', '.join(['traces', *named])})",
        ]
    shape = "(T, Z, Y, X) volume" if result.grid.is_volume else "(T, Y, X) array"
    return [f"# First set video to the {shape} of {source.name!r}."]


def _applied(result: Result, replay: Replay) -> list[str]:
    values: dict[str, Any] = {"frame_rate": result.frame_rate}
    if (stretch := result.details.get("max_stretch")) is not None:
        values["max_stretch"] = stretch
    values |= {
        k: v for k, v in result.settings.changed().items() if k in ("register", "bad_frames")
    }
    arguments = ["motifs", result.source.kind, *(f"{k}={v!r}" for k, v in values.items())]
    return [
        f"# And set motifs_file to the saved result of {result.details['applied_from']!r}.",
        "motifs = nl.load_result(motifs_file)",
        f"result = nl.apply_motifs({', '.join(arguments)})",
        *replay.first_test(),
    ]


def _fit(result: Result, replay: Replay) -> list[str]:
    settings, details, given = fitted_settings(result), result.details, result.source.kind
    values = {name: getattr(settings, name) for name in _ALWAYS} | settings.changed()
    values |= {"frame_rate": result.frame_rate} if result.frame_rate else {}
    if details.get("stopped") and details.get("steps_done"):
        values["steps"] = details["steps_done"]
    call, lines, arguments = "find_motifs", list[str](), list[str]()
    if replay.by_example:
        call, (lines, arguments) = "find_repeats", replay.examples(result.edits[0])
        del values["n_motifs"]
    tested = replay.by_example or settings.n_motifs == "auto"
    arguments += [*(f"{k}={v!r}" for k, v in values.items()), *replay.test_option * tested]
    if result.grid.region is not None:
        lines.append(f"region = {_mask(result.grid.region)}")
        arguments.append("region=region")
    if given == "video" and result.signature and result.signature.components.numbers is not None:
        path = details.get("cells_from")
        lines += [] if path else ["# And set cells to the outlines that were traced."]
        arguments.append(f"cells={path!r}" if path else "cells=cells")
    lines += [f"result = nl.{call}(", *(f"    {a}," for a in (given, *arguments)), ")"]
    if details.get("candidates"):
        lines.append("result = result.candidates")
    return lines if tested else lines + replay.first_test()


def _mask(region: Bools) -> str:
    """A box by its edges, and any other shape by the lengths of its runs of pixels."""
    top, bottom, left, right = (
        int(n) for at in np.nonzero(region) for n in (at.min(), at.max() + 1)
    )
    if region[top:bottom, left:right].all():
        return f"np.array({[top, bottom, left, right]})  # top, bottom, left, right"
    edges = np.flatnonzero(np.diff(np.r_[False, region.ravel()]))
    runs = np.diff(np.r_[0, edges, region.size]).tolist()
    return f"np.repeat(np.arange({len(runs)}) % 2, {runs}).reshape{region.shape}"
