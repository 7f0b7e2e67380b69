"""When a receiver is started, stopped and put back on the band's bar line."""

import math
from itertools import accumulate
from typing import Literal

from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import BeatEvent, ControlEvent, Event, GearEvent, SongEvent
from rtmeter.live.clock import PULSES_PER_BEAT

Cue = Literal["start", "move"]

_ON_TIME_BEATS = 0.2
# Song Position Pointer counts sixteenths in 14 bits.
SONG_PULSES = (1 << 14) * PULSES_PER_BEAT // 4


class Transport:
    """Follows events, and a receiver that counts its own bars. It sends nothing itself.

    Lengths are in MIDI clocks. Its output's thread changes it, and views may read it.
    """

    def __init__(
        self,
        settings: ClockSettings,
        *,
        mode: str = "songs",
        realign: bool | str = "auto",
        pattern_pulses: int = 4 * PULSES_PER_BEAT,
        slack_pulses: float = 1,
    ) -> None:
        self.settings, self._mode, self._realign = settings, mode, realign
        self._slack_pulses = slack_pulses
        self._beat: BeatEvent | None = None
        self._sure_beats = 0.0
        self._needs_proof = self._was_started = False
        self._was_told_downbeat = self._owes_downbeat = False
        self._first_bar_pulses = self._bar_pulses = self._anchor_pulses = 0.0
        self.pattern_pulses = self._usual_pulses = pattern_pulses
        self._lines_pulses: tuple[int, ...] = ()  # the bar lines in a pattern of unlike bars
        self._change: tuple[float, tuple[int, ...]] | None = None  # where, and to what bars
        self.is_resting = False
        """Whether the setlist keeps it quiet for now."""
        self.is_wanted = mode == "once"
        """Whether the receiver is to play, from the next downbeat if it does not yet."""
        self.is_running = False
        self.is_in_step = False
        """Whether the band's last downbeat was on a bar line of the receiver's."""
        self.owes_stop = False
        """Whether the receiver may be playing, and must not. Whoever tells it clears this."""
        self.pulses = 0.0
        """The receiver's song position: that of the next clock."""

    @property
    def is_waiting(self) -> bool:
        return self.is_wanted and not (self.is_running or self.is_resting)

    @property
    def into_pattern_pulses(self) -> float:
        return (self.pulses - self._anchor_pulses) % self.pattern_pulses

    @property
    def sure_beats(self) -> float:
        """The sum of the chances of the latest beats that have kept to one count."""
        return self._sure_beats

    def handle(self, event: Event) -> None:
        if isinstance(event, SongEvent):
            self.is_resting = False
            if event.action == "end":
                self._use_pattern((self._usual_pulses,))
        match event:
            case BeatEvent():
                self._count(event)
            case SongEvent(action="start") if self._mode == "songs":
                if event.at > event.t:  # a count-in tells where the downbeat is
                    self.halt()
                    self._was_told_downbeat = True
                self.is_wanted = self._needs_proof = True
                self._beat, self._sure_beats = None, 0.0
            case SongEvent(action="start") if self._mode == "once":
                self.is_wanted = True
            case SongEvent(action="end") if self._mode == "songs":
                self.halt()
            case ControlEvent(control="stop"):
                self.halt()
                self.owes_stop = True  # even if it was started by its own button
            case ControlEvent(control="start"):
                self.is_wanted, self._needs_proof, self.is_resting = True, False, False
            case ControlEvent(control="downbeat"):
                self._was_told_downbeat = True

    def obey(self, event: GearEvent) -> None:
        """Take the setlist's word, as its moment comes."""
        match event.action, self._mode:
            case "play" | "vamp", _:
                self.is_resting = False
            case "wait" | "stop", "songs":
                self._rest()
            case "stop", "manual":
                self.halt()

    def change_pattern(self, bars_quarters: tuple[float, ...]) -> None:
        """The receiver has been told to play these bars, once its present pattern is over."""
        bars = tuple(round(quarters * PULSES_PER_BEAT) for quarters in bars_quarters)
        if not self.is_running:
            self._use_pattern(bars)
            return
        # A pattern that is several bars long is taken to change on the next of their lines.
        step = self._bar_pulses if self._divides(self._bar_pulses) else self.pattern_pulses
        self._change = self.pulses + (self._anchor_pulses - self.pulses) % step, bars

    def play(self, pulses: float) -> None:
        """The receiver has been given this much time."""
        if self.is_running:
            self.pulses += pulses
        if self._change and (self.pulses >= self._change[0] or not self.is_running):
            self._anchor_pulses, bars = self._change
            self._use_pattern(bars)

    def downbeat(self, bar_pulses: float) -> Cue | None:
        """What the receiver must be told, if the band begins a bar this long on the next clock."""
        cue: Cue | None = None
        if self.is_waiting and self._may_start():
            cue, self.pulses, self._first_bar_pulses = "start", 0.0, bar_pulses
            self.is_running = self._was_started = True
            self._needs_proof = False
        elif self.is_running and self._must_move(bar_pulses):
            pulses = math.ceil(self.pulses / self.pattern_pulses) * self.pattern_pulses
            cue, self.pulses = "move", pulses if pulses < SONG_PULSES else 0.0
        if cue:
            self._anchor_pulses, self._bar_pulses = self.pulses, bar_pulses
            self._owes_downbeat = False
        is_on_line = self.pattern_pulses % bar_pulses == 0 and not self._is_off(bar_pulses)
        self.is_in_step = is_on_line or self.into_pattern_pulses in self._lines_pulses
        return cue

    def lose(self) -> None:
        """The receiver has missed messages, and must begin again."""
        self.is_running = False

    def halt(self) -> None:
        """The receiver is to stay stopped until it is asked for again."""
        self.owes_stop |= self._was_started
        self.is_wanted = self.is_running = self._was_started = False
        self._was_told_downbeat = self._owes_downbeat = False

    def _rest(self) -> None:
        """It comes back with the band, and needs no proof of the count for that."""
        self.owes_stop |= self._was_started
        self.is_running = self._was_started = self._needs_proof = False
        self.is_resting = True

    def _use_pattern(self, bars: tuple[int, ...]) -> None:
        is_usual = len(bars) == 1 and self._usual_pulses % bars[0] == 0
        is_usual &= bars[0] > 2 * PULSES_PER_BEAT
        self.pattern_pulses = self._usual_pulses if is_usual else sum(bars)
        self._lines_pulses = (0, *accumulate(bars[:-1])) if len(bars) > 1 else ()
        self._bar_pulses = self._first_bar_pulses = bars[0] if len(bars) == 1 else 0.0
        self._change = None

    def _divides(self, bar_pulses: float) -> bool:
        """Whether the pattern is some bars of this length. Half a bar of 4/4 is not one."""
        return bar_pulses > 2 * PULSES_PER_BEAT and self.pattern_pulses % bar_pulses == 0

    def _count(self, beat: BeatEvent) -> None:
        last, self._beat = self._beat, beat
        if not (last and _follows(beat, last)):
            self._sure_beats = 0.0
        self._sure_beats += beat.confidence * beat.bar_confidence
        self._owes_downbeat |= self._was_told_downbeat
        self._was_told_downbeat = False

    def _may_start(self) -> bool:
        is_sure = self._beat is not None and self._sure_beats >= self.settings.start_beats
        return is_sure or self._owes_downbeat or not self._needs_proof

    def _must_move(self, bar_pulses: float) -> bool:
        if self._owes_downbeat:
            return True
        if self._realign is True:
            return self._is_off(bar_pulses) or bar_pulses != self._bar_pulses
        if not self._realign or self._mode != "songs":
            return False
        is_sure = self._sure_beats >= self.settings.move_beats
        return is_sure and self._fits(bar_pulses) and self._is_off(bar_pulses)

    def _is_off(self, bar_pulses: float) -> bool:
        off_pulses = math.remainder(self.pulses - self._anchor_pulses, bar_pulses)
        return abs(off_pulses) > self._slack_pulses

    def _fits(self, bar_pulses: float) -> bool:
        """Whether the band's bar is the receiver's. Half of that, as 6/8 may be, is not."""
        is_own = bar_pulses in (self.pattern_pulses, self._first_bar_pulses)
        return (is_own or self._divides(bar_pulses)) and not self._lines_pulses


def _follows(beat: BeatEvent, last: BeatEvent) -> bool:
    return (
        (beat.beats_per_bar == last.beats_per_bar or beat.signature is not None)
        and beat.beat == last.beat % last.beats_per_bar + 1
        and abs((beat.at - last.at) * last.bpm / 60 - 1) < _ON_TIME_BEATS
    )
