"""Looks ahead to the coming bar line, so that gear can be told of it in time."""

from collections.abc import Iterator

from rtmeter.configuration.charts import Place
from rtmeter.events import Event
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.cue_sheet import CueSheet
from rtmeter.tracking.position.leader import Leader
from rtmeter.tracking.position.reading import Beat

_ROUNDING_S = 0.02


class Prompter:
    """Early cues go ``early_beats`` before their bar line, but never in a bar's first half.

    For this, a beat is no shorter than a quarter note.
    """

    def __init__(self, sheet: CueSheet, leader: Leader, early_beats: float) -> None:
        self._sheet, self._leader, self._early_beats = sheet, leader, early_beats
        self._seen: tuple[Beat | None, Place | None] = None, None

    def has_news(self, turn: Place | None) -> bool:
        """Whether there has been a beat since the last look, or another ``turn`` is asked for."""
        return self._leader.last is not self._seen[0] or turn is not self._seen[1]

    def look(self, now_s: float, nudge_s: float, turn: Place | None) -> Iterator[Event]:
        """What the coming bar line needs, if the next beat would be too late to say so."""
        leader, beat = self._leader, self._leader.last
        self._seen = beat, turn
        if not beat:
            return
        line, bar = leader.bars[beat.bar]
        if not bar.signature:
            return
        bar_s = (bar.edges[-1] - bar.edges[0]) / (FRAME_HZ * beat.speed)
        line_s = leader.line_s(beat) + bar_s + nudge_s
        beat_s = bar_s / min(bar.signature.beats, bar.signature.quarters)
        early_s = line_s - min(self._early_beats * beat_s, bar_s / 2)
        is_last = beat.index == bar.signature.beats - 1
        if not is_last and beat.at_s + nudge_s + beat.period_s < early_s + _ROUNDING_S:
            return
        if not turn and self._sheet.ends_with(Place(line.number, bar.section, bar.index)):
            yield from self._sheet.end(now_s, line_s)
        elif coming := turn or self._place_after(beat):
            yield from self._sheet.expect(now_s, early_s, line_s, coming)

    def _place_after(self, beat: Beat) -> Place | None:
        if (number := self._leader.bar_after(beat)) is None:
            return None
        line, bar = self._leader.bars[number]
        return Place(line.number, bar.section, bar.index)
