"""From what is heard to what is said: states, beats and metres."""

import math

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration import Config
from rtmeter.events import Event, ModulationEvent
from rtmeter.tracking.announcer import Announcer
from rtmeter.tracking.bars import Bars
from rtmeter.tracking.belief import Belief, Evidence
from rtmeter.tracking.confidence import Signs, confidence_of
from rtmeter.tracking.controls import FASTEST_BPM, MOST_NUDGE_MS, SLOWEST_BPM, Taps
from rtmeter.tracking.dating import Dating
from rtmeter.tracking.grid import Grid
from rtmeter.tracking.hearing import Reading
from rtmeter.tracking.lock import Lock
from rtmeter.tracking.lulls import Lulls
from rtmeter.tracking.metre import BAR_LENGTHS, KINDS, TEMPO
from rtmeter.tracking.periodicity import BINS_PER_OCTAVE, STEP_S
from rtmeter.tracking.pulse import PulseFilter
from rtmeter.tracking.sections import Sections
from rtmeter.tracking.texture import Texture

_ON_GRID_S = 0.06
_ON_GRID_SHARE = 0.06
_FIRST_SPLIT = 1 + len(BAR_LENGTHS)


class Follower:
    def __init__(self, config: Config) -> None:
        self._settings, self._confidence_settings = config.pulse, config.confidence
        self._lulls = Lulls(config.tracker.silent_power, config.pulse.faintest_onsets)
        self._pulse = PulseFilter(config.pulse, config.tracker)
        self._grid = Grid(config.pulse.jitter_ms / 1000)
        self._bars = Bars(self._grid, config.bars, config.tracker.beats_per_bar)
        self._dating = Dating(self._grid.downbeats)
        self._taps = Taps()
        self._reading = Reading.blank()
        self._is_unread = False
        self._sure_s = 0.0  # for how long this tempo has been followed with confidence
        self.announcer = Announcer(self._grid, self._bars, config.pulse.lead_ms / 1000)
        self.texture = Texture(config.metergram)
        self.sections = Sections(self._dating, config.changes, config.tracker.caution)
        self.lock = Lock(config.tracker)
        self.signs = Signs()
        self.confidence = 0.0

    def push(
        self, now_s: float, accents: F32, power: float, reading: Reading | None
    ) -> list[Event]:
        """Take one frame. A reading waits for the next, so that no frame takes long."""
        self._pulse.push(accents)
        self._grid.push(accents, now_s)
        self._lulls.hear_frame(now_s, power)
        events = self._step(now_s) if self._is_unread else []
        self._is_unread, self._reading = reading is not None, reading or self._reading
        state = self.lock.state
        is_sure = state == "coasting" or (state == "locked" and not self._waits_for_pulse(now_s))
        if is_sure and (beat := self.announcer.beat(now_s, self.confidence)):
            events.append(beat)
            if beat.beat == 1:
                self._dating.note_bar(beat)
        return events

    def control(self, now_s: float, at_s: float, name: str, value: float) -> list[Event]:
        """Act on a checked control."""
        announcer, lock = self.announcer, self.lock
        if name == "nudge":
            limit_s = MOST_NUDGE_MS / 1000
            announcer.nudge_s = min(max(announcer.nudge_s + value / 1000, -limit_s), limit_s)
            return []
        if name == "reset":
            announcer.release()
            announcer.nudge_s, self.sections.present = 0.0, None
            self._pulse.forget()
            return [*lock.enter(now_s, "silent" if lock.state == "silent" else "searching")]
        if name == "tap":
            if (tapped := self._taps.add(at_s)) is None:
                return []
            announcer.pin(tapped[0] - announcer.nudge_s, tapped[1], now_s)
        elif name == "bpm":
            announcer.rescale(60 / value, now_s)
        elif not lock.keeps_time:
            return []  # there is no beat to correct
        elif name == "downbeat":
            announcer.set_downbeat(at_s)
        elif name == "hold":
            announcer.hold(bool(value))
        else:
            period_s = announcer.period_s * (2 if name == "half" else 0.5)
            if SLOWEST_BPM <= 60 / period_s <= FASTEST_BPM:
                announcer.rescale(period_s, now_s)
        events = [] if lock.state == "locked" else lock.enter(now_s, "coasting")
        return [*events, self.sections.correct(self._evidence(now_s, self._belief()))]

    def _waits_for_pulse(self, now_s: float) -> bool:
        """Where the pulse has left the grid, say nothing until its next beat, and redraw there."""
        pulse, announcer, period_s = self._pulse, self.announcer, self._grid.period_s
        heard_s = now_s + (1 - pulse.phase) * pulse.period_s
        off_s = (heard_s - self._grid.next_s + period_s / 2) % period_s - period_s / 2
        if abs(off_s) < _ON_GRID_S and abs(pulse.period_s / period_s - 1) < _ON_GRID_SHARE:
            return False
        if pulse.mass < self._settings.redraw_mass:
            return False
        if heard_s - now_s > announcer.lead_s - min(announcer.nudge_s, 0):
            return not (announcer.is_pinned or announcer.is_held)
        if abs(pulse.period_s / period_s - 1) >= _ON_GRID_SHARE:
            self._sure_s = 0.0
        announcer.redraw(heard_s, pulse.period_s)
        return False

    def _belief(self) -> Belief:
        divisions, stride = self.texture.divisions, self.announcer.stride
        if stride in (2, 3):
            divisions = (round(stride), *divisions[:1])
        elif divisions and stride == 1 / divisions[0]:
            divisions = divisions[1:]
        return Belief(60 / self.announcer.period_s, self._bars.per_bar, divisions)

    def _evidence(self, now_s: float, belief: Belief) -> Evidence:
        reading, templates = self._reading, self.texture.templates
        whole: list[float] = reading.whole.tolist()
        ages = whole[1 + len(KINDS) :]
        # A performer's half or double is the same belief, counted otherwise.
        rows = round(BINS_PER_OCTAVE * math.log2(self.announcer.stride))
        return Evidence(
            t=now_s,
            belief=belief,
            confidence=self.confidence,
            metred=reading.metred,
            tempi=np.roll(reading.tempi, -rows) if rows else reading.tempi.copy(),
            bars=self._bars.shares,
            splits=self.texture.splits,
            changes=whole[1 : 1 + len(KINDS)],
            ages=ages,
            template=templates.sounding,
            shape=templates.shape,
        )

    def _read(self, silent: bool) -> None:
        reading, pulse, present = self._reading, self._pulse, self.sections.present
        settings, new_tempo = self._settings, reading.whole.item(1 + TEMPO)
        is_settled = present and present.bpm and new_tempo < settings.settled_logit
        is_sure = self.confidence > settings.sure_confidence
        self._sure_s = self._sure_s + STEP_S * is_sure if present else 0.0
        holds_octave = self._sure_s > settings.octave_hold_s and new_tempo < settings.octave_logit
        pulse.steer(
            reading.tempi,
            self._grid.period_s,
            is_settled=bool(is_settled),
            holds_octave=holds_octave,
        )
        logits = reading.each[round(pulse.row)]
        self.texture.push(reading.flux, logits[_FIRST_SPLIT:], 60 / pulse.period_s, silent=silent)
        is_compound = self.texture.is_compound
        self._bars.hear(
            logits[1:_FIRST_SPLIT],
            reading.timbre,
            is_compound=is_compound,
            is_regrouped=is_compound and self.sections.is_regrouped(60 / pulse.period_s),
        )
        support, entropy = self._grid.support, self.texture.metergram.entropy
        self.signs = Signs(reading.metred, pulse.agreement, pulse.mass, support, entropy)
        self.confidence = 0.0 if silent else confidence_of(self.signs, self._confidence_settings)

    def _step(self, now_s: float) -> list[Event]:
        sections, announcer, lock, pulse = self.sections, self.announcer, self.lock, self._pulse
        self._lulls.hear_step(now_s, max(self._reading.flux.tolist()))
        silent, has_onsets = self._lulls.is_silent(now_s), self._lulls.has_onsets(now_s)
        self._grid.is_deaf = not has_onsets
        self._read(silent)
        state = lock.propose(
            now_s,
            silent=silent,
            metred=self._reading.metred,
            mass=min(pulse.mass, pulse.agreement + 0.2),
            beating=has_onsets and self._grid.recent > self._settings.faintest_beat,
            held=announcer.is_held,
        )
        if state == "locked" and not lock.has_pulse:
            announcer.redraw(now_s + (1 - pulse.phase) * pulse.period_s, pulse.period_s)
            self._bars.count()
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
        if state != lock.state:
            events[:0] = lock.enter(now_s, state)
            if not lock.keeps_time:
                announcer.release()
            if state == "silent":
                sections.present = None
        return events
