"""``python -m napari_lemonade`` is the ``napari-lemonade`` command."""

import sys

from napari_lemonade.cli import main

if __name__ == "__main__":
    sys.exit(main())
