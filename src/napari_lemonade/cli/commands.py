"""One function per command. Each returns the exit status."""

import itertools
import os
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari_lemonade as nl
from napari_lemonade import export as exports
from napari_lemonade.atomic import check_writable
from napari_lemonade.behaviour.joining import attached
from napari_lemonade.behaviour.placing import place
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.cells.drawn import given_cells, need_pixels
from napari_lemonade.cells.limits import describe_job, describe_wait, planned_grid
from napari_lemonade.cells.opening import holds_cells, open_recording
from napari_lemonade.cells.own import own_components
from napari_lemonade.cli.parser import OPEN_OPTIONS
from napari_lemonade.cli.terminal import (
    INTERRUPTED,
    complain,
    progress_bars,
    say,
    show_relations,
    show_result,
)
from napari_lemonade.export.nwb import check_nwb
from napari_lemonade.export.targets import check_free
from napari_lemonade.plan import Step
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import APPLIED, check_surrogates, make_settings
from napari_lemonade.simulate import sample_behaviour, sample_video
from napari_lemonade.video.opening import checked_rate
from napari_lemonade.views.text import count, inventory


def view(args: Namespace) -> int:
    if not _has_screen():
        raise nl.LemonadeError(
            "There is no screen to open napari on. Use 'napari-lemonade fit VIDEO' instead, or "
            "see 'napari-lemonade --help'."
        )
    return _launch(paths=args.video, open_options=_open_options(args))


def demo(args: Namespace) -> int:
    if not args.headless and _has_screen():
        return _launch(sample=True)
    names = (args.output / (f"demo-{n}" if n > 1 else "demo") for n in itertools.count(1))
    name = next(n for n in names if not any(args.output.glob(f"{n.name}.*")))
    saved, picture = name.with_suffix(".lemonade"), name.with_suffix(".png")
    check_writable(saved)
    say("Fitting a simulated recording, in which three motifs repeat.")
    video = sample_video()
    with progress_bars() as monitor:
        result = nl.find_motifs(video, "auto", "auto", monitor=monitor)
    result = result.with_behaviour(sample_behaviour())
    result.save(saved)
    exports.write_figure(result, picture)
    show_result(result)
    say(f"Saved {saved} and {picture}")
    return 0


def fit(args: Namespace) -> int:
    from napari_lemonade.model.checkpoint import UNSAVED  # Only this command needs torch so soon.

    settings = make_settings(**_settings(args))
    check_surrogates(args.surrogates)
    video = open_recording(args.video, _open_options(args))
    grid = planned_grid(video, settings, args.region)
    say(f"{video.source.name}: {describe_job(video, grid, settings)}")
    if wait := describe_wait(grid, settings):
        say(wait)
    if args.cells:
        need_pixels(video, "Tracing your own cells")
        say(f"Tracing {count(own_components(args.cells, grid).count, 'cell')} of {args.cells}")
    if behaviour := _behaviour(args):
        place(behaviour, video.data.shape[0], video.times)  # refused now, and not after the fit
    output = _target(args, f"{video.source.name}.lemonade")
    checkpoint = args.checkpoint or (output.parent if settings.engine == "paper" else None)
    with progress_bars() as monitor, monitor.job():
        monitor.expect({} if args.no_assess else {Step.JUDGE: 0})
        result = nl.find_motifs(
            video,
            region=args.region,
            cells=args.cells,
            n_surrogates=args.surrogates,
            monitor=monitor,
            checkpoint=checkpoint,
            **settings.model_dump(),
        )
        result = result.with_behaviour(behaviour)
        result.save(output)
        if not (args.no_assess or monitor.stopped or result.assessments is not None):
            try:
                result = nl.assess(result, video, n_surrogates=args.surrogates, monitor=monitor)
            except KeyboardInterrupt:
                monitor.stop()
            result.save(output)
    show_result(result)
    if result.assessments is not None and not any(found.believed for found in result.assessments):
        say(f"{inventory(result)} To see them, open the result in napari, or write its report.")
    say(f"Saved {output}")
    unsaved = any(warning.startswith(UNSAVED) for warning in result.warnings)
    if result.details["stopped"] and checkpoint and not unsaved:
        say("To resume, run the same command with --overwrite.")
    return INTERRUPTED if monitor.stopped else 0


def apply(args: Namespace) -> int:
    known = nl.load_result(args.result)
    video = open_recording(args.video, _open_options(args))
    if given_cells(video) is not None:
        whole = Grid.whole(video.data.shape)
        say(f"{video.source.name}: {describe_job(video, whole, known.settings)}")
    output = _target(args, f"{video.source.name}-applied.lemonade")
    options = {name: getattr(args, name) for name in APPLIED}
    with progress_bars() as monitor:
        result = nl.apply_motifs(known, video, monitor=monitor, **options)
    result.save(output)
    show_result(result)
    say(f"Saved {output}")
    return 0


def report(args: Namespace) -> int:
    result = _annotated(args)
    output = _target(args, f"{args.result.stem}.html")
    exports.write_report(result, output, video=_moved_video(args, result), overwrite=True)
    say(f"Saved {output}")
    return 0


def export(args: Namespace) -> int:
    result = _annotated(args)
    folder, video = args.output or Path(f"{args.result.stem}-export"), _moved_video(args, result)
    if args.nwb is not None:
        check_nwb(result, dict(args.nwb))
        check_free([folder / "result.nwb"], args.overwrite)
    with progress_bars() as monitor:
        files = exports.export_all(
            result, folder, video=video, overwrite=args.overwrite, monitor=monitor
        )
    if args.nwb is not None:
        files.append(folder / "result.nwb")
        exports.write_nwb(result, files[-1], overwrite=True, **dict(args.nwb))
    say(f"Saved {len(files)} files in {folder}")
    return 0


def batch(args: Namespace) -> int:
    with progress_bars() as monitor:
        outcomes = nl.run_batch(
            args.video,
            args.output,
            workers=args.workers,
            scheduler=args.scheduler,
            threads=args.threads,
            assess=not args.no_assess,
            n_surrogates=args.surrogates,
            open_options=_open_options(args),
            region=args.region and tuple(args.region),
            cells=args.cells,
            behaviour=args.behaviour or None,
            behaviour_options=_batch_table_options(args),
            monitor=monitor,
            **_settings(args),
        )
    for video, line in dict.fromkeys((o.video, o.read_as) for o in outcomes if o.read_as):
        say(f"{video}: {line}")
    for video, warning in dict.fromkeys((o.video, w) for o in outcomes for w in o.warnings):
        complain("Warning", f"{video}: {warning}")
    for video, error in dict.fromkeys((o.video, o.error) for o in outcomes if o.error):
        complain("Failed", f"{video}: {error}")
    statuses = [outcome.status for outcome in outcomes]
    counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("done", "skipped", "failed"))
    say(f"Fits: {counts}. See {args.output / 'index.html'}")
    return int("failed" in statuses)


def _settings(args: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(args).items() if name in nl.Settings.model_fields}
    return nl.PRESETS.get(args.preset, {}) | given


def _open_options(args: Namespace) -> dict[str, Any]:
    return {name: value for name in OPEN_OPTIONS if (value := getattr(args, name)) is not None}


def _annotated(args: Namespace) -> "nl.Result":
    result = nl.load_result(args.result)
    if read_as := result.details.get("read_as"):
        say(f"{result.source.name}: {read_as}")
    if rate := checked_rate(args.frame_rate):
        result = replace(result, frame_rate=rate)
    if args.cells:
        result = result.with_cells(args.cells)
    if behaviour := _behaviour(args):
        result = result.with_behaviour(behaviour)
        show_relations(result)
    return result


def _behaviour(args: Namespace) -> Behaviour | None:
    if not args.behaviour:
        if args.behaviour_option:
            raise nl.LemonadeError("--behaviour-option needs a table. Give one with --behaviour.")
        return None
    from napari_lemonade.behaviour.opening import read_behaviour  # which loads pandas

    behaviour = None
    for number, path in enumerate(args.behaviour, 1):
        try:
            table = read_behaviour(path, _table_options(args, number))
        except nl.LemonadeError as error:
            how = " Such options follow --behaviour-option." * ("=" in str(error))
            raise nl.LemonadeError(f"{error}{how}") from error
        say(table)
        behaviour = attached(behaviour, table)
    return behaviour


def _table_options(args: Namespace, number: int) -> dict[str, str]:
    """Those that come before all tables, and those that follow the table of this number."""
    return {name: value for after, name, value in args.behaviour_option if after in (0, number)}


def _batch_table_options(args: Namespace) -> dict[str, str]:
    if len(args.behaviour) > 1 and any(after for after, *_ in args.behaviour_option):
        raise nl.LemonadeError(
            "In a batch, options hold for all tables: put them before the first --behaviour. For "
            "a table with other options, run the batch again, which adds it without a new fit."
        )
    return _table_options(args, 1)


def _moved_video(args: Namespace, result: "nl.Result") -> "nl.Video | None":
    """Of cells that were given, the result holds all that is needed, so only pixels are opened."""
    options = result.source.options
    if not args.video or (result.source.kind == "cells" and holds_cells(args.video[0])):
        return None
    if result.source.kind == "cells":
        options = {"plane": "all" if result.grid.is_volume else options.get("plane")}
    return nl.open_video(args.video, **options)


def _target(args: Namespace, default: str) -> Path:
    """The output file, checked before any work is done for it."""
    path = args.output or Path(default)
    inputs = [*(args.video or ()), *([args.result] if args.command == "report" else ())]
    inputs += filter(None, (*vars(args).get("behaviour", ()), vars(args).get("cells")))
    if path.resolve() in {Path(given).resolve() for given in inputs}:
        raise nl.LemonadeError(f"{path} is also the input. Give another name with -o.")
    check_free([path], args.overwrite)
    check_writable(path)
    return path


def _has_screen() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))


def _launch(**what: Any) -> int:
    if sys.platform == "win32":
        import torch  # noqa: F401  # After Qt, its libraries can fail to load (WinError 1114).
    try:
        from napari_lemonade.plugin.launch import launch
    except ImportError as error:
        raise nl.LemonadeError(
            f'napari cannot start: {error}. It needs a Qt binding: pip install ".[all]" brings one.'
        ) from error
    launch(**what)
    return 0
