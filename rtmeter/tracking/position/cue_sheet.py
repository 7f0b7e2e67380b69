"""What a setlist tells the gear as the band goes through it: cues, rests and endings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rtmeter.configuration.charts import Chart, Place
from rtmeter.configuration.song_presets import SongPreset
from rtmeter.cue import Cue
from rtmeter.events import (
    ChartEvent,
    CueEvent,
    Event,
    GearAction,
    GearEvent,
    PresetEvent,
    SectionEvent,
    SongEvent,
)

_SAME_LINE_S = 0.1


class _Patch(NamedTuple):
    """The early cues for one channel of one output, from a ``section`` or else from the song."""

    section: int | None
    cues: tuple[Cue, ...]


_Patches = dict[tuple[str | None, int], _Patch]


class CueSheet:
    """Follows the tracker's events, and is told the bar that is about to begin.

    A program change holds until the next, so wherever the band lands, gear gets those in force
    there. After a written ending, nothing is sent until the band has played on through the chart
    for ``phrase_bars``: a last chord can be mistaken for a few.
    """

    def __init__(self, charts: Sequence[Chart], phrase_bars: int) -> None:
        self._charts, self._phrase_bars = charts, phrase_bars
        self._quarters = [chart.section_quarters for chart in charts]
        self._coming = 1
        self._called: int | None = None  # the song whose own cues have gone, until it is played
        self._last_song: int | None = None  # to have been followed
        self._place: Place | None = None
        self._line_s = 0.0
        self._prepared: tuple[int, int] | None = None  # whose early cues have gone ahead
        self._patches: _Patches = {}
        self._gear: tuple[GearAction, float | None] = "play", None
        self._bars_past_end: int | None = None
        self._is_playing = False
        self.preset: SongPreset | None = None

    def quarters(self, place: Place) -> float | None:
        """Where a bar begins in a DAW. One that a section was not written to have is nowhere."""
        if self._is_vamp(place):
            return None
        section = self._charts[place.song - 1].sections[place.section]
        return self._quarters[place.song - 1][place.section] + section.quarters_before(place.index)

    def follow(self, events: Iterable[Event], *, is_heard: bool = False) -> Iterator[Event]:
        """Each event, and then whatever follows from it. The ear's beat ``is_heard``, or coasts."""
        for event in events:
            yield event
            match event:
                case SongEvent():
                    yield from self._begin_or_end(event)
                case ChartEvent(state="waiting"):
                    yield from self._wait_for(event.t, event.song)
                case ChartEvent(state="followed", bar=int(bar)):
                    place = Place(event.song, event.section - 1, bar - 1)
                    yield from self._reach(event.t, event.at, place)
                case ChartEvent() if is_heard and self._gear[0] == "wait":
                    yield from self._tell(event.t, event.t, "play")

    def expect(self, now_s: float, early_s: float, line_s: float, place: Place) -> Iterator[Event]:
        """That bar will begin at ``line_s``. What must go ahead of it goes at ``early_s``."""
        if self._is_over(place):
            return
        if self._place is None or place[:2] != self._place[:2]:
            yield from self._prepare(now_s, early_s, place)
        elif self._prepared:  # a performer has taken a turn back
            yield from self._undo(now_s, place)
        yield from self._tell(now_s, line_s, *self._gear_at(place))

    def ends_with(self, place: Place) -> bool:
        """Whether gear is to stop after that bar."""
        chart = self._charts[place.song - 1]
        last = len(chart.sections) - 1, chart.sections[-1].written_bars - 1
        return chart.stops_at_end and place[1:] == last

    def end(self, now_s: float, line_s: float) -> Iterator[Event]:
        """The written ending is at ``line_s``."""
        self._bars_past_end = self._bars_past_end or 0
        yield from self._tell(now_s, line_s, "stop")

    def pick(self) -> None:
        """A performer puts a song up next. Its cues go even if they have gone before."""
        self._called = self._last_song = None

    def play_on(self) -> None:
        """A performer has said where the band is, so no ending stands."""
        self._bars_past_end = None

    def _begin_or_end(self, event: SongEvent) -> Iterator[Event]:
        """Until a song is recognised, it is taken for the one that was up next."""
        self._is_playing, self._gear = event.action == "start", ("play", None)
        self._place = self._bars_past_end = None
        if self._is_playing and not self._charts[(event.song or self._coming) - 1].has_gear:
            yield from self._tell(event.t, event.t, "stop")

    def _wait_for(self, now_s: float, song: int) -> Iterator[Event]:
        """After the last song the first is waited for, but it is not up next: the set is over."""
        self._coming = song
        if (self._last_song, song) != (len(self._charts), 1):
            yield from self._call(now_s, now_s, song)
        if not self._is_playing:
            yield from self._tell(now_s, now_s, "ready", self._quarters[song - 1][0])

    def _call(self, now_s: float, at_s: float, song: int) -> Iterator[Event]:
        """A song's own preset and cues, unless they have gone."""
        if song == self._called:
            return
        chart, self._called, self._prepared = self._charts[song - 1], song, None
        if (preset := chart.preset) != self.preset:
            self.preset = preset
            name, clock = (preset.name, preset.clock) if preset else (None, ())
            yield PresetEvent(now_s, name, clock)
        self._patches |= _patches(None, chart.cues)
        yield from self._send(now_s, at_s, song, None, chart.cues)

    def _reach(self, now_s: float, line_s: float, place: Place) -> Iterator[Event]:
        sections = self._charts[place.song - 1].sections
        section, last, last_s = sections[place.section], self._place, self._line_s
        if self._is_over(place):
            is_written = place.index < section.written_bars and bool(section.cycle)
            self._bars_past_end = is_written * ((self._bars_past_end or 0) + 1)
            if self._bars_past_end <= self._phrase_bars:
                return
        self._bars_past_end = None
        is_again = bool(last and section.bars and last.index + 1 >= section.bars > 1)
        is_again &= not place.index and line_s > last_s + _SAME_LINE_S
        if last is None or last[:2] != place[:2] or is_again:
            yield from self._prepare(now_s, now_s, place)
            yield SectionEvent(now_s, line_s, place.song, place.section + 1, section.name)
            on_line = [cue for cue in section.cues if not cue.is_early]
            yield from self._send(now_s, line_s, place.song, place.section, on_line)
        elif self._prepared:  # the change that was expected has not come
            yield from self._undo(now_s, place)
        self._place, self._line_s, self._prepared = place, line_s, None
        if self._called == place.song:
            self._called = None
        self._last_song = place.song
        yield from self._tell(now_s, line_s, *self._gear_at(place))
        if not section.cycle:
            yield from self._pause(now_s, line_s, place)

    def _pause(self, now_s: float, line_s: float, place: Place) -> Iterator[Event]:
        """Nobody knows when a fermata will end, so gear gets what follows it at once."""
        own, *later = self._charts[place.song - 1].sections[place.section :]
        if self.ends_with(place):
            yield from self.end(now_s, line_s)
        elif later and not any(cue.is_early for cue in own.cues):
            yield from self._prepare(now_s, line_s, Place(place.song, place.section + 1))

    def _prepare(self, now_s: float, at_s: float, place: Place) -> Iterator[Event]:
        """What must reach the gear before a section does."""
        if self._place is None or place.song != self._place.song:
            yield from self._call(now_s, at_s, place.song)
        if self._prepared != place[:2]:
            self._prepared = place.song, place.section
            cues = self._charts[place.song - 1].sections[place.section].cues
            yield from self._chase(now_s, at_s, place, _patches(place.section, cues))

    def _undo(self, now_s: float, place: Place) -> Iterator[Event]:
        self._prepared = None
        if self._called not in (None, place.song):
            yield from self._call(now_s, now_s, place.song)
        yield from self._chase(now_s, now_s, place, {})

    def _chase(self, now_s: float, at_s: float, place: Place, own: _Patches) -> Iterator[Event]:
        """A section's ``own`` patches, and any other that is in force there and not on the gear."""
        chart = self._charts[place.song - 1]
        patches = _patches(None, chart.cues)
        for number, section in enumerate(chart.sections[: place.section + 1]):
            patches |= _patches(number, section.cues)
        for key, patch in patches.items():
            if key in own or key not in self._patches or self._patches[key].cues != patch.cues:
                self._patches[key] = patch
                yield from self._send(now_s, at_s, place.song, patch.section, patch.cues)

    def _send(
        self, now_s: float, at_s: float, song: int, section: int | None, cues: Iterable[Cue]
    ) -> Iterator[Event]:
        written = self._charts[song - 1].sections[section or 0 :][:1]
        bars = tuple(bar.quarters for each in written for bar in each.cycle)
        number = None if section is None else section + 1
        return (CueEvent(now_s, max(at_s, now_s), song, number, cue, bars) for cue in cues)

    def _gear_at(self, place: Place) -> tuple[GearAction, float | None]:
        chart = self._charts[place.song - 1]
        after = self._quarters[place.song - 1][place.section + 1]
        if not chart.has_gear:
            return "stop", None
        if not chart.sections[place.section].cycle:
            return "wait", after
        return ("vamp", after) if self._is_vamp(place) else ("play", None)

    def _tell(
        self, now_s: float, at_s: float, action: GearAction, quarters: float | None = None
    ) -> Iterator[Event]:
        if (action, quarters) != self._gear:
            self._gear = action, quarters
            yield GearEvent(now_s, max(at_s, now_s), action, quarters)

    def _is_vamp(self, place: Place) -> bool:
        sections = self._charts[place.song - 1].sections
        is_last = place.section == len(sections) - 1
        return place.index >= sections[place.section].written_bars and not is_last

    def _is_over(self, place: Place) -> bool:
        return self._bars_past_end is not None and place.song == self._last_song


def _patches(section: int | None, cues: Iterable[Cue]) -> _Patches:
    patches: _Patches = {}
    for cue in cues:
        if cue.is_early:
            key = cue.output, cue.midi_channel
            patches[key] = _Patch(section, (*patches.get(key, _Patch(section, ())).cues, cue))
    return patches
