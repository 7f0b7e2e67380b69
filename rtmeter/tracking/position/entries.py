"""Where the band can come into a known song: at its start, at a section, or where it is found."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from dsp_kernels.jit import F32, F64, I32, I64
from dsp_kernels.position import places_around
from dsp_kernels.simd import LANES
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.hmm import Entries
from rtmeter.tracking.position.search import SPAN_FRAMES
from rtmeter.tracking.position.song import Line
from rtmeter.tracking.position.transitions import Speeds

_MOST_SECTIONS, _LIKELIEST = 256, 6
_OTHER_SECTION = 0.05
_TINY = 1e-30


class Doors:
    """Makes entries to some lines, whose bars begin at ``starts``.

    ``bars`` has them all, and ``firsts`` the number of each line's first.
    """

    def __init__(
        self, lines: Sequence[Line], starts: I32, speeds: Speeds, settings: SetlistSettings
    ) -> None:
        self._starts, self._speeds, self._upbeat = starts, speeds, settings.upbeat
        self.bars = [(line, bar) for line in lines for bar in line.bars]
        firsts = accumulate((len(line.bars) for line in lines), initial=0)
        self.firsts = dict(zip(lines, firsts, strict=False))
        spans = ((x, starts[k], starts[k + len(x.bars)]) for x, k in self.firsts.items() if x.take)
        # The place of each take's frame 0, its first place, and the place after its last.
        self._recorded = np.array(
            [(first - x.bars[0].frame, first, end) for x, first, end in spans], np.int64
        )
        self._any_speed = speeds.near(1.0, settings.tempo_share)
        sections = [
            (line.number, bar.section, number)
            for number, (line, bar) in enumerate(self.bars)
            if not line.take and bar.role == "written" and bar.signature and not bar.index
        ]
        self._sections = np.array(sections, np.int64).reshape(-1, 3)

    def first_bar(self, line: Line) -> int:
        return self.firsts[line] + (line.bars[0].role == "lead_in")

    def at(self, ways: Iterable[tuple[int, float, F32]]) -> Entries:
        """From bars, places in them and odds at each speed. A place may lie outside its bar."""
        rows = [(self._starts.item(bar) + round(place), odds) for bar, place, odds in ways]
        places = np.array([place for place, _ in rows], np.int64)
        return self._entries(places, np.array([odds for _, odds in rows]))

    def starts(self, odds: Sequence[float], most: int | None = _LIKELIEST) -> Entries:
        """The first note of the likeliest songs, by their ``odds``."""
        lines = self._likeliest(odds)[:most]
        return self.at(way for line in lines for way in self._start(line, odds))

    def openings(self, odds: Sequence[float]) -> Entries:
        """The first note of any song, or else anywhere near the likeliest charts' first bar."""
        starts = self.starts(odds, None)
        places, shares = [starts.states[:, 0].astype(np.int64)], [starts.shares]
        lines = self._likeliest(odds)
        total = sum(odds[line.number - 1] for line in lines)
        for line in [x for x in lines if not x.take and x.bars[0].signature][:_LIKELIEST]:
            size = 2 * line.bars[0].places
            share = self._upbeat * odds[line.number - 1] / max(total, _TINY) / line.bars[0].places
            places.append(self._starts.item(self.firsts[line]) + np.arange(size))
            shares.append(np.tile(share * self._speeds.usual, (size, 1)))
        return self._entries(np.concatenate(places), np.concatenate(shares))

    def sections(self, odds: Sequence[float]) -> Entries:
        """The start of each section in the charts of the likeliest songs."""
        songs = self._sections[:, 0]
        charted = [line.number for line in self._likeliest(odds) if not line.take]
        return self._among(np.array(odds)[songs - 1] * np.isin(songs, charted))

    def sections_after(self, song: int, section: int) -> Entries:
        """The start of each section of one chart, and most likely of the next."""
        songs, sections, _ = self._sections.T
        return self._among((songs == song) * np.where(sections == section + 1, 1, _OTHER_SECTION))

    def _likeliest(self, odds: Sequence[float]) -> list[Line]:
        """Best first. Bars alone do not show that a recorded song is played out of its turn."""
        lines = sorted(self.firsts, key=lambda line: -odds[line.number - 1])
        return [x for x in lines if x.take or not x.chart.take or x.number == lines[0].number]

    def _start(self, line: Line, odds: Sequence[float]) -> list[tuple[int, float, F32]]:
        early = 0 if line.take else line.chart.upbeat_s * FRAME_HZ
        early = min(early, line.bars[0].places * (line.bars[0].role == "lead_in"))
        share = odds[line.number - 1] * self._speeds.usual
        return [(self.first_bar(line), place - early, share) for place in (0, 1)]

    def _among(self, shares: F64) -> Entries:
        best = np.argsort(-shares, kind="stable")[: min(_MOST_SECTIONS, np.count_nonzero(shares))]
        places = self._starts[self._sections[best, 2]].astype(np.int64)
        return self._entries(places, np.outer(shares[best], self._speeds.usual))

    def around(self, takes: I64, frames: I64) -> Entries:
        """The places within a span of a frame in each of some takes."""
        spans = self._recorded[takes]
        states = places_around(spans[:, 0] + frames, spans[:, 1:], SPAN_FRAMES, self._starts)
        return Entries(states, np.tile(self._any_speed / np.float32(len(states)), (len(states), 1)))

    def _entries(self, places: I64, odds: F32 | F64) -> Entries:
        places = places.clip(0, self._starts[-1] - 1)
        bars = np.searchsorted(self._starts, places, "right") - 1
        shares = odds.reshape(len(places), LANES) / max(odds.sum(), _TINY)
        return Entries(np.column_stack([places, bars]).astype(np.int32), shares.astype(np.float32))
