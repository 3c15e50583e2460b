"""Whether a window can open here and, if not, what to install. This file does not load Qt."""

import ctypes
import os
import sys
import sysconfig

# Each hands Qt memory that has been freed: for its qt.conf, and for its arguments. Qt then dies without a word.
BROKEN_PYQT = ("5.15.12", "5.15.13")
SOUND_PYQT = "PyQt5<5.15.12"

# Qt's X11 plug-in needs these from the system. The names on the right are Debian's and Ubuntu's.
_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


def missing_packages() -> list[str]:
    missing = []
    for library, package in _LIBRARIES.items() if sys.platform == "linux" else ():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def explain_failure(errors: str) -> str:
    """Explain why the window failed, from what its process wrote before it died."""
    last = errors.strip().splitlines()[-1:]
    if last and last[0].startswith("gcs: "):  # it has explained itself
        return f"{last[0].removeprefix('gcs: ').rstrip('.')}."
    if "No module named 'PyQt5'" in errors or "No module named 'pyqtgraph'" in errors:
        if sysconfig.get_platform() == "linux-aarch64":
            return (
                "The window needs PyQt5, which has no wheel for Linux on aarch64. Install the system's (python3-pyqt5 "
                "and python3-pyqtgraph), and install gcs in an environment made with --system-site-packages."
            )
        return f'The window needs Qt: pip install "{SOUND_PYQT}" pyqtgraph.'
    if "could not connect to display" in errors:
        return "The window cannot reach the display; check DISPLAY."
    if "platform plugin" in errors or "shared object" in errors:
        if missing := missing_packages():
            return f"Qt lacks system libraries. On Debian or Ubuntu: sudo apt install {' '.join(missing)}."
        return "Qt could not start its platform plugin; QT_DEBUG_PLUGINS=1 gcs attach shows why."
    return f"The window stopped{f' ({last[0]})' if last else ''}; `gcs attach` opens a new one."
