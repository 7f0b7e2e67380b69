"""From what is heard to what is said: states, beats and metres."""

import math

import numpy as np

from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.events import Event, ModulationEvent, State, StateEvent
from rtmeter.tracking.announcer import Announcer
from rtmeter.tracking.bars import Bars
from rtmeter.tracking.controls import FASTEST_BPM, MOST_NUDGE_MS, SLOWEST_BPM, Taps
from rtmeter.tracking.grid import Grid
from rtmeter.tracking.hearing import Reading
from rtmeter.tracking.hierarchy import divisions_of
from rtmeter.tracking.metergram import Metergram
from rtmeter.tracking.metre import BAR_LENGTHS, DIVISIONS, KINDS
from rtmeter.tracking.periodicity import TEMPI_BPM
from rtmeter.tracking.pulse import PulseFilter
from rtmeter.tracking.sections import Sections
from rtmeter.tracking.belief import Belief, Evidence
from rtmeter.tracking.dating import Dating
from rtmeter.tracking.settings import TrackerSettings
from rtmeter.tracking.templates import Templates
from rtmeter.tracking.tuning import P


class Follower:
    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._silent_power = 10 ** (settings.silence_db / 10)
        inside = (settings.min_bpm / 1.02 <= TEMPI_BPM) & (settings.max_bpm * 1.02 >= TEMPI_BPM)
        self._expected = (np.where(inside, 1, 1e-12) * (TEMPI_BPM / 110) ** P.tilt).astype(np.float32)
        self.pulse, self.grid = PulseFilter(), Grid()
        self.bars = Bars(self.grid, settings.beats_per_bar)
        self.announcer = Announcer(self.grid, self.bars)
        self.metergram = Metergram((3.0, 6.0))
        self.templates = Templates(self.metergram.frames.size)
        self.dating = Dating(self.grid.downbeats)
        self.sections = Sections(self.dating, settings)
        self.state: State = "silent"
        self.confidence = 0.0
        self._taps = Taps()
        self._sound_s = -math.inf
        self._state_s = 0.0
        self._divisions, self._splits = 1, np.zeros(len(DIVISIONS), np.float32)
        self._reading = Reading.blank()
        self._good_steps = 0
        self._has_pulse = False

    def push(
        self, now_s: float, accents: F32, power: float, reading: Reading | None
    ) -> list[Event]:
        self.pulse.push(accents)
        self.grid.push(accents, now_s)
        if power > self._silent_power:
            self._sound_s = now_s
        events = [] if reading is None else self._step(now_s, reading)
        if self.state == "locked" and self._waits_for_pulse(now_s):
            return events
        if self.state in ("locked", "coasting") and (
            beat := self.announcer.beat(now_s, self.confidence)
        ):
            events.append(beat)
            if beat.beat == 1:
                self.dating.note_bar(beat)
        return events

    def control(self, now_s: float, at_s: float, name: str, value: float) -> list[Event]:
        """Act on a checked control."""
        announcer = self.announcer
        if name == "nudge":
            limit_s = MOST_NUDGE_MS / 1000
            announcer.nudge_s = min(max(announcer.nudge_s + value / 1000, -limit_s), limit_s)
            return []
        if name == "reset":
            announcer.release()
            announcer.nudge_s, self.sections.present, self._has_pulse = 0.0, None, False
            self.pulse = PulseFilter()
            return self._enter(now_s, "silent" if self.state == "silent" else "searching")
        if name == "tap":
            if (tapped := self._taps.add(at_s)) is None:
                return []
            announcer.pin(tapped[0] - announcer.nudge_s, tapped[1], now_s)
        elif name == "bpm":
            announcer.rescale(60 / value, now_s)
        elif self.state in ("silent", "searching"):
            return []  # there is no beat to correct
        elif name == "downbeat":
            announcer.set_downbeat(at_s)
        elif name == "hold":
            announcer.hold(bool(value))
        else:
            period_s = announcer.period_s * (2 if name == "half" else 0.5)
            if SLOWEST_BPM <= 60 / period_s <= FASTEST_BPM:
                announcer.rescale(period_s, now_s)
        events = [] if self.state == "locked" else self._enter(now_s, "coasting")
        return [*events, self.sections.correct(self._evidence(now_s, self._belief()))]

    def _waits_for_pulse(self, now_s: float) -> bool:
        """Where the pulse has left the grid, say nothing until its next beat, and redraw there."""
        pulse, grid = self.pulse, self.grid
        heard_s = now_s + (1 - pulse.phase) * pulse.period_s
        off_s = abs((heard_s - grid.next_s + grid.period_s / 2) % grid.period_s - grid.period_s / 2)
        if pulse.mass < P.regrid or (
            off_s < P.near and abs(pulse.period_s / grid.period_s - 1) < 0.06
        ):
            return False
        if heard_s - now_s > P.lead - min(self.announcer.nudge_s, 0):
            return not (self.announcer.is_pinned or self.announcer.is_held)
        self.announcer.redraw(heard_s, pulse.period_s)
        return False

    def _belief(self) -> Belief:
        divisions, stride = DIVISIONS[self._divisions], self.announcer.stride
        if stride in (2, 3):
            divisions = (round(stride), *divisions[:1])
        elif divisions and stride == 1 / divisions[0]:
            divisions = divisions[1:]
        return Belief(60 / self.announcer.period_s, self.bars.per_bar, divisions)

    def _evidence(self, now_s: float, belief: Belief) -> Evidence:
        whole, templates = self._reading.whole, self.templates
        return Evidence(
            t=now_s,
            belief=belief,
            confidence=self.confidence,
            metred=1 / (1 + math.exp(-whole.item(0))),
            tempi=self._reading.tempi.copy(),
            bars=self.bars.shares,
            splits=self._splits,
            changes=whole[1 : 1 + len(KINDS)].tolist(),
            ages=whole[1 + len(KINDS) :].copy(),
            template=templates.sounding,
            shape=templates.belief @ templates.shapes,
        )

    def _enter(self, now_s: float, state: State) -> list[Event]:
        changed, self.state, self._state_s = state != self.state, state, now_s
        return [StateEvent(now_s, state)] if changed else []

    def _read(self, reading: Reading) -> None:
        pulse, present = self.pulse, self.sections.present
        allowed = self._expected
        if present and present.bpm and not self.sections.unsettled:
            away = np.abs(np.log2(TEMPI_BPM * self.grid.period_s / 60))
            allowed = np.where(away > 0.2, np.float32(P.octave), np.float32(1)) * allowed
        pulse.steer(reading.tempi, allowed)
        self.metergram.push(reading.flux)
        logits = reading.each[round(pulse.row)]
        self.bars.hear(logits[1 : 1 + len(BAR_LENGTHS)])
        splits = logits[1 + len(BAR_LENGTHS) :].copy()
        picked = divisions_of(self.metergram.frames[-1], 60 / pulse.period_s)[:2]
        if picked in DIVISIONS:
            splits[DIVISIONS.index(picked)] += P.ppk
        splits[self._divisions] += 0.5
        self._divisions = int(splits.argmax())
        self._splits = softmax(splits)

    def _next_state(self, now_s: float, silent: bool, metred: float) -> State:
        clear = not silent and metred > 0.5 and self.pulse.mass > P.lock
        self._good_steps = self._good_steps + 1 if clear else 0
        waited_s = now_s - self._state_s
        if not self._has_pulse and self.state != "silent" and waited_s > 1.5:
            eager = waited_s > 4 and metred > 0.7 and not silent
            if self._good_steps >= 3 or eager:
                pulse, self._has_pulse = self.pulse, True
                self.announcer.redraw(now_s + (1 - pulse.phase) * pulse.period_s, pulse.period_s)
                self.bars.count()
                return "locked"
        idle: State = "silent" if silent else "searching"
        if self.state in ("silent", "searching"):
            return idle
        if (
            self._has_pulse
            and not silent
            and self.grid.recent > P.faint and metred > (0.5 if self.state == "coasting" else P.coast)
        ):
            return "locked"
        if self.state == "locked" or waited_s < self._settings.coast_s or self.announcer.is_held:
            return "coasting"
        return idle

    def _step(self, now_s: float, reading: Reading) -> list[Event]:
        sections, announcer = self.sections, self.announcer
        self._reading = reading
        self._read(reading)
        silent = now_s - self._sound_s > 0.5
        if not silent:
            self.templates.push(self.metergram.frames)
        metred = 1 / (1 + math.exp(-reading.whole.item(0)))
        row = round(self.pulse.row)
        agreement = float(reading.tempi[max(row - 1, 0) : row + 2].sum())
        self.parts = (self.pulse.mass, metred, agreement, self.grid.support, self.metergram.entropy)
        self.confidence = metred * (0.4 * agreement + 0.6 * self.grid.support)
        state = self._next_state(now_s, silent, metred)
        events: list[Event] = []
        now = self._evidence(now_s, self._belief() if state == "locked" else Belief())
        if sections.present is None:
            if state == "locked":
                events.append(sections.open(now))
        elif not silent and not announcer.is_held:
            events += sections.step(now)
            if events and isinstance(events[0], ModulationEvent):
                announcer.unpin()
                state = "searching" if now.belief.bpm is None else state
            elif announcer.is_pinned and sections.hears_new_tempo(now):
                announcer.release()
        if state != self.state:
            if state in ("silent", "searching"):
                self._has_pulse = False
                announcer.release()
            if state == "silent":
                sections.present = None
            events[:0] = self._enter(now_s, state)
        return events
