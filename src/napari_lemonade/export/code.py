"""The Python that reproduces a run."""

import numpy as np

from napari_lemonade.arrays import Bools
from napari_lemonade.result import Result
from napari_lemonade.settings import DEFAULT_SURROGATES

_ALWAYS = ("n_motifs", "motif_length", "prior_odds", "beta_kl")


def as_python(result: Result) -> str:
    """A script that repeats the fit and its test. Thresholds set since are not part of it."""
    source, settings = result.source, result.settings
    lines, given = ["import napari_lemonade as nl", ""], source.kind
    if source.paths:
        paths = source.paths[0] if len(source.paths) == 1 else list(source.paths)
        named = [f"{k}={v!r}" for k, v in source.options.items() if k.isidentifier()]
        lines.append(f"{given} = nl.open_{given}({', '.join([repr(paths), *named])})")
    elif given == "cells":
        named = [f"{k}={v!r}" for k, v in source.options.items() if k.isidentifier()]
        lines.append(f"# First set traces to the array or table of {source.name!r}.")
        lines.append(f"cells = nl.open_cells({', '.join(['traces', *named])})")
    elif result.grid.is_volume:
        lines.append(f"# First set video to the (T, Z, Y, X) volume of {source.name!r}.")
    else:
        lines.append(f"# First set video to the (T, Y, X) array of {source.name!r}.")
    rate = {"frame_rate": result.frame_rate} if result.frame_rate else {}
    if "applied_from" in result.details:
        stretch = result.details.get("max_stretch")
        most = "" if stretch is None else f", max_stretch={stretch!r}"
        own = {k: v for k, v in settings.changed().items() if k in ("register", "bad_frames")}
        most += "".join(f", {name}={value!r}" for name, value in own.items())
        lines += [
            f"# And set motifs_file to the saved result of {result.details['applied_from']!r}.",
            "motifs = nl.load_result(motifs_file)",
            f"result = nl.apply_motifs(motifs, {given}, frame_rate={result.frame_rate!r}{most})",
        ]
        return "\n".join([*lines, ""])
    values = {name: getattr(settings, name) for name in _ALWAYS} | settings.changed() | rate
    if result.details.get("stopped") and result.details.get("steps_done"):
        values["steps"] = result.details["steps_done"]
    surrogates = result.assessments[0].n_surrogates if result.assessments else DEFAULT_SURROGATES
    tested = {} if surrogates == DEFAULT_SURROGATES else {"n_surrogates": surrogates}
    auto = settings.n_motifs == "auto"
    arguments = [f"{k}={v!r}" for k, v in (values | (tested if auto else {})).items()]
    if result.grid.region is not None:
        lines = ["import numpy as np", *lines, f"region = {_mask(result.grid.region)}"]
        arguments.append("region=region")
    if given == "video" and result.signature and result.signature.components.numbers is not None:
        path = result.details.get("cells_from")
        lines += [] if path else ["# And set cells to the outlines that were traced."]
        arguments.append(f"cells={path!r}" if path else "cells=cells")
    lines += ["result = nl.find_motifs(", f"    {given},", *(f"    {a}," for a in arguments), ")"]
    if result.assessments and not auto:
        option = f", n_surrogates={surrogates}" if tested else ""
        lines.append(f"result = nl.assess(result, {given}{option})")
    return "\n".join([*lines, ""])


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
