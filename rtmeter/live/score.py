"""Keeps a DAW at the band's place in the chart."""

import math
from typing import Literal

from rtmeter.configuration.gear import MidiSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import BeatEvent, ControlEvent, Event, GearEvent, SongEvent
from rtmeter.live.clock import PULSES_PER_BEAT, PULSES_PER_SIXTEENTH
from rtmeter.live.transport import SONG_PULSES, Transport

Order = Literal["stop", "locate", "continue"]

_SAME_QUARTERS = 0.01
# A DAW that is ready comes in on a beat that is this little past, and then catches up.
_LATE_PULSES = PULSES_PER_SIXTEENTH


class ScoreTransport(Transport):
    """Its ``pulses`` are a place in the song. The DAW is located ahead of the band, and waits.

    Its pattern is the band's bar.

    A wrong bar is worse than none, but each move is a hole in the track. So a DAW that plays is
    moved only once the chart has kept to another place for a while.
    """

    def __init__(self, settings: ClockSettings, midi: MidiSettings) -> None:
        super().__init__(settings, mode=midi.transport)
        self._midi = midi
        self._located_s: float | None = None
        self._awaited_pulses: float | None = None  # where the band is to come in
        self._placed: BeatEvent | None = None
        self._placed_quarters = self._unplaced_beats = 0.0
        self._is_told = self._is_overruled = self._owes_position = False

    def handle(self, event: Event) -> None:
        super().handle(event)
        match event:
            case BeatEvent():
                self._count_places(event)
            case ControlEvent(control="downbeat" | "next" | "song"):
                self._is_told = True
            case ControlEvent(control="hold" | "tap" | "bpm" | "half" | "double"):
                self._is_overruled = event.value != 0
            case SongEvent(action="start"):  # it may have been connected, or moved, meanwhile
                self._owes_position = self._located_s is not None

    def obey(self, event: GearEvent) -> None:
        """A vamp is a rest too, since a track has only the bars that were written."""
        if event.action == "ready" and self.is_running:
            return
        super().obey(event)
        if event.action in ("wait", "vamp") and not self.is_resting:
            self._rest()
        if event.song_quarters is not None:
            self._awaited_pulses = round(event.song_quarters * PULSES_PER_BEAT)

    def downbeat(self, bar_pulses: float) -> None:
        """A bar line is nothing to it."""

    def change_pattern(self, bars_quarters: tuple[float, ...]) -> None:
        """A DAW has none."""

    def lose(self) -> None:
        super().lose()
        self._located_s = None

    def off_pulses(self, band_pulses: float | None) -> float | None:
        """How far the DAW is behind the band, if it plays and is near enough to catch up."""
        if band_pulses is None or not self.is_running:
            return None
        off = band_pulses - self.pulses
        return off if abs(off) <= self._midi.bend_quarters * PULSES_PER_BEAT else None

    def steer(self, now_s: float, band_pulses: float | None, pulse_s: float) -> Order | None:
        """What to send before the next clock, at which the band is at ``band_pulses``, if known.

        Ask again until there is nothing.
        """
        band_pulses = None if self._unplaced_beats else band_pulses
        owes_position, self._owes_position = self._owes_position, False
        if owes_position and not self.is_running:
            return "locate"
        if self.is_running:
            self.is_in_step = self.off_pulses(band_pulses) is not None
            if self.is_in_step or not self._must_leave(band_pulses):
                return None
            self.is_running, self._located_s = False, None
            return "stop"
        if band_pulses is None or not self.is_waiting:
            awaited, self._awaited_pulses = self._awaited_pulses, None
            return None if awaited is None else self._locate(now_s, awaited)
        locate_pulses = self._midi.locate_ms / 1000 / pulse_s
        ahead = self.pulses - round(band_pulses)
        is_near = -_LATE_PULSES <= ahead <= locate_pulses + 2 * PULSES_PER_BEAT
        if self._located_s is not None and is_near:
            if ahead > 0:
                return None
            if now_s + pulse_s >= self._located_s + self._midi.locate_ms / 1000:
                self.is_running = self.is_in_step = self._was_started = True
                self._located_s = self._awaited_pulses = None
                return "continue"
        return self._locate(now_s, self._entry(band_pulses + locate_pulses + 1))

    def _must_leave(self, band_pulses: float | None) -> bool:
        if band_pulses is None:
            return self._unplaced_beats >= self._midi.lost_beats and not self._is_overruled
        return self._placed_quarters >= self._midi.jump_quarters

    def _entry(self, soonest_pulses: float) -> float:
        """The first bar line or quarter note of the band's from there on."""
        line, next_line = self._anchor_pulses, self._anchor_pulses + self.pattern_pulses
        line = next_line if soonest_pulses > next_line else line
        entry = line + PULSES_PER_BEAT * math.ceil((soonest_pulses - line) / PULSES_PER_BEAT)
        return min(entry, next_line) if line < next_line else entry

    def _locate(self, now_s: float, pulses: float) -> Order | None:
        pulses = math.ceil(round(pulses) / PULSES_PER_SIXTEENTH) * PULSES_PER_SIXTEENTH
        is_there = self._located_s is not None and pulses == self.pulses
        if is_there or not 0 <= pulses < SONG_PULSES:
            return None
        self.pulses, self._located_s = pulses, now_s
        return "locate"

    def _count_places(self, beat: BeatEvent) -> None:
        """How long the chart has kept to one course, or has had none."""
        if beat.song_quarters is None or not beat.signature:
            self._unplaced_beats += 1
            return
        last, self._placed, self._unplaced_beats = self._placed, beat, 0.0
        self._is_overruled = False
        line_quarters = beat.song_quarters - (beat.beat - 1) * beat.signature.beat_quarters
        self._anchor_pulses = line_quarters * PULSES_PER_BEAT
        self.pattern_pulses = math.ceil(beat.signature.quarters * PULSES_PER_BEAT)
        if last and last.signature and last.song_quarters is not None:
            step = beat.song_quarters - last.song_quarters
            if abs(step - last.signature.beat_quarters) < _SAME_QUARTERS:
                self._placed_quarters += step
                self._is_told &= beat.beat != 1
                return
        self._placed_quarters, self._is_told = (math.inf if self._is_told else 0.0), False
