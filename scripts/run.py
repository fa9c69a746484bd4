"""Set up .venv and run the demo or the tests. Needs nothing but Python 3.11 or later.

python3 scripts/run.py demo [--headless] [-o DIR]
python3 scripts/run.py test [pytest's arguments]
"""

import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Debian's and Ubuntu's names for what Qt needs, with software rendering and a font.
QT_PACKAGES = """libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libdbus-1-3 libxkbcommon-x11-0
libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxcb-image0
libxcb-render-util0 libfontconfig1 libglib2.0-0 libx11-xcb1 libxcb-randr0 libxcb-shm0 libxcb-sync1
libxcb-xfixes0 libxcb-xkb1 fonts-dejavu-core""".split()  # noqa: SIM905
QT_LIBRARIES = """GL EGL GLX_mesa dbus-1 xkbcommon-x11 xcb-cursor xcb-icccm xcb-keysyms xcb-shape
xcb-xinerama xcb-image xcb-render-util fontconfig glib-2.0 X11-xcb xcb-randr""".split()  # noqa: SIM905


def run(*command: object, cwd: Path | None = ROOT) -> None:
    status = subprocess.call([str(part) for part in command], cwd=cwd)
    if status:
        sys.exit(status)


def install_python_packages(meanwhile: "Callable[[], object] | None" = None) -> None:
    """`meanwhile` is called as soon as tox is there, since installing leaves a core free."""
    import tomllib

    project = (ROOT / "pyproject.toml").read_bytes()
    stamp, wanted = VENV / "installed", hashlib.sha256(project + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        if meanwhile:
            meanwhile()
        return
    print(f"Installing into {VENV}. This takes a few minutes, once.", flush=True)
    run(sys.executable, "-m", "venv", VENV)
    tools = tomllib.loads(project.decode())["dependency-groups"]["dev"]
    pip = PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"
    if meanwhile:
        run(*pip, "tox")
        meanwhile()
    run(*pip, "--editable", ".[all]", *tools)
    stamp.write_text(wanted)


def install_system_packages(xvfb: bool) -> bool:
    """Install what Qt lacks on Linux where that is allowed, or else name it."""
    has_xvfb = not xvfb or (shutil.which("xvfb-run") and shutil.which("xauth"))
    if has_xvfb and all(map(ctypes.util.find_library, QT_LIBRARIES)):
        return True
    packages = QT_PACKAGES + (["xvfb", "xauth"] if xvfb else [])
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid():
        apt = ["sudo", "--non-interactive", *apt]
    if shutil.which("apt-get") and shutil.which(apt[0]):
        subprocess.call([*apt, "update"])
        if not subprocess.call([*apt, "install", "-y", *packages]):
            return True
    print(
        "Qt's system libraries or Xvfb seem to be missing, and could not be installed. On Debian "
        f"or Ubuntu, run:\n  sudo apt-get install {' '.join(packages)}",
        file=sys.stderr,
    )
    return False


def run_lanes(xvfb: list[str]) -> None:
    """Test with the newest and the lowest libraries, side by side, where their Python is found."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    pythons = sorted(pyenv.glob("versions/3.1[1-9]*/bin/python"), reverse=True)
    tox = [PYTHON, "-m", "tox", "run-parallel", "--parallel-no-spinner", "-e", "newest,lowest"]
    run(*xvfb, *tox, "--skip-missing-interpreters", "true", "--discover", *pythons, PYTHON)


def main(command: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-lemonade needs Python 3.11 or later. Run this script with one.")
    if command not in ("demo", "test"):
        sys.exit(__doc__)
    # Packages are installed uncompiled. Without a cache, each new process would compile torch.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    linux = sys.platform == "linux"
    screen = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))
    if command == "demo":
        if linux and screen and "--headless" not in arguments:
            install_system_packages(xvfb=False)
        install_python_packages()
        run(PYTHON, "-m", "napari_lemonade", "demo", *arguments, cwd=None)
        return
    if (
        linux
        and not install_system_packages(xvfb=True)
        and not (screen or shutil.which("xvfb-run"))
    ):
        sys.exit(1)
    virtual = linux and shutil.which("xvfb-run")
    xvfb = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24"] if virtual else []
    if not arguments:  # Processes share the cores, and more threads would wait on each other.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ThreadPoolExecutor() as pool:
        lanes = []
        install_python_packages(
            None if arguments else lambda: lanes.append(pool.submit(run_lanes, xvfb))
        )
        run(PYTHON, "-m", "ruff", "check")
        run(PYTHON, "-m", "ruff", "format", "--check")
        typed = pool.submit(run, PYTHON, "-m", "mypy")
        for lane in lanes:
            lane.result()
        usual = "-n", "2", "--dist", "loadfile", "-m", "not slow"
        run(*xvfb, PYTHON, "-m", "pytest", *(arguments or usual))
        typed.result()


if __name__ == "__main__":
    main(*sys.argv[1:])
