"""Run code in a process whose writes really fail."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

needs_limits = pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size")

LIMIT = """
import contextlib, resource

@contextlib.contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
"""
_MOUNT = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=4m disk disk && exec "$@"', "-"]


def run(code, folder, small_disk=False):
    """Run `code` in `folder`, and return what it prints. It may use ``with room_for(bytes):``.

    With `small_disk`, the folder "disk" is a file system of its own, of 4 MB.
    """
    (folder / "disk").mkdir(exist_ok=True)
    if small_disk and not _can_mount(folder):
        pytest.skip("this user cannot mount a small file system")
    done = subprocess.run(
        [*_MOUNT * small_disk, sys.executable, "-c", LIMIT + code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout


@cache
def _can_mount(folder):
    try:
        return not subprocess.run([*_MOUNT, "true"], cwd=folder, capture_output=True).returncode
    except OSError:
        return False
