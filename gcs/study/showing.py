"""Puts a run's plots in a file or on the screen."""

from pathlib import Path

from gcs.errors import InputError
from gcs.study.plots import SIZE_INCHES, draw
from gcs.study.run import History


def save(path: Path, history: History, unguarded: History | None) -> None:
    from matplotlib.figure import Figure

    figure = Figure(SIZE_INCHES)
    draw(figure, history, unguarded)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def show(history: History, unguarded: History | None) -> bool:
    """Show the plots, and wait until the window is closed. False if matplotlib finds no way to open one."""
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("gcs study", SIZE_INCHES)
    except ImportError:
        return False
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return False
    draw(figure, history, unguarded)
    pyplot.show()
    return True
