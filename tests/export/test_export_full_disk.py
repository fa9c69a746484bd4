"""Each writer, with too little room at the start, in the middle and for the last byte."""

import pytest
from full_disk import needs_limits, run

CODE = """
import os, shutil
from functools import partial
from pathlib import Path
from views.made_up import made_up_result
import napari_lemonade as nl
from napari_lemonade.batch.jobs import Outcome
from napari_lemonade.batch.summary import write_summary
from napari_lemonade.export import folder, write_nwb

@contextlib.contextmanager
def disk_with(size):
    Path("disk/filler").write_bytes(bytes(shutil.disk_usage("disk").free - size // 4096 * 4096))
    try:
        yield
    finally:
        os.remove("disk/filler")

result = made_up_result().select([0])
kinds = ["tables", "cells", "tiffs", "pages", "movies"]
writers = folder._writers(result, None, kinds, nl.Monitor())
outcomes = [Outcome("a.tif", result.settings, Path("a.lemonade"), "done")]
writers["a.lemonade"] = result.save
writers["a.nwb"] = partial(write_nwb, result, overwrite=True)
writers["summary.csv"] = lambda path: write_summary(outcomes, path.parent)
for kind in ("pdf", "svg"):
    writers[f"figure.{kind}"] = writers["summary.png"]
for name, write in writers.items():
    path = Path("disk/out", name)
    write(path)
    size = path.stat().st_size
    path.write_text("earlier")
    before = sorted(path.parent.iterdir())
    # Figures hold a date or random names, and x264's output varies by a few bytes.
    varies = "figure" in name or name.endswith(".mp4")
    rooms = (0, size // 2, size - (200 if varies else 1))
    for room in rooms[1:2] if name in ("report.html", "a.nwb") else rooms:  # which are slow
        try:
            with LIMITED(room):
                write(path)
        except nl.LemonadeError as error:
            assert name in str(error) and "free" in str(error), error
        else:
            raise SystemExit(f"{name} of {size} bytes was written into {room}")
        assert path.read_text() == "earlier", name
        assert sorted(path.parent.iterdir()) == before, name
    print(name)
"""


@needs_limits
@pytest.mark.parametrize("limit", ["room_for", "disk_with"])
def test_a_failed_write_is_refused_and_leaves_only_the_earlier_file(tmp_path, limit):
    tried = run(CODE.replace("LIMITED", limit), tmp_path, small_disk=limit == "disk_with").split()
    suffixes = {name.rpartition(".")[2] for name in tried}
    assert suffixes == {"csv", "png", "pdf", "svg", "html", "tif", "mp4", "zip", "nwb", "lemonade"}
