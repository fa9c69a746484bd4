"""``napari-lemonade compare``."""

from argparse import Namespace
from pathlib import Path

from napari_lemonade.atomic import check_writable
from napari_lemonade.batch.cluster import mapping
from napari_lemonade.cli.terminal import complain, progress_bars, say
from napari_lemonade.cli.wildcards import expand
from napari_lemonade.comparison.compare import compared
from napari_lemonade.comparison.experiment import experiment
from napari_lemonade.errors import LemonadeError
from napari_lemonade.export.comparison import FILES, write_comparison
from napari_lemonade.export.targets import check_free
from napari_lemonade.views.comparison import headline
from napari_lemonade.views.groups import findings


def compare(args: Namespace) -> int:
    entries = experiment(expand(args.results), args.table)
    if len(entries) < 2:
        raise LemonadeError("There is only one result. Give at least two to compare.")
    _check(args)
    labels = {k: [getattr(e, k) for e in entries] for k in ("name", "animal", "group", "day")}
    paths, workers = [e.path for e in entries], args.workers and min(args.workers, len(entries))
    with progress_bars() as monitor:
        with mapping(workers, args.scheduler) as each:
            comparison = compared(paths, labels, args.matches, monitor, each)
        files = write_comparison(comparison, args.output, args.overwrite, monitor)
    for warning in comparison.warnings:
        complain("Warning", warning)
    for line in (headline(comparison), *findings(comparison)):
        say(line)
    say(f"Saved {len(files)} files. See {args.output / 'report.html'}")
    return 0


def _check(args: Namespace) -> None:
    """Before any work is done."""
    targets = [args.output / name for name in FILES]
    for given in filter(None, (args.table, args.matches != "names" and args.matches)):
        if not Path(given).exists():
            raise LemonadeError(f"There is no file {given}. Check the path.")
        if Path(given).resolve() in {target.resolve() for target in targets}:
            raise LemonadeError(f"{given} would be overwritten. Give another folder with -o.")
    check_free(targets, args.overwrite)
    for target in targets:
        check_writable(target)
