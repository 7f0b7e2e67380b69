"""Figures, drawn with matplotlib."""

import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rtmeter.errors import RtmeterError
from rtmeter.text import printable, say

_TITLE_SHARE = 0.9  # of the figure's width
_LABEL_GAP_PIXELS = 3


def require_matplotlib() -> None:
    """Call this before any long work whose result is a plot."""
    if find_spec("matplotlib") is None:
        raise RtmeterError("plots need matplotlib: run 'pip install matplotlib'")


@contextmanager
def figure_at(path: Path, title: str, *, size_inches: tuple[float, float]) -> Iterator[Any]:
    """A figure that is saved once it is drawn. No text in it is read as TeX. Raises OSError."""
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
        words, families = _drawable(printable(title))
        heading = figure.suptitle(words, family=families)
        room = _TITLE_SHARE * figure.bbox.width
        heading.set_fontsize(
            float(heading.get_fontsize()) * min(room / max(width_of(heading), 1), 1)
        )
        yield figure
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)


def width_of(text: Any) -> float:
    """In pixels."""
    return float(text.get_window_extent().width)


def keep_apart(texts: Iterable[Any]) -> None:
    """Remove each label that would touch an earlier one, or leave the figure."""
    kept: list[Any] = []
    for text in texts:
        box, page = text.get_window_extent().padded(_LABEL_GAP_PIXELS), text.figure.bbox
        if box.x0 < page.x0 or box.x1 > page.x1 or box.count_overlaps(kept):
            text.remove()
        else:
            kept.append(box)


def _drawable(title: str) -> tuple[str, list[str]]:
    """The title, and font families that hold its letters. One that none holds becomes "?"."""
    from matplotlib import font_manager

    title, families = unicodedata.normalize("NFC", title), list[str]()
    missing = {char for char in title if unicodedata.category(char) != "Cf"}
    for family in _families():
        with suppress(OSError, RuntimeError, ValueError):
            wanted = font_manager.FontProperties(family=[family])
            font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
            if found := {char for char in missing if font.get_char_index(ord(char))}:
                families.append(family)
                missing -= found
        if not missing:
            break
    else:
        say(f"no font here has all the letters of '{title}': install one, such as Noto Sans")
    return "".join("?" if char in missing else char for char in title), families or ["sans-serif"]


def _families() -> Iterator[str]:
    """The usual one, then all others, with any installed since matplotlib made its list."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    yield "sans-serif"
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    plain = (font for font in fontManager.ttflist if font.style == "normal")
    names = {font.name for font in plain if font.weight in (400, "normal", "regular")}
    # The Last Resort font has a box for every letter, and TeX's fonts hold others than they claim.
    usable = (n for n in names if not n.replace(" ", "").lstrip(".").startswith(("LastRes", "cm")))
    yield from sorted(usable, key=lambda name: ("Sans" not in name, name))
