"""From what is observed to what is said: beats, songs, metres and modulations."""

import math
from bisect import bisect
from collections.abc import Callable

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration import Config
from rtmeter.configuration.controls import FASTEST_BPM, MOST_NUDGE_MS, SLOWEST_BPM
from rtmeter.events import BeatEvent, Event, ModulationEvent, SongEvent, State, StateEvent
from rtmeter.tracking.beat.count_in import COUNT, Sticks
from rtmeter.tracking.beat.subdivision import Subdivision
from rtmeter.tracking.beat.taps import Taps
from rtmeter.tracking.beat.timekeeper import Timekeeper
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, STEP_FRAMES, TEMPI_BPM
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.metergram import CHANNELS, Metergram
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.tracking.metre.dating import Dating
from rtmeter.tracking.metre.decoder import Decoder
from rtmeter.tracking.metre.songs import Songs
from rtmeter.tracking.metre.turns import Turns
from rtmeter.tracking.networks.metre import MetreOutputs
from rtmeter.tracking.observer import Reading
from rtmeter.tracking.uneven.signatures import split_of

_BETWEEN_TEMPI_BPM = ((TEMPI_BPM[1:] + TEMPI_BPM[:-1]) / 2).tolist()


class Follower:
    def __init__(
        self, config: Config, decoder: Callable[[Dating, Config], Decoder] = Decoder
    ) -> None:
        self._reading = Reading(np.zeros((CHANNELS, STEP_FRAMES), np.float32), MetreOutputs.blank())
        self._is_unread, self._power = False, 0.0  # the sum over this step
        self.time = Timekeeper(config)
        self.metergram = Metergram(config.metergram.windows_s)
        self._subdivision = Subdivision(config.metergram.peaks_weight)
        self._dating = Dating(self.time.grid.downbeats, config.changes.dating_weights)
        self.decoder = decoder(self._dating, config)
        self._songs, self._unpaused = Songs(config.tracker), Belief()  # the tempo before a pause
        self._turns = Turns(self.time.cycles, self.decoder, config.uneven, self._divisions_at)
        self._last_beat: BeatEvent | None = None
        self._is_sent = False
        self._sticks, self._taps = Sticks(config.tracker.min_bpm, config.tracker.max_bpm), Taps()

    @property
    def state(self) -> State:
        return self.time.lock.state

    @property
    def confidence(self) -> float:
        return self.time.confidence

    def push(self, now_s: float, frame: F32, power: float, reading: Reading | None) -> list[Event]:
        """Take one frame. A reading waits for the next, so that no frame takes long."""
        self.time.push(now_s, frame, power)
        self._power += power
        events = self._step(now_s, frame) if self._is_unread else []
        self._is_unread, self._reading = reading is not None, reading or self._reading
        is_open = self.time.lock.state != "locked" or not self._songs.is_playing
        if is_open and (counted := self._sticks.hear(now_s, frame, power)):
            events += self._count_in(now_s, *counted, COUNT)
        beat = self.time.beat(now_s)
        if self.time.cycles.count:
            events += self._uneven_beat(now_s)
        elif beat:
            events += self._after_the_last(beat)
        elif self.time.grid.has_drifted:
            events += self._forecast(now_s)
        return events

    def _forecast(self, now_s: float) -> list[Event]:
        """It goes on from the ear's last beat, if that was sent."""
        self.time.grid.has_drifted, last = False, self._last_beat
        is_sent = self._is_sent and last and not last.signature and self.time.lock.keeps_time
        return [forecast] if is_sent and (forecast := self.time.announcer.forecast(now_s)) else []

    def _uneven_beat(self, now_s: float) -> list[Event]:
        time, announcer = self.time, self.time.announcer
        led = time.lock.keeps_time and time.cycles.beat(now_s, announcer.lead_s, announcer.nudge_s)
        if not led:
            return []
        beat, bar = led
        metres = self._turns.report(now_s, bar) if beat.beat == 1 else []
        return metres + self._after_the_last(beat)

    def _after_the_last(self, beat: BeatEvent) -> list[Event]:
        """When the lead passes to or from an uneven cycle, no beat comes on another's heels."""
        last = self._last_beat
        is_passed = last and (last.signature or beat.signature)
        if last and is_passed and beat.at - last.at < 30 / max(beat.bpm, last.bpm):
            return []
        events = self._announce(beat)
        self._last_beat, self._is_sent = beat, bool(events)
        return events

    def _announce(self, beat: BeatEvent) -> list[Event]:
        if beat.beat == 1:
            self._dating.bar_lines.append(beat)
        return [beat]

    def _step(self, now_s: float, frame: F32) -> list[Event]:
        """Five times a second: from the metre network and the metergram, through to the HMM."""
        channels, metre = self._reading.channels, self._reading.metre
        self._steer(now_s, frame, channels[0], metre)
        self.metergram.push(channels)
        self._count_bars(metre)
        self.time.count_cycles(channels[0], round(now_s * FRAME_HZ) - 1)
        events = [*self._keep_time(now_s, metre), *self._songs_of(now_s)]
        reading = self._read(now_s)
        self._observe(metre, reading)
        return [*events, *self._sections_of(now_s, reading)]

    def _steer(self, now_s: float, frame: F32, flux: F32, metre: MetreOutputs) -> None:
        """Weigh the network's tempi into the pulse filter, and hear whether the song goes on."""
        time, songs = self.time, self._songs
        time.steer(now_s, flux, metre, is_mid_song=songs.is_playing and not songs.has_paused)
        same_tempo = time.pulse.belief_in(60 / (self._unpaused.bpm or 1))
        songs.hear(now_s, frame, self._power / STEP_FRAMES, same_tempo)
        self._power = 0.0

    def _count_bars(self, metre: MetreOutputs) -> None:
        """Weigh how the beat splits, and the bar's length, at the tempo that is followed."""
        time = self.time
        bpm = 60 / (time.grid if time.lock.has_pulse else time.pulse).period_s
        row = bisect(_BETWEEN_TEMPI_BPM, bpm)
        self._subdivision.push(self.metergram.frames[-1], metre.division_logits[row], bpm)
        is_compound = self._subdivision.is_compound
        is_regrouped = is_compound and self.decoder.is_regrouped(bpm)
        time.bars.hear(metre.length_logits[row], is_compound=is_compound, is_regrouped=is_regrouped)

    def _keep_time(self, now_s: float, metre: MetreOutputs) -> list[StateEvent]:
        metred = 0.0 if self._has_stopped else metre.metred
        return self.time.keep_time(now_s, metred, self.metergram.entropy, is_over=self._is_over)

    @property
    def _is_led(self) -> bool:
        return False

    @property
    def _is_over(self) -> bool:
        return self.decoder.is_over and not self._songs.is_music

    @property
    def _has_stopped(self) -> bool:
        return not self._songs.is_music and (self.decoder.is_over or self._songs.has_paused)

    def _read(self, now_s: float) -> Belief | None:
        """The metre that the HMM is to weigh. None if the beat is not the ear's, or none plays."""
        lock = self.time.lock
        is_counted_in = lock.keeps_time and not lock.has_pulse
        if self.time.announcer.is_held or is_counted_in or not self._songs.is_music:
            return None
        cycles = self.time.cycles
        if cycles.count or self._turns.is_led or cycles.disputes:
            return None
        if lock.state == "locked":
            return self._belief()
        return None if self._songs.is_drone else Belief()  # one held chord is not free playing

    def _belief(self) -> Belief:
        """The metre of the beat that is sent."""
        if count := self.time.cycles.count:
            return self._turns.metre_of(count.bars[0])
        divisions, announcer = self._subdivision.divisions, self.time.announcer
        if announcer.stride in (2, 3):
            divisions = (round(announcer.stride), *divisions[:1])
        elif divisions and announcer.stride == 1 / divisions[0]:
            divisions = divisions[1:]
        return Belief(60 / announcer.period_s, announcer.per_bar, divisions)

    def _divisions_at(self, bpm: float) -> tuple[int, ...]:
        if same_rate(bpm, 60 / self.time.grid.period_s):
            return self._subdivision.divisions
        return split_of(self.metergram.frames[-1], bpm)

    def _observe(self, metre: MetreOutputs, reading: Belief | None) -> None:
        time = self.time
        # A performer's half or double is the same belief, counted otherwise.
        rows = round(BINS_PER_OCTAVE * math.log2(time.announcer.stride))
        tempi = np.roll(metre.tempi, -rows) if rows else metre.tempi
        self.decoder.heard[0] = (
            *((reading and reading.bpm) or 0, time.confidence, metre.metred, self._songs.music),
            *(self._songs.ending, tempi, time.bars.shares, self._subdivision.splits),
            *(metre.change_logits, metre.age_logits, self.metergram.recent, self._is_led),
        )

    def _songs_of(self, now_s: float) -> list[Event]:
        songs, time = self._songs, self.time
        events: list[Event] = []
        is_lost = self._has_stopped and not (time.lock.has_pulse or time.announcer.is_held)
        heard = Belief(60 / time.grid.period_s)  # whatever a performer has made of it
        self._unpaused = self._unpaused if songs.has_paused else heard
        if is_locked := time.lock.state == "locked":
            songs.bar_s = time.bars.per_bar * time.grid.period_s
        is_another = is_locked and self._unpaused.is_unrelated_to(heard)
        if songs.is_playing and (is_lost or is_another):
            events += [*(time.give_up(now_s) if is_lost else ()), *self._end_song(now_s)]
        if is_locked and not songs.is_playing:
            events.append(self._start_song(now_s))
        return events

    def _start_song(self, now_s: float, counted_s: float | None = None) -> SongEvent:
        self.decoder.begin()
        return self._songs.start(now_s, counted_s)

    def _end_song(self, now_s: float) -> list[Event]:
        """The next inherits nothing: no correction, no template and no section."""
        self.time.announcer.unpin()
        self.time.announcer.nudge_s = 0.0
        self.time.pulse.drop_hint()
        self.time.cycles.forget()
        self._turns.is_led = False
        self.decoder.close()
        return [self._songs.end(now_s)]

    def _sections_of(self, now_s: float, reading: Belief | None) -> list[Event]:
        decoder, time, announcer = self.decoder, self.time, self.time.announcer
        events = decoder.decode(now_s, reading)
        if time.lock.state == "locked" and self._songs.is_music:
            events += self._turns.step(now_s, self._belief())
        if decoder.present is None:
            return [decoder.settle(now_s, self._belief())] if time.lock.state == "locked" else []
        if events and isinstance(events[0], ModulationEvent):
            announcer.unpin()
            time.pulse.drop_hint()
            if events[0].after.bpm is None:
                events[:0] = time.enter(now_s, "searching")
        elif announcer.is_pinned and reading and decoder.hears_new_tempo(now_s):
            announcer.release()
            time.pulse.drop_hint()
        return events

    def _count_in(self, now_s: float, last_s: float, period_s: float, count: int) -> list[Event]:
        """After the fourth of ``count`` clicks or taps, a song starts on the next beat.

        In a pause it ends the last song, unless it is in that song's time, as after a break.
        """
        events: list[Event] = []
        if self._songs.is_playing and self.time.lock.has_pulse:
            if self.time.is_in_time(last_s, period_s):
                self.time.bars.expect(last_s + (-count % COUNT + 1) * period_s)
                return []
            events += [*self.time.give_up(now_s), *self._end_song(now_s)]
        ahead = max(math.ceil((now_s - last_s) / period_s), 1)
        next_s, place = last_s + ahead * period_s, (count + ahead - 1) % COUNT
        events += self.time.count_in(now_s, next_s, period_s, place)
        is_start = count >= COUNT and not self._songs.is_playing
        if is_start:
            events.append(self._start_song(now_s, next_s))
        events.append(self.decoder.settle(now_s, self._belief()))
        if is_start and (
            beat := self.time.announcer.beat(now_s, self.time.confidence, is_early=True)
        ):
            events += self._announce(beat)
        return events

    def control(self, now_s: float, at_s: float, name: str, value: float) -> list[Event]:
        """Act on a checked control. With no music, a tempo is a hint for the next song."""
        time, announcer = self.time, self.time.announcer
        is_hint = not announcer.is_held and (self._has_stopped or not time.lock.has_pulse)
        if name in ("start", "stop", "next", "song"):
            return []  # they are for the gear, or for a setlist
        if name == "nudge":
            limit_s = MOST_NUDGE_MS / 1000
            announcer.nudge_s = min(max(announcer.nudge_s + value / 1000, -limit_s), limit_s)
            return []
        if name == "reset":
            self.decoder.present = None
            return [*time.give_up(now_s)]
        if name == "tap":
            if (tapped := self._taps.add(at_s)) is None:
                return []
            last_s, period_s = tapped[0] - announcer.nudge_s, tapped[1]
            if is_hint and time.grid.allows(period_s):
                events = self._count_in(now_s, last_s, period_s, self._taps.count)
                if self._songs.is_music:  # they go with music whose beat has not been found
                    announcer.pin(last_s, period_s, now_s)
                return events
            announcer.pin(last_s, period_s, now_s)
        elif name == "bpm":
            if is_hint and time.grid.allows(60 / value) and not self._songs.is_music:
                return self._count_in(now_s, now_s, 60 / value, 0)
            announcer.rescale(60 / value, now_s)
            if not announcer.is_on_grid:
                time.pulse.expect(60 / value)
        elif not time.lock.keeps_time:
            return []  # there is no beat to correct
        elif name == "downbeat":
            announcer.set_downbeat(at_s)
            time.cycles.set_downbeat(at_s - announcer.nudge_s)
        elif name == "hold":
            announcer.hold(bool(value))
        else:
            period_s = 60 / (self._belief().bpm or 1) * (2 if name == "half" else 0.5)
            if SLOWEST_BPM <= 60 / period_s <= FASTEST_BPM:
                announcer.rescale(period_s, now_s)
        if announcer.is_pinned:
            time.cycles.count, self._turns.is_led = None, False
        events = [] if time.lock.state == "locked" else [*time.enter(now_s, "coasting")]
        if name == "tap" and not self._songs.is_playing:
            events.append(self._start_song(now_s))
        return [*events, self.decoder.settle(now_s, self._belief())]
