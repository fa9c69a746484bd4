"""A folder that the user may not write to."""

import errno
import os
import tempfile
from types import SimpleNamespace

import pytest

from napari_lemonade import LemonadeError
from napari_lemonade.atomic import check_writable


def test_it_is_tried_once_also_on_windows(tmp_path, monkeypatch):
    check_writable(tmp_path / "a.lemonade")
    assert not list(tmp_path.iterdir())
    tries = []

    def refuse(path, *_):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    # Windows refuses the file, though `os.access` calls the folder writable.
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        patch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        with pytest.raises(LemonadeError, match="Access is denied"):
            check_writable(tmp_path / "a.lemonade")
