"""A setlist, as a prior on the HMM's transitions and on the count.

A written change is so likely that it is announced on its downbeat, before it can be heard. The beat
is then led by the chart, while the ear goes on by itself, and bears the change out or undoes it.
"""

import math
from dataclasses import dataclass, replace

from rtmeter.configuration.charts import Chart, Setlist
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.errors import RtmeterError
from rtmeter.events import BeatEvent, ChartEvent, ChartState, Event
from rtmeter.tracking.beat.timekeeper import Timekeeper
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.networks.metre import BAR, TEMPO
from rtmeter.tracking.sections import hmm
from rtmeter.tracking.sections.belief import Belief
from rtmeter.tracking.sections.cursor import Cursor
from rtmeter.tracking.sections.decoder import Decoder

_HEARD_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class _Turn:
    """A written change that has been made at ``at_s``, and has yet to be heard."""

    at_s: float
    old: Belief
    new: Belief
    left: Cursor


class Prompter:
    def __init__(
        self, setlist: Setlist, time: Timekeeper, decoder: Decoder, settings: SetlistSettings
    ) -> None:
        self._time, self._decoder, self._settings = time, decoder, settings
        self._openings = [
            Cursor(chart, number, settings.tempo_share)
            for number, chart in enumerate(setlist.songs, 1)
        ]
        self._cursor = self._opening = self._openings[0]  # and that of the next song to start
        self._turn: _Turn | None = None
        self._cued: Cursor | None = None  # what a performer has put on the coming downbeat
        self._followed_bars = 0  # of this song, less those that were not
        self._is_playing = self._is_left = False
        self._picked: Chart | None = None  # by a performer, until it has been played
        self._is_anchored = False  # whether the bar line is known from the chart
        self._prompt()

    @property
    def is_leading(self) -> bool:
        return self._turn is not None

    @property
    def name(self) -> str | None:
        return self._cursor.chart.name if self._followed_bars > 0 else None

    def waiting(self, now_s: float) -> ChartEvent:
        return self._opening.event(now_s, now_s, "waiting")

    def start_song(self, at_s: float, bpm: float, *, is_on_line: bool) -> str | None:
        """The song's name: that of the next, or of the nearest whose tempo this is."""
        fitting = (cursor for cursor in self._candidates() if cursor.has_tempo(bpm))
        is_octave = any(self._opening.has_tempo(bpm * factor) for factor in (0.5, 2))
        found = self._opening if is_octave or self._picked else next(fitting, None)
        self._cursor = (found or self._opening).entering(0, at_s)
        self._is_playing, self._is_anchored, self._is_left = True, is_on_line, False
        self._followed_bars = 0
        self._prompt()
        return found.chart.name if found else None

    def end_song(self, now_s: float) -> ChartEvent:
        """The setlist moves on, unless what was played was not in it."""
        if self._followed_bars > 0 and self._picked in (None, self._cursor.chart):
            self._opening = self._openings[self._cursor.number % len(self._openings)]
            self._picked = None
        self._cursor, self._turn, self._cued = self._opening, None, None
        self._is_playing = self._is_anchored = self._is_left = False
        self._prompt()
        return self.waiting(now_s)

    def beat(self, beat: BeatEvent, heard: Belief) -> list[Event]:
        """The beat, after whatever the chart has to say on it."""
        if beat.beat != 1 or not self._is_playing:
            return [beat]
        if not self._turn and not self._cursor.fits(heard):
            self._find(heard)
        is_followed = self.is_leading or self._cursor.fits(heard)
        if self._cursor.has_tempo(beat.bpm):
            self._cursor = self._cursor.counting(beat)
        self._is_left &= not is_followed
        self._followed_bars += (
            1 if is_followed else -(self._cursor.index == 0 and not self._is_left)
        )
        cursor, cued, self._cued = self._cursor, self._cued, None
        if not cued and is_followed and cursor.bars_left == 0 and not cursor.is_last:
            cued = replace(cursor, index=cursor.index + 1)
        events: list[Event] = []
        if cued and not self._time.announcer.is_held:
            is_followed = True
            events, beat = self._turn_to(cued.entering(cued.index, beat.at), beat, heard)
        self._prompt(beat.at, has_tempo=self._cursor.has_tempo(beat.bpm))
        state: ChartState = "followed" if is_followed else "left"
        return [*events, self._cursor.event(beat.t, beat.at, state), beat]

    def listen(self, now_s: float) -> list[Event]:
        """Weigh the last written change against what has been heard since."""
        turn, time, settings = self._turn, self._time, self._settings
        if turn is None or not time.announcer.is_led:  # a performer has taken over
            self._turn = None
            return []
        age_s, kind = now_s - turn.at_s, turn.old.changes_to(turn.new)[0]
        window = self._decoder.window[-max(round(age_s / STEP_S), 1) :]
        first_s, last_s = settings.bar_heard_s if kind == BAR else settings.heard_s
        wait = (age_s - first_s) / max(last_s - first_s, STEP_S)
        odds = hmm.heard_odds(window, turn.old, turn.new, kind)
        if wait >= 0 and odds + settings.trust * max(1 - wait, 0) < 0:
            self._cursor = turn.left.going_round(settings.phrase_bars, settings.most_rounds)
            self._turn = None
            time.announcer.release()
            time.bars.count_from(turn.at_s, turn.old.beats_per_bar)
            self._prompt()
            return self._modulate(now_s, turn.at_s, turn.old)
        is_heard = turn.new.shares(window[-1:], kind).item() > _HEARD_SHARE
        if wait >= 1 or (is_heard and time.is_with_lead()):
            self._turn, self._is_anchored = None, True
            line_s = time.end_lead(now_s, is_kept=is_heard or kind == BAR)
            self._prompt(line_s)
        return []

    def modulated(self, at_s: float, heard: Belief) -> None:
        """The band has changed by itself: to a section that is still to come, or off the chart."""
        cursor = self._cursor
        if cursor.fits(heard):
            return
        order = [*range(cursor.index + 1, len(cursor.chart.sections)), *range(cursor.index)[::-1]]
        sections = (cursor.entering(index, at_s) for index in order)
        found = next((section for section in sections if section.fits(heard)), None)
        self._cursor, self._is_left, self._is_anchored = found or cursor, not found, False
        self._prompt()

    def control(self, now_s: float, name: str, value: float, heard: Belief) -> list[Event]:
        """Act on ``next`` or ``song``. ``heard`` has no tempo if the band is not playing."""
        cursor = self._cued or self._cursor
        if name == "next":
            if self._is_playing and not cursor.is_last:
                self._cued = replace(cursor, index=cursor.index + 1)
            return []
        opening = self._openings[round(value) - 1]
        if self._is_playing and heard.bpm:
            if opening.fits(heard) and not cursor.index:  # it is the song that has begun
                self._cursor = replace(opening, beats=cursor.beats, counted_s=cursor.counted_s)
            else:
                self._cued = opening
            return []
        self._opening, self._picked = opening, opening.chart
        if not self._is_playing:
            self._cursor = opening
            self._prompt()
        return [self.waiting(now_s)]

    def check_song(self, number: float) -> None:
        if number not in range(1, (count := len(self._openings)) + 1):
            raise RtmeterError(f"the setlist has no song {number:g}: give 1 to {count}")

    def _candidates(self) -> list[Cursor]:
        first = self._opening.number - 1
        return self._openings[first:] + self._openings[:first][::-1]

    def _find(self, heard: Belief) -> None:
        """While the first section does not fit, the song may be another of the setlist."""
        cursor = self._cursor
        if cursor.index == 0 and not (self._is_left or self._picked):
            found = next((other for other in self._candidates() if other.fits(heard)), cursor)
            self._cursor = replace(
                cursor, chart=found.chart, number=found.number, speed=found.speed
            )

    def _turn_to(
        self, cursor: Cursor, line: BeatEvent, heard: Belief
    ) -> tuple[list[Event], BeatEvent]:
        left, new = self._cursor, cursor.metre_after(self._cursor, heard)
        if left.has_tempo(line.bpm) and left.number == cursor.number:
            new = replace(new, bpm=cursor.bpm * (line.bpm / left.bpm) ** 0.5)
        self._cursor, self._is_left, self._is_anchored = cursor, False, True
        assert new.bpm is not None
        if TEMPO not in (kinds := heard.changes_to(new)):
            self._time.bars.count_from(line.at, new.beats_per_bar)
        if not kinds:  # as from verse to chorus, or from 6/8 to 12/8
            return [], replace(line, beats_per_bar=new.beats_per_bar)
        self._turn = _Turn(line.at, heard, new, left)
        self._time.announcer.lead(line.at, 60 / new.bpm, new.beats_per_bar)
        is_odd_bar = cursor.section.bars == 1 and kinds == [BAR]
        events = [] if is_odd_bar else self._modulate(line.t, line.at, new)
        return events, replace(line, bpm=new.bpm, beats_per_bar=new.beats_per_bar)

    def _modulate(self, now_s: float, at_s: float, metre: Belief) -> list[Event]:
        return self._decoder.take(now_s, at_s, metre, 1 / (1 + math.exp(-self._settings.trust)))

    def _prompt(self, line_s: float | None = None, *, has_tempo: bool = True) -> None:
        """Tell the beat and the HMM what the chart expects. ``line_s`` is a bar line."""
        cursor, time, settings = self._cursor, self._time, self._settings
        time.pulse.prompt(None if self._is_left else 60 / cursor.bpm, settings)
        is_counted = has_tempo and not self._is_left and (not self._turn or time.is_with_lead())
        length = cursor.section.beats_per_bar if is_counted else None
        time.bars.prompt(length, line_s if self._is_anchored else None, settings.bar_odds)
        coming = None if cursor.is_last else cursor.entering(cursor.index + 1, 0)
        is_bound = is_counted and (
            cursor.is_last or bool(cursor.bars_left and not cursor.extra_bars)
        )
        self._decoder.prior = lambda heard: (
            settings.coming_odds * bool(coming and coming.fits(heard))
            - settings.staying_odds * (is_bound and not cursor.fits(heard))
        )
