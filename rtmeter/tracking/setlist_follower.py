"""Follows with a setlist: the song leads where the music is known, and the ear elsewhere."""

import math
from collections.abc import Callable
from dataclasses import replace

from dsp_kernels.jit import F32
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Bookmark, Place, Setlist
from rtmeter.events import BeatEvent, ChartEvent, Event, SongEvent, State, StateEvent
from rtmeter.signature import Signature
from rtmeter.tracking.beat.count_in import COUNT
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.tracking.observer import Reading
from rtmeter.tracking.position.cue_sheet import CueSheet
from rtmeter.tracking.position.hearing import Hearing
from rtmeter.tracking.position.leader import Leader
from rtmeter.tracking.position.locator import warm_up
from rtmeter.tracking.position.metres import Metres, counts_quarters
from rtmeter.tracking.position.programme import Programme
from rtmeter.tracking.position.prompter import Prompter
from rtmeter.tracking.position.reading import Beat
from rtmeter.tracking.position.resting import Resting
from rtmeter.tracking.position.song import lines_of

_SUREST = 0.95  # the belief takes frames to be independent, and so is too sure of itself
_IN_STEP_S = 0.06
_CORRECTIONS = ("tap", "bpm", "half", "double", "hold")


class SetlistFollower(Follower):
    """The ear goes on by itself throughout, and is heard whenever the song does not lead.

    A performer's own beat overrules both, until it is the song's or a written change comes.
    ``flux`` gives the onset strength of the latest frame.
    """

    def __init__(self, config: Config, setlist: Setlist, flux: Callable[[], float]) -> None:
        super().__init__(config)
        self._settings, self._flux, self._hearing = config.setlist, flux, Hearing()
        songs = list(enumerate(setlist.songs, 1))
        self._leader = Leader([x for song in songs for x in lines_of(*song)], config.setlist)
        self._programme = Programme(setlist.songs, config.setlist.next_song_odds)
        self._metres = Metres(self.decoder, config.setlist)
        self._counts_quarters = [counts_quarters(chart) for chart in setlist.songs]
        self._said: BeatEvent | None = None  # the last beat, whoever gave it
        self._led: Beat | None = None  # the song's last beat, while it is the one that is heard
        self._said_state: State = "silent"
        self._cued: Place | None = None
        self._setlist, self._resting = setlist, Resting(config.tracker)
        self._songs, self.time.lock = self._resting.songs, self._resting.lock
        self._sheet = CueSheet(setlist.songs, config.setlist.phrase_bars)
        self._prompter = Prompter(self._sheet, self._leader, config.cues.early_beats)
        self._began_s, self._song_bars = 0.0, 0
        self._expect()
        warm_up()

    @property
    def state(self) -> State:
        if not self._led:
            return super().state
        if not self._led.period_s:
            return "searching"
        return "locked" if self._songs.is_music else "coasting"

    @property
    def confidence(self) -> float:
        return self._said.confidence if self._led and self._said else super().confidence

    @property
    def bookmark(self) -> Bookmark:
        song = self._programme.chosen
        return Bookmark(self._setlist, song, self._cued, self._led is not None, self._no_turn())

    def open(self) -> list[Event]:
        """The events with which a show begins."""
        return self._with_cues(0.0, [self._programme.waiting(0.0)])

    def check_song(self, number: float) -> None:
        self._programme.check(number)

    def push(self, now_s: float, frame: F32, power: float, reading: Reading | None) -> list[Event]:
        heard, leader = self._hearing.push(frame, self._flux()), self._leader
        leader.locator.push(heard, power, is_led=leader.last is not None)
        events = super().push(now_s, frame, power, reading)
        return self._with_cues(now_s, self._with_state(now_s, [*events, *self._lead(now_s)]))

    def control(self, now_s: float, at_s: float, name: str, value: float) -> list[Event]:
        if name == "start":
            self._sheet.play_on()
        if name in ("next", "song"):
            events = self._with_state(now_s, self._cue(now_s, name, round(value)))
        else:
            events = self._correct(now_s, at_s, name, value)
        return self._with_cues(now_s, events)

    def _with_cues(self, now_s: float, events: list[Event]) -> list[Event]:
        """With all that the setlist has for the gear."""
        if not (events or self._prompter.has_news(self._cued)):
            return events
        is_heard = self.state == "locked" and self._songs.is_music
        events = list(self._sheet.follow(events, is_heard=is_heard))
        if self._prompter.has_news(self._cued):
            events += self._prompter.look(now_s, self.time.announcer.nudge_s, self._cued)
        self._resting.use(self._sheet.preset)
        return events

    def _correct(self, now_s: float, at_s: float, name: str, value: float) -> list[Event]:
        leader, announcer, led = self._leader, self.time.announcer, self._led
        if name == "reset":
            leader.forget()
            self._hand_back()
        elif name == "downbeat" and leader.last:
            leader.set_downbeat(now_s, at_s - announcer.nudge_s)
            if led:
                return []
        is_taken = bool(led and led.period_s and name in _CORRECTIONS and (name != "hold" or value))
        if is_taken and self._said:
            announcer.hold_from(self._said)
            self.time.lock.keep_time(now_s)
            self._led = None
        events = super().control(now_s, at_s, name, value)
        if is_taken and name != "hold":
            announcer.hold(False)
        if name == "tap" and announcer.is_pinned:
            leader.tap(now_s, announcer.next_s, announcer.period_s)
        if is_taken and not self._is_overruled:
            self._led = led
        elif is_taken:
            self._hand_back()
        return self._with_state(now_s, events)

    def _with_state(self, now_s: float, events: list[Event]) -> list[Event]:
        """In place of the ear's states, that of whichever leads."""
        if not events and self.state == self._said_state:
            return events
        events = [event for event in events if not isinstance(event, StateEvent)]
        state, before, self._said_state = self.state, self._said_state, self.state
        return events if state == before else [StateEvent(now_s, state), *events]

    @property
    def _is_led(self) -> bool:
        return self._metres.is_leading

    @property
    def _is_overruled(self) -> bool:
        return self.time.announcer.is_pinned or self.time.announcer.is_held

    def _lead(self, now_s: float, *, is_early: bool = False) -> list[Event]:
        """The song's next beat if it is due, after whatever begins with it."""
        leader, announcer, last = self._leader, self.time.announcer, self._leader.last
        ahead_s = math.inf if is_early else announcer.lead_s - min(announcer.nudge_s, 0)
        may_be_counted = not self._songs.is_playing and self._sticks.is_counting(now_s)
        may_take = self._songs.is_music and not may_be_counted
        beat = leader.beat(now_s, ahead_s, may_take=may_take)
        if self._led and not leader.last:
            self._hand_back()
        if not beat:
            return []
        if not (beat.index or self._is_overruled) and self._obeys_cue(beat.at_s):
            return self._lead(now_s)
        if announcer.is_pinned and not announcer.is_held and self._ends_pin(beat, last):
            announcer.release()
        events = self._place(now_s, beat, last)
        if self._is_overruled:
            return events
        self._led = beat
        return events + self._say_led(now_s, beat)

    def _place(self, now_s: float, beat: Beat, last: Beat | None) -> list[Event]:
        """The song, the metre and the written bar, as far as a beat changes them."""
        leader, programme, events = self._leader, self._programme, list[Event]()
        line, bar = leader.bars[beat.bar]
        line_s = leader.line_s(beat) + self.time.announcer.nudge_s
        is_in_bar = bool(beat.index and last)
        is_in_section = (line.number, bar.section) == (programme.song, programme.section)
        is_counted = bar.role != "lead_in" and not (is_in_bar and is_in_section)
        if not self._is_overruled:
            events += self._song_for(now_s, line.number, bar.section)
            if not (is_in_bar and self._led and self._led.bar == beat.bar):
                events += self._metres.enter(now_s, line_s, beat, line, bar, self._began_s)
                self.time.pulse.prompt(beat.period_s, self._settings)
        if is_counted and programme.follow(line.number, bar):
            self._expect()
        if is_counted:
            events.append(programme.followed(now_s, line_s, self._metres.speed))
        return events

    def _say_led(self, now_s: float, beat: Beat) -> list[Event]:
        (line, bar), known = self._leader.bars[beat.bar], self._leader.known
        if not (signature := bar.signature):
            return []
        at_s, bpm = max(beat.at_s + self.time.announcer.nudge_s, now_s), 60 / beat.period_s
        place, sure = (
            (beat.index + 1, signature.beats),
            (min(known, _SUREST), min(beat.belief / known, 1)),
        )
        sync_beats = signature.beat_quarters if self._counts_quarters[line.number - 1] else None
        index = self._programme.index if bar.role == "extra" else bar.index
        quarters = self._sheet.quarters(Place(line.number, bar.section, index))
        if quarters is not None:
            quarters += beat.index * signature.beat_quarters
            quarters -= signature.quarters * (bar.role == "lead_in")
        return self._say(
            BeatEvent(now_s, at_s, bpm, *place, *sure, signature, sync_beats, quarters)
        )

    def _say(self, beat: BeatEvent) -> list[Event]:
        """Whoever gives it, no beat comes on the heels of the last."""
        last = self._said
        if last and beat.at - last.at < 30 / max(beat.bpm, last.bpm):
            return []
        self._said = beat
        self._song_bars += beat.beat == 1
        return super()._announce(beat)

    def _announce(self, beat: BeatEvent) -> list[Event]:
        """A beat of the ear's, or of a performer's."""
        at_s = beat.at - self.time.announcer.nudge_s
        usual = Signature.usual(beat.beats_per_bar, is_compound=self._subdivision.is_compound)
        self._leader.locator.count(replace(beat, at=at_s), beat.signature or usual)
        if self._led or self._leader.is_told:
            return []
        said = self._said
        if self._is_overruled and said and said.signature and same_rate(beat.bpm, said.bpm):
            is_its_bar = beat.beats_per_bar == said.beats_per_bar
            if is_its_bar:  # a held 7/8 is still counted in eighths
                beat = replace(beat, signature=said.signature, sync_beats=said.sync_beats)
        is_line = beat.beat == 1 and self._songs.is_playing
        if is_line and (self._is_overruled or not self._leader.last) and self._obeys_cue(at_s):
            return []
        if not is_line or self._leader.last:
            return self._say(beat)
        return [self._programme.left(beat.t, beat.at), *self._say(beat)]

    def _ends_pin(self, beat: Beat, last: Beat | None) -> bool:
        """Whether the performer's beat has become the song's, or the song's metre has changed."""
        announcer, bars = self.time.announcer, self._leader.bars
        off_s = math.remainder(beat.at_s - announcer.next_s, announcer.period_s)
        if same_rate(beat.period_s, announcer.period_s) and abs(off_s) < _IN_STEP_S:
            return True
        if not last or bars[last.bar][1].section == bars[beat.bar][1].section:
            return False
        is_same = bars[last.bar][1].signature == bars[beat.bar][1].signature
        return not (is_same and same_rate(beat.period_s, last.period_s))

    def _hand_back(self) -> None:
        self._led = None
        self._metres.leave()
        self.time.pulse.prompt(None, self._settings)

    def _expect(self) -> None:
        programme = self._programme
        section = programme.section if programme.is_played else None
        self._leader.locator.expect(programme.odds(), programme.song, section)

    def _cue(self, now_s: float, name: str, song: int) -> list[Event]:
        """``next`` and ``song`` take effect on the coming downbeat, or in a fermata at once."""
        programme = self._programme
        if name == "next" and not self._no_turn():
            self._cued = self._next_section()
        elif name == "song":
            is_heard = self._songs.is_playing and not self._has_stopped and self.state == "locked"
            if is_heard and self._leader.last and song == programme.song:
                if programme.chosen != song:
                    self._cued = None
                    programme.unpick()
                    self._expect()
                return []
            programme.pick(song)
            self._expect()
            if not is_heard:
                self._sheet.pick()
                return [programme.waiting(now_s)]
            has_begun = (
                not programme.section
                and self._said
                and self._leader.has_tempo(song, 60 / self._said.bpm)
            )
            self._cued = Place(song, 0, self._song_bars if has_begun else 0)
        if self._led and not self._led.period_s and self._obeys_cue(now_s):
            return self._lead(now_s)
        return []

    def _next_section(self) -> Place:
        song, section, _ = self._cued or Place(self._programme.song, self._programme.section)
        return Place(song, section + 1)

    def _no_turn(self) -> str | None:
        if not self._songs.is_playing:
            return "no song is playing, so there is no next section: count in first"
        if not self._programme.has_section(*self._next_section()[:2]):
            return "there is no section after this one: pick the next song"
        return None

    def _obeys_cue(self, at_s: float) -> bool:
        """A turn ends a hold, and any other correction of the beat."""
        cued, self._cued = self._cued, None
        if cued is None or not self._leader.cue(at_s, *cued):
            return False
        if self._is_overruled:
            self.time.announcer.release()
        self._sheet.play_on()
        return True

    def _song_for(self, now_s: float, song: int, section: int) -> list[Event]:
        """A song begins if none is playing, or if the band goes straight on into another."""
        programme, events = self._programme, []
        if (
            self._songs.is_playing
            and song != programme.song
            and programme.is_played
            and not section
        ):
            events += self._close_song(now_s)
        elif song != programme.song:  # it was taken for another, which is no modulation
            self._metres.leave()
        return events if self._songs.is_playing else [*events, self._start_song(now_s)]

    def _start_song(self, now_s: float, counted_s: float | None = None) -> SongEvent:
        start, song = super()._start_song(now_s, counted_s), self._leader.song
        self._began_s, self._song_bars = start.at, 0
        return replace(start, name=self._programme.name_of(song), song=song) if song else start

    def _close_song(self, now_s: float) -> list[Event]:
        (end,) = super()._end_song(now_s)
        assert isinstance(end, SongEvent)
        if self._programme.is_played:
            end = replace(end, name=self._programme.name, song=self._programme.song)
        self._programme.end_song()
        self._hand_back()
        self._cued = None
        self._expect()
        return [end]

    def _end_song(self, now_s: float) -> list[Event]:
        events = self._close_song(now_s)
        self._leader.forget()
        return [*events, self._programme.waiting(now_s)]

    def _songs_of(self, now_s: float) -> list[Event]:
        """The ear may have no beat in a song that leads, so only its sense of an end counts."""
        songs = self._songs
        if not self._led:
            return super()._songs_of(now_s)
        self._unpaused, bar = Belief(60 / self.time.grid.period_s), self._metres.bar
        songs.bar_s = 60 * bar.beats_per_bar / bar.bpm if bar.bpm else math.inf
        if self._is_over:
            return [*self.time.give_up(now_s), *self._end_song(now_s)]
        return []

    def _belief(self) -> Belief:
        return self._metres.bar if self._led else super()._belief()

    def _read(self, now_s: float) -> Belief | None:
        led, time = self._led, self.time
        if not led:
            return super()._read(now_s)
        is_with_it = time.lock.state == "locked" and time.is_in_time(led.at_s, led.period_s)
        if not (is_with_it and self._songs.is_music):
            return None
        return self._metres.reading(now_s, self._subdivision.divisions)

    def _sections_of(self, now_s: float, reading: Belief | None) -> list[Event]:
        if self._led:
            self._turns.is_led = False
            return self.decoder.decode(now_s, reading)
        return super()._sections_of(now_s, reading)

    def _count_in(self, now_s: float, last_s: float, period_s: float, count: int) -> list[Event]:
        """In a song that leads, clicks are only its music, unless it waits in a fermata."""
        led, programme = self._led, self._programme
        if led and not led.period_s:
            if count >= COUNT and self._leader.cue(
                last_s + period_s, programme.song, programme.section + 1
            ):
                return self._lead(now_s)
            return []
        if led and self._songs.is_music and programme.is_played:
            return []
        is_break = self.time.lock.has_pulse and self.time.is_in_time(last_s, period_s)
        if count != COUNT or (self._songs.is_playing and is_break):
            return super()._count_in(now_s, last_s, period_s, count)
        events: list[Event] = []
        if self._songs.is_playing and (self.time.lock.has_pulse or programme.is_played):
            events += [*self.time.give_up(now_s), *self._end_song(now_s)]
        is_known = self._leader.count_in(last_s + period_s, period_s, programme.odds())
        events += super()._count_in(now_s, last_s, period_s, count)
        if not is_known:
            return events
        self.decoder.present = None
        songs = [event for event in events if isinstance(event, SongEvent | ChartEvent)]
        return [*songs, *self._lead(now_s, is_early=True)]
