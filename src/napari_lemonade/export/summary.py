"""The summary figure: a row for each motif."""

from matplotlib.figure import Figure

from napari_lemonade.export.drawing import (
    PLAIN,
    draw_activation,
    draw_latency,
    picture,
    save_figure,
)
from napari_lemonade.export.targets import PathLike, check_free
from napari_lemonade.result import Result
from napari_lemonade.views.motif import footprint
from napari_lemonade.views.palette import tint
from napari_lemonade.views.text import NO_MOTIFS, count, short, verdict


def write_figure(result: Result, path: PathLike, *, overwrite: bool = False) -> None:
    """Write each motif's footprint, latency map and activation, as PNG, SVG or PDF by suffix.

    Hidden motifs are left out.
    """
    check_free([path], overwrite)
    save_figure(summary_figure(result), path)


def summary_figure(result: Result) -> Figure:
    shown = [m for m, note in enumerate(result.notes) if not note.hidden]
    figure = Figure((10, 0.4 + 1.9 * max(len(shown), 1)), layout="constrained")
    figure.suptitle(f"Motifs in {short(result.source.name, 70)}", fontsize=12, **PLAIN)
    if not shown:
        why = "All motifs are hidden." if result.n_motifs else NO_MOTIFS
        figure.text(0.5, 0.45, why, ha="center")
        return figure
    rows = figure.subplots(len(shown), 3, squeeze=False, width_ratios=(1, 1, 3.4))
    events = result.events()
    for m, (cells, latency, trace) in zip(shown, rows, strict=True):
        note = result.notes[m]
        picture(cells, tint(footprint(result.motifs[m]), m))
        draw_latency(latency, result, m)
        draw_activation(trace, result, m)
        facts = [count(len(events[m]), "event"), verdict(result, m)]
        if result.assessments and result.assessments[m].n_events != len(events[m]):
            facts[-1] += " (at another threshold)"
        facts += [] if note.decision == "undecided" else [note.decision]
        title = f"{short(note.name, 28)}: {'; '.join(facts)}"
        trace.set_title(title, fontsize=9, loc="left", **PLAIN)
    return figure
