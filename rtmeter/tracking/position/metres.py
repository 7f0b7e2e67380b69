"""Turns the song's bars into metres and modulations, which go out through the ear's decoder."""

import math
from dataclasses import replace

from rtmeter.configuration.charts import Chart, WrittenSection
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.events import Event, MeterEvent
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.decoder import REPORT_SHARE, Decoder
from rtmeter.tracking.networks.metre import TOP
from rtmeter.tracking.position.reading import Beat
from rtmeter.tracking.position.song import Bar, Line

_RECENT_S = 8.0  # a change that is found later than this is no longer news
_PLAYED_S = 2.0


def counts_quarters(chart: Chart) -> bool:
    """Whether a receiver should count written quarter notes, and not felt beats.

    It should if any bar is counted in eighths, or the felt beat changes for only a bar at a time.
    """
    lengths = {signature.beat_quarters for section in chart.sections for signature in section.cycle}
    return any(
        signature.is_short or (len(lengths) > 1 and (section.bars == 1 or len(section.cycle) > 1))
        for section in chart.sections
        for signature in section.cycle
    )


def _written(section: WrittenSection) -> Belief:
    return Belief(section.bpm, section.beats_per_bar, (3,) if section.is_compound else (2,))


def _kind(signature: Signature) -> tuple[bool, bool]:
    return signature.is_compound, signature.is_short


class Metres:
    """A section's metre is that of its first bar. One odd bar is reported, but is no modulation.

    ``bar`` is the metre of the present bar, and ``speed`` its tempo over the written one.
    """

    def __init__(self, decoder: Decoder, settings: SetlistSettings) -> None:
        self._decoder, self._settings = decoder, settings
        self._section: WrittenSection | None = None  # the last that was more than an odd bar
        self._turned_s = -math.inf
        self._is_plain = self.is_leading = False
        self.bar, self.speed = Belief(), 1.0

    def leave(self) -> None:
        """The ear leads from now on."""
        self._section, self.is_leading = None, False

    def enter(
        self, now_s: float, line_s: float, beat: Beat, line: Line, bar: Bar, began_s: float
    ) -> list[Event]:
        """Take a bar that begins at ``line_s``, in a song that ``began_s``."""
        decoder, section = self._decoder, line.chart.sections[bar.section]
        self.is_leading = True
        if not bar.signature:
            self.bar, self._is_plain = Belief(), False
            return [decoder.report(now_s, self.bar)] if decoder.present else []
        bar_s = (bar.edges[-1] - bar.edges[0]) / (FRAME_HZ * beat.speed)
        bpm, first = 60 * bar.signature.beats / bar_s, (section.cycle or (bar.signature,))[0]
        played_bpm = bpm * bar.signature.beat_quarters / first.beat_quarters
        self.speed = played_bpm / section.bpm if line.take or not section.timing else beat.speed
        metre = Belief(section.bpm * self.speed, first.beats, self._divisions(first), first)
        is_odd = section.bars == 1 and bar.role != "extra" and decoder.present is not None
        start_s = line_s - bar.index * bar_s
        events = [] if is_odd else self._turn(now_s, line_s, start_s, section, metre, began_s)
        self._is_plain = not is_odd and len(section.cycle) == 1 and not first.is_short
        self.bar = Belief(bpm, bar.signature.beats, self._divisions(bar.signature), bar.signature)
        present = decoder.present or Belief()
        if present.signature != bar.signature or abs((present.bpm or 0) / bpm - 1) >= REPORT_SHARE:
            events = [event for event in events if not isinstance(event, MeterEvent)]
            events.append(decoder.report(now_s, self.bar))
        return events

    def reading(self, now_s: float, divisions: tuple[int, ...]) -> Belief | None:
        """A chart does not say how its beats split, so the ear does, while it has the same beat."""
        signature = self.bar.signature
        if not (signature and self._is_plain) or now_s - self._turned_s < self._settings.settling_s:
            return None
        if signature.is_compound and divisions[:1] != (3,):
            return None
        return replace(self.bar, divisions=divisions)

    def _turn(
        self,
        now_s: float,
        line_s: float,
        start_s: float,
        section: WrittenSection,
        metre: Belief,
        began_s: float,
    ) -> list[Event]:
        """A section that began at about ``start_s``, if it has been played from there."""
        decoder, last, self._section = self._decoder, self._section, section
        is_recent = began_s + _PLAYED_S < start_s > now_s - _RECENT_S
        if decoder.present is None or not (last or is_recent):
            return [decoder.settle(now_s, metre)]
        if last and not _written(last).changes_to(_written(section)):
            decoder.drift(metre.bpm or 0)
            return []
        undone_s = self._turned_s if self._turned_s > now_s - _RECENT_S else line_s
        at_s = start_s if is_recent and start_s > self._turned_s else undone_s
        if not decoder.metre.changes_to(metre):
            return []
        self._turned_s, confidence = line_s, 1 / (1 + math.exp(-self._settings.trust))
        return decoder.modulate(now_s, at_s, self._as_known(metre), confidence)

    def _as_known(self, metre: Belief) -> Belief:
        """With the split that was heard in an earlier section that is written so."""
        states = self._decoder.hmm.states
        for place, label in enumerate(states.labels):
            known = states.metre(place)
            if label not in ("", self._decoder.label) and {*known.changes_to(metre)} <= {TOP}:
                return replace(metre, divisions=known.divisions)
        return metre

    def _divisions(self, signature: Signature) -> tuple[int, ...]:
        """Those of the section before go on, unless the beat is written another way."""
        metre = self._decoder.metre
        was = _kind(metre.signature) if metre.signature else (metre.is_compound, False)
        if self._decoder.present and metre.bpm and was == _kind(signature):
            return metre.divisions
        return (3,) if signature.is_compound else () if signature.is_short else (2,)
