"""The commands and their flags. Flags for settings are made from `Settings`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_lemonade import __version__
from napari_lemonade.cli.wildcards import expand
from napari_lemonade.settings import DEFAULT_SURROGATES, PRESETS, VARIED, Settings

OPEN_OPTIONS = (
    "dataset",
    "channel",
    "plane",
    "axes",
    "frame_shape",
    "frame_rate",
    "kind",
    "fill_gaps",
)
_SHORT = {"n_motifs": "-M", "motif_length": "-F", "prior_odds": "-a"}
_COMMANDS = {
    "view": "open napari with the widget; the command that runs when none is named",
    "demo": "open napari on a simulated recording or, with no screen, fit it",
    "fit": "find the motifs of a recording",
    "apply": "find saved motifs in another recording of the same field",
    "report": "write a result as one self-contained web page",
    "export": "write a result as tables, TIFFs, movies, a figure and a report",
    "batch": "fit many recordings with many settings",
    "compare": "follow cells and motifs across recordings, and compare groups of animals",
}


def parse(argv: Sequence[str]) -> argparse.Namespace:
    named = argv and argv[0] in (*_COMMANDS, "-h", "--help", "--version")
    parser = build_parser()
    args = parser.parse_args(argv if named else ["view", *argv])
    if getattr(args, "video", None):
        args.video = expand(args.video)
    if "result" in args:
        first, *others = expand([str(args.result)])
        if others:
            parser.error(f"{args.result} matches {1 + len(others)} files. Name one result.")
        args.result = Path(first)
    return args


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-lemonade",
        description="Find repeating neuronal firing patterns in calcium imaging videos, or in "
        "cells that another tool has found. With a VIDEO and no command, open it in napari.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    adder = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    # No abbreviations: a later flag could make one that a script relies on ambiguous.
    view, demo, fit, apply, report, export, batch, compare = (
        adder.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in _COMMANDS.items()
    )
    for command in (apply, report, export):
        command.add_argument("result", type=Path, metavar="RESULT", help="a .lemonade file")
    apply.add_argument(
        "--max-stretch",
        default="auto",
        metavar="VALUE",
        help="how many times slower or faster an event may be (default: as where it was learnt)",
    )
    for name in ("register", "bad_frames"):
        field = Settings.model_fields[name]
        flag = f"--{name.replace('_', '-')}"
        apply.add_argument(flag, metavar="VALUE", help=field.description)
    one = "a file, a folder, or the files of one recording; or its cells, such as a suite2p folder"
    view.add_argument("video", nargs="*", metavar="VIDEO", help=f"{one}; or a result")
    for command in (fit, apply):
        command.add_argument("video", nargs="+", metavar="VIDEO", help=one)
    batch.add_argument(
        "video",
        nargs="+",
        metavar="VIDEO",
        help="a file or folder per recording: its video or its cells",
    )

    demo.add_argument("--headless", action="store_true", help="fit and save, even with a screen")
    _output(demo, "DIR", "default: lemonade-demo", default=Path("lemonade-demo"))
    _output(batch, "DIR", "results that are up to date there are kept", required=True)
    for command, kind, default in (
        (fit, "FILE", "VIDEO's name with .lemonade"),
        (apply, "FILE", "VIDEO's name with -applied.lemonade"),
        (report, "FILE", "RESULT's name with .html"),
        (export, "DIR", "RESULT's name with -export"),
    ):
        _output(command, kind, f"default: {default}, in the current folder")
        command.add_argument("--overwrite", action="store_true", help="replace existing files")
    for command in (report, export):
        command.add_argument(
            "--video",
            nargs="+",
            help="the recording, if it has been moved or only its cells were fitted",
        )
        command.add_argument(
            "--frame-rate", type=float, metavar="HZ", help="overrides the result's"
        )

    tables: dict[str, Any] = {"action": "append", "default": []}
    outlines = "a label image, an ImageJ RoiSet.zip, or another tool's footprints"
    text = f"trace your own cells, and detect none: {outlines}"
    fit.add_argument("--cells", type=Path, metavar="FILE", help=text)
    text += "; {name}_RoiSet.zip gives each recording its own"
    batch.add_argument("--cells", metavar="PATTERN", help=text)
    for command in (report, export):
        text = "report members as your own cells: a label image, or an ImageJ RoiSet.zip"
        command.add_argument("--cells", type=Path, metavar="FILE", help=text)
    for command in (fit, report, export):
        text = "relate the motifs to this table of events, intervals or signals; may be repeated"
        command.add_argument("--behaviour", type=Path, metavar="FILE", help=text, **tables)
    text = "each recording's table, such as {name}_trials.csv (default: {name}_behaviour or {name})"
    batch.add_argument("--behaviour", metavar="PATTERN", help=text, **tables)
    pair: dict[str, Any] = {"type": _pair, "metavar": "NAME=VALUE"}
    for command in (fit, report, export, batch):
        text = "an option of open_behaviour, such as offset=-2.5, for the table before it, or all"
        command.add_argument(
            "--behaviour-option", action=_TableOption, default=[], help=text, **pair
        )
    text = "also write result.nwb, with any facts such as subject_id=m12 or species='Mus musculus'"
    export.add_argument("--nwb", nargs="*", help=text, **pair)

    fit.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="save training here, and resume from it; the paper engine does so beside its output",
    )
    _comparing(compare)
    for command, text in ((batch, "default: one for each core"), (compare, "default: no cluster")):
        cluster = command.add_mutually_exclusive_group()
        cluster.add_argument("--workers", type=int, metavar="N", help=text)
        cluster.add_argument("--scheduler", metavar="ADDRESS", help="use an existing Dask cluster")
    batch.add_argument("--threads", type=int, default=1, metavar="N", help="per fit (default: 1)")
    for command in (fit, batch):
        _settings(command, repeatable=command is batch)
    for command in (view, fit, apply, batch):
        _opening(command)
    return parser


class _TableOption(argparse.Action):
    """Keeps each pair with the number of tables that came before it."""

    def __call__(self, parser: Any, args: Any, pair: Any, option: str | None = None) -> None:
        args.behaviour_option = [*args.behaviour_option, (len(args.behaviour), *pair)]


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, value


def _plane(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor all") from None


def _output(command: argparse.ArgumentParser, kind: str, text: str, **more: Any) -> None:
    command.add_argument("-o", "--output", type=Path, metavar=kind, help=text, **more)


def _settings(command: argparse.ArgumentParser, repeatable: bool) -> None:
    """A flag for each setting. Values stay text, which `Settings` converts and checks."""
    group = command.add_argument_group("settings")
    for name, field in Settings.model_fields.items():
        flags = [*([_SHORT[name]] if name in _SHORT else []), f"--{name.replace('_', '-')}"]
        how: dict[str, Any] = {"metavar": "VALUE", "help": field.description}
        if field.annotation is bool:
            how = {"action": "store_true", "help": field.description}
        elif name == "frames":
            how |= {"nargs": 2, "metavar": ("START", "STOP")}
        elif field.default is not None:
            how["help"] += f" Default: {field.default}."
        if repeatable and name in VARIED:
            how |= {"action": "append", "help": f"{how['help']} May be repeated."}
        group.add_argument(*flags, default=argparse.SUPPRESS, **how)
    group.add_argument("--preset", choices=PRESETS, help="A row of the paper's parameter table.")
    group.add_argument(
        "--region",
        nargs=4,
        type=int,
        metavar=("TOP", "BOTTOM", "LEFT", "RIGHT"),
        help="Analyse only these rows and columns.",
    )
    group.add_argument("--no-assess", action="store_true", help="Skip the test against chance.")
    group.add_argument(
        "--surrogates",
        type=int,
        default=DEFAULT_SURROGATES,
        metavar="N",
        help=f"For that test. More allow smaller p-values. Default: {DEFAULT_SURROGATES}.",
    )


def _comparing(command: argparse.ArgumentParser) -> None:
    text = ".lemonade files, or a batch's folder"
    command.add_argument("results", nargs="+", metavar="RESULTS", help=text)
    text = "CSV or .xlsx, with the columns recording, animal, group and day"
    command.add_argument("--table", type=Path, metavar="FILE", help=text)
    text = "your own matches of cells: CellReg's, ROICaT's or a table; or the word names"
    command.add_argument("--matches", metavar="FILE", help=text)
    _output(command, "DIR", "for the tables, the figure and the report", required=True)
    command.add_argument("--overwrite", action="store_true", help="replace existing files")


def _opening(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading the video or the cells")
    group.add_argument("--dataset", metavar="NAME", help="which one of a file that holds several")
    group.add_argument("--channel", type=int, metavar="N", help="counted from 0")
    group.add_argument("--plane", type=_plane, metavar="N", help="counted from 0, or all")
    group.add_argument("--axes", help="the stored axes, such as YXT or TZYXC; for traces, TN or NT")
    group.add_argument("--frame-shape", nargs=2, type=int, metavar=("Y", "X"), help="for data.bin")
    group.add_argument("--frame-rate", type=float, metavar="HZ", help="overrides the file's")
    group.add_argument("--kind", choices=("calcium", "spikes"), help="what the cells' values are")
    group.add_argument(
        "--fill-gaps", action="store_true", default=None, help="bridge NaN in the cells' traces"
    )
