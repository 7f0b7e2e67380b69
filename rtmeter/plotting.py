"""Figures, drawn with matplotlib, which is an optional extra."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rtmeter.errors import RtmeterError
from rtmeter.text import printable, reason


def require_matplotlib() -> None:
    """Call this before any long work whose result is a plot."""
    if find_spec("matplotlib") is None:
        raise RtmeterError("plots need matplotlib: run 'pip install matplotlib'")


@contextmanager
def figure_at(path: Path, title: str, *, size_inches: tuple[float, float]) -> Iterator[Any]:
    """A figure that is saved once it is drawn. No text in it is read as TeX."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure(figsize=size_inches, dpi=110, layout="constrained")
        figure.suptitle(printable(title))
        yield figure
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path)
        except OSError as error:
            raise RtmeterError(f"cannot write {path} ({reason(error)}): check the path") from None
