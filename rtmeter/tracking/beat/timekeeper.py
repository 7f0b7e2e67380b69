"""From the networks' outputs to beats: the pulse filter, the grid, the bars and the lock."""

import math

from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, kernel
from dsp_kernels.pulse import pulse_step
from rtmeter.configuration import Config
from rtmeter.events import BeatEvent, State, StateEvent
from rtmeter.tracking.beat.announcer import Announcer
from rtmeter.tracking.beat.bars import Bars
from rtmeter.tracking.beat.confidence import Signs, confidence_of
from rtmeter.tracking.beat.grid import Grid
from rtmeter.tracking.beat.lock import Lock
from rtmeter.tracking.beat.lulls import Lulls
from rtmeter.tracking.beat.pulse import SLOWEST_PERIOD_S, PulseFilter
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, STEP_S
from rtmeter.tracking.features.frame import BEAT, DOWNBEAT, OUTPUTS
from rtmeter.tracking.networks.metre import TEMPO, MetreOutputs
from rtmeter.tracking.uneven.leader import CycleLeader, Ear

_ON_GRID_S = 0.06
_ON_GRID_SHARE = 0.06
_OPENING_S = 0.025
_TOLD_CONFIDENCE = 0.7  # of a beat that has been counted in, and not yet heard


@kernel
def _follow_frame(box: Box[tuple[F32, ...]], number: int) -> tuple[float, float, float, float]:
    """Trace the accents of that frame of the ring, from 1, and move the pulse filter on.

    Return the beat accent, and the strongest pulse's period in seconds, phase and mass.
    """
    ring, beats, downbeats, planes, tables = box.held
    accents = ring[(number - 1) % len(ring)][-OUTPUTS:]
    beats[number % beats.size], downbeats[number % beats.size] = accents[BEAT], accents[DOWNBEAT]
    row, phase, mass = pulse_step(planes, tables, accents)
    return accents[BEAT], SLOWEST_PERIOD_S * 2 ** (-row / BINS_PER_OCTAVE), phase, mass


class Timekeeper:
    """``confidence`` is the chance that the beat which is sent is right."""

    def __init__(self, config: Config) -> None:
        tracker, self._settings = config.tracker, config.pulse
        self._confidence_settings = config.confidence
        self._lulls = Lulls(tracker.silent_power, config.pulse.faintest_onsets)
        self._sure_s = 0.0  # for how long this tempo has been followed with confidence
        self._is_counted_in = False
        self.pulse = PulseFilter(config.pulse, tracker)
        self.grid = Grid(config.pulse, tracker.min_bpm, tracker.max_bpm)
        self.bars = Bars(self.grid, config.bars, tracker.beats_per_bar)
        self.announcer = Announcer(self.grid, self.bars, config.pulse.lead_ms / 1000)
        self.cycles = CycleLeader(self.bars.ring, config)
        self.bars.second_opinion = self.cycles.opinion
        self.lock = Lock(tracker)
        self.signs = Signs()
        self.confidence = 0.0
        self.is_silent = True
        traces = self.grid.beats.ring, self.grid.downbeats.ring
        self._follow_frame = bind(_follow_frame, (self.bars.ring, *traces, *self.pulse.arrays), int)

    def push(self, now_s: float, frame: F32, power: float) -> None:
        pulse = self.pulse
        heard = self._follow_frame(self.bars.push(frame))
        beat, pulse.period_s, pulse.phase, pulse.mass = heard
        self.grid.push(beat, now_s)
        self._lulls.hear_frame(now_s, power)

    def beat(self, now_s: float) -> BeatEvent | None:
        """The next beat, if it is time to announce one."""
        state = self.lock.state
        is_sure = state == "coasting" or (state == "locked" and not self._waits_for_pulse(now_s))
        return self.announcer.beat(now_s, self.confidence) if is_sure else None

    def steer(self, now_s: float, flux: F32, metre: MetreOutputs, *, is_mid_song: bool) -> None:
        """Take a step's onsets, and tell the pulse filter what the metre network has heard."""
        settings, new_tempo = self._settings, metre.change_logits.item(TEMPO)
        self._lulls.hear_step(now_s, max(flux.tolist()))
        self.is_silent = self._lulls.is_silent(now_s)
        self.grid.is_deaf = not self._lulls.has_onsets(now_s)
        is_sure = self.confidence > settings.sure_confidence
        self._sure_s = self._sure_s + STEP_S * is_sure if is_mid_song else 0.0
        is_held = self._sure_s > settings.octave_hold_s and new_tempo < settings.octave_logit
        is_settled = is_mid_song and new_tempo < settings.settled_logit
        self.pulse.steer(
            metre.tempi,
            self.grid.measured_s,
            new_tempo,
            is_settled=is_settled,
            holds_octave=is_held,
        )

    def count_cycles(self, flux: F32, frames: int) -> None:
        """Take the onsets of the step that ends with that many frames."""
        cycles, announcer, was_leading = self.cycles, self.announcer, self.cycles.count
        cycles.hmm.step(flux, frames, is_deaf=self.is_silent or self.grid.is_deaf)
        cycles.is_held = announcer.is_held
        period_s, is_sure = self.grid.period_s, self.confidence > self._settings.sure_confidence
        ear = Ear(self.bars.line_s, self.bars.per_bar * period_s, period_s, is_sure)
        cycles.step(ear if self.lock.keeps_time else None, may_lead=not announcer.is_pinned)
        if was_leading and not cycles.count:
            self.bars.expect(sum(cycles.line))

    def keep_time(
        self, now_s: float, metred: float, entropy: float, *, is_over: bool
    ) -> list[StateEvent]:
        """Weigh the beat, and then lock, coast or give up."""
        lock, pulse, grid = self.lock, self.pulse, self.grid
        uneven = self.cycles.confidence if self.cycles.count else 0.0
        if self.announcer.is_on_grid:
            self.signs = Signs(metred, pulse.agreement, pulse.mass, grid.support, entropy)
        else:  # a performer's beat, for which only its tempo can speak
            self.signs = Signs(metred, pulse.belief_in(self.announcer.period_s), entropy=entropy)
        heard = uneven or confidence_of(self.signs, self._confidence_settings)
        self._is_counted_in &= lock.keeps_time and not lock.has_pulse
        self.confidence = max(
            0.0 if self.is_silent else heard, _TOLD_CONFIDENCE * self._is_counted_in
        )
        state = lock.propose(
            now_s,
            silent=self.is_silent,
            over=is_over,
            metred=max(metred, uneven),
            mass=min(pulse.mass, pulse.agreement + 0.2),
            beating=not grid.is_deaf and grid.recent > self._settings.faintest_beat,
            held=self.announcer.is_held,
        )
        if state == "locked" and not lock.has_pulse:
            self.announcer.redraw(now_s + (1 - pulse.phase) * pulse.period_s, pulse.period_s)
            if not self._is_counted_in:  # music that opens on a beat nearly always opens a bar
                self.bars.expect(self.opening_s, _OPENING_S)
            self.bars.count()
        return self.enter(now_s, state) if state != lock.state else []

    def enter(self, now_s: float, state: State) -> list[StateEvent]:
        events = self.lock.enter(now_s, state)
        if not self.lock.keeps_time:
            self.announcer.release()
        return events

    def give_up(self, now_s: float) -> list[StateEvent]:
        """Forget the beat, and every correction of it."""
        self.pulse.forget()
        self.cycles.forget()
        self.announcer.nudge_s = 0.0
        return self.enter(now_s, "silent" if self.is_silent else "searching")

    def count_in(
        self, now_s: float, next_s: float, period_s: float, place: int
    ) -> list[StateEvent]:
        """Keep this time until the band is heard, and expect it. ``place`` is the next beat's."""
        self.announcer.release()
        self.cycles.count = None
        self.announcer.redraw(next_s, period_s, is_measured=False)
        self.bars.expect(next_s - place * period_s)
        self.pulse.expect(period_s)
        self.pulse.start(period_s, 1 - (next_s - now_s) / period_s)
        self._is_counted_in, self.confidence = True, _TOLD_CONFIDENCE
        return self.lock.enter(now_s, "coasting")

    @property
    def opening_s(self) -> float:
        """When the sound last came out of silence."""
        return self._lulls.began_s + _OPENING_S / 3

    def is_in_time(self, beat_s: float, period_s: float) -> bool:
        """Whether a pulse through that beat is the grid's."""
        off_s = math.remainder(beat_s - self.grid.next_s, self.grid.period_s)
        return abs(off_s) < _ON_GRID_S and abs(period_s / self.grid.period_s - 1) < _ON_GRID_SHARE

    def _waits_for_pulse(self, now_s: float) -> bool:
        """Where the pulse has left the grid, say nothing until its next beat, and redraw there."""
        pulse, announcer, period_s = self.pulse, self.announcer, self.grid.period_s
        heard_s = now_s + (1 - pulse.phase) * pulse.period_s
        if self.is_in_time(heard_s, pulse.period_s):
            return False
        settings, is_new_tempo = (
            self._settings,
            abs(pulse.period_s / period_s - 1) >= _ON_GRID_SHARE,
        )
        is_sure = is_new_tempo and self._sure_s > settings.octave_hold_s
        if pulse.mass < (settings.new_tempo_mass if is_sure else settings.redraw_mass):
            return False
        if heard_s - now_s > announcer.lead_s - min(announcer.nudge_s, 0):
            return not (announcer.is_pinned or announcer.is_held)
        if is_new_tempo:
            self._sure_s = 0.0
        announcer.redraw(heard_s, pulse.period_s)
        return False
