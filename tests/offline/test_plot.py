from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from rtmeter.offline.exports.plot import plot_analysis
from rtmeter.plotting import figure_at
from tests.support import MODULATION

UNASSIGNED = "\U000e0fff"  # no real font has it


def test_labels_keep_apart_on_a_long_set(analysis, tmp_path, monkeypatch):
    edges_s = np.append(0, np.cumsum(np.tile([9, 30, 260, 12, 75, 400], 6))).tolist()
    sections = [
        replace(analysis.sections[i % 2], start_s=edges_s[i], end_s=end_s)
        for i, end_s in enumerate(edges_s[1:])
    ]
    events = tuple(replace(MODULATION, at=at_s) for at_s in edges_s[1:-1])
    long_set = replace(analysis, sections=sections, events=events, duration_s=edges_s[-1])
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, to: (save(self, to), figures.append(self)))
    plot_analysis(long_set, "W" * 100, tmp_path / "a.png")
    (figure,) = figures
    boxes = [text.get_window_extent() for text in (*figure.texts, *figure.axes[0].texts)]
    assert len(boxes) > 20
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.width for box in boxes)


@pytest.mark.parametrize("has_font", [True, False])
def test_a_title_is_drawn_in_a_font_that_has_it_or_else_says_so(
    has_font, tmp_path, monkeypatch, capsys
):
    if has_font:
        font, names = FontBuilder(1000), [".notdef", "rare"]
        font.setupGlyphOrder(names)
        font.setupCharacterMap({ord(UNASSIGNED): "rare"})
        font.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
        font.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
        font.setupHorizontalHeader(ascent=800, descent=-200)
        font.setupNameTable({"familyName": "Rare", "styleName": "Regular"})
        font.setupOS2()
        font.setupPost()
        font.save(tmp_path / "rare.ttf")
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "rare.ttf")])
        monkeypatch.setattr(
            font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist]
        )
    with figure_at(tmp_path / "a.png", f"Привет {UNASSIGNED}", size_inches=(3, 1)) as figure:
        (title,) = figure.texts
    assert title.get_text() == f"Привет {UNASSIGNED if has_font else '?'}"
    assert ("Rare" in title.get_family()) == has_font
    assert ("install one" in capsys.readouterr().err) != has_font
