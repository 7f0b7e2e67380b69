"""What an OSC receiver is sent, and when."""

import math
from dataclasses import replace

from rtmeter.configuration import load_config
from rtmeter.configuration.gear import OscSettings
from rtmeter.configuration.sections import ClockSettings
from rtmeter.events import (
    BeatEvent,
    ChartEvent,
    ControlEvent,
    CueEvent,
    Event,
    GearEvent,
    Meter,
    MeterEvent,
    ModulationEvent,
    Scheduled,
    SectionEvent,
    SongEvent,
    State,
    StateEvent,
)
from rtmeter.live.agenda import Agenda
from rtmeter.live.clock import PULSES_PER_BEAT, BeatClock
from rtmeter.live.output import Outlet, Output
from rtmeter.live.rests import Rests
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import Transport
from rtmeter.outputs.osc_routes import Argument, Router
from rtmeter.outputs.osc_target import OscTarget
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.wording import signature

__all__ = ["OscOutput", "OscTarget"]

_STATE_INTERVAL_S = 1.0
_TEMPO_STEP_BPM = 0.05
# A receiver that runs on the tempo alone drifts. It has left the bar line when a sixteenth off.
_DRIFT_PULSES = PULSES_PER_BEAT / 4


class OscOutput(Output):
    """Sends beats on the beat and the rest as it is decided, repeating it for late joiners."""

    def __init__(
        self, target: OscTarget, settings: ClockSettings, osc: OscSettings | None = None
    ) -> None:
        osc = osc or load_config().osc
        self.name = f"OSC {target.name}"
        self.early_s = osc.latency_ms / 1000
        self.outlet = Outlet("OSC", osc.name, target.name)
        self._target, self._own_name = target, osc.name
        self._agenda: Agenda[SectionEvent | CueEvent] = Agenda()
        self._gear: GearEvent | None = None
        self._gear_due_s = math.inf
        self._router = Router(osc, self._send)
        self._error: OSError | None = None
        self._phase_interval_s = 1 / osc.phase_hz if osc.phase_hz else None
        self._phase_due_s = -math.inf
        self._beats = BeatClock(settings)
        self._bars = 0
        self._bpm = self._latest_bpm = 0.0  # as it was last sent, and as it was last given
        self._is_corrected = False  # a performer has changed the tempo since the last beat
        self._meter: Meter | None = None
        self._state: State = "silent"
        self._confidence = 0.0
        self._state_due_s = -math.inf
        self._song: tuple[int, int, str] = 0, 0, ""
        self._chart: ChartEvent | None = None
        self._names_bars = False  # it does from a setlist, or the first uneven bar, on
        self._sync = Transport(settings, slack_pulses=_DRIFT_PULSES)
        self._rests = Rests(self._sync)
        self._pace = 0.0, 0.0
        """The time of the last advance, and the tempo that a receiver has had since."""

    def handle(self, event: Event) -> None:
        self._rests.handle(event)
        self._sync.handle(event)
        match event:
            case ControlEvent(control="half" | "double" | "bpm"):
                self._is_corrected = True
            case SongEvent():
                self._song = int(event.action == "start"), int(event.number), event.name or ""
                self._router.send("song", *self._song)
            case ChartEvent():
                self._chart = event
                if event.state == "waiting" or self._state == "searching":  # as in a fermata
                    self._send_chart(event)
                elif event.state == "followed":  # the song may have been recognised late
                    self._song = *self._song[:2], event.name or ""
            case BeatEvent():
                self._confidence, self._is_corrected = event.confidence, False
                self._note_tempo(event.bpm * (event.sync_beats or 1))
            case StateEvent():
                self._state = event.state
                self._send_state()
            case MeterEvent():
                self._confidence = event.confidence
                self._note_meter(event.meter)
            case ModulationEvent():
                self._router.send(
                    "modulation",
                    event.type,
                    float(event.before.bpm or 0),
                    float(event.after.bpm or 0),
                    float(event.pivot or 0),
                    float(max(event.t - event.at, 0)),
                )
                self._note_meter(event.after)

    def schedule(self, event: Scheduled, due_s: float) -> None:
        if isinstance(event, GearEvent):
            self._rests.schedule(event, due_s)
            self._gear, self._gear_due_s = event, due_s
        elif isinstance(event, SectionEvent) or self._takes(event):
            self._agenda.add(event, due_s)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        since_s, bpm = self._pace
        self._sync.play((now_s - since_s) * bpm / 60 * PULSES_PER_BEAT)
        agenda_s = min(self._rests.advance(now_s), self._send_agenda(now_s))
        if timeline and self._is_corrected and self._meter and self._meter.bpm:
            timeline = _corrected(timeline, self._meter.bpm)
        if timeline and (place := self._beats.take(timeline, now_s)):
            self._send_beat(place, timeline)
        self._pace = now_s, self._bpm
        if now_s >= self._state_due_s:
            self._state_due_s = now_s + _STATE_INTERVAL_S
            self._send_state()
            self._router.send("song", *self._song)
        return min(
            agenda_s,
            self._state_due_s,
            self._beats.due_s(timeline, now_s) if timeline else math.inf,
            self._send_phase(timeline, now_s),
            self._router.advance(now_s),
        )

    def check(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def close(self) -> None:
        self._router.advance(math.inf)
        self._target.close()

    def _send(self, address: str, *arguments: Argument) -> None:
        """One message that fails holds back none after it."""
        try:
            self._target.send(address, *arguments)
        except OSError as error:
            self._error = error

    def _takes(self, event: CueEvent) -> bool:
        return event.cue.osc is not None and event.cue.is_for(self._own_name, self._target.name)

    def _send_agenda(self, now_s: float) -> float:
        """A cue has its own address, so no route applies to it."""
        for event in self._agenda.take(now_s):
            if isinstance(event, SectionEvent):
                self._router.send("section", event.section, event.name or "")
            elif event.cue.osc:
                self._send(event.cue.osc, *(event.cue.args or ()))
        if self._gear and self._gear_due_s <= now_s:
            self._router.send("gear", self._gear.action)
            self._gear, self._gear_due_s = None, math.inf
        return min(self._agenda.due_s, self._gear_due_s)

    def _send_phase(self, timeline: Timeline | None, now_s: float) -> float:
        interval_s = self._phase_interval_s
        if interval_s is None or timeline is None or not timeline.is_heard:
            return math.inf
        if now_s >= self._phase_due_s:
            is_on_time = now_s - self._phase_due_s < interval_s
            self._phase_due_s = (self._phase_due_s if is_on_time else now_s) + interval_s
            beats = timeline.beats_into_bar(now_s)
            self._router.send("phase", float(beats % 1), float(beats / timeline.beats_per_bar))
        return self._phase_due_s

    def _note_tempo(self, bpm: float) -> None:
        self._latest_bpm = bpm
        if abs(bpm - self._bpm) >= _TEMPO_STEP_BPM:
            self._send_tempo(bpm)

    def _note_meter(self, meter: Meter) -> None:
        if meter != self._meter:
            self._meter = meter
            self._send_meter(meter)
            if meter.bpm and not meter.signature:  # a written bar's tempo comes with its beats
                self._note_tempo(meter.bpm)

    def _send_beat(self, place: int, timeline: Timeline) -> None:
        self._bars += place == 1
        self._router.send(
            "beat",
            int(place),
            int(timeline.beats_per_bar),
            float(timeline.bpm),
            float(timeline.confidence),
        )
        if place == 1:
            self._router.send("bar", int(self._bars))
            self._send_tempo(self._latest_bpm)
            bar_beats = timeline.sync_beats * timeline.beats_per_bar
            if cue := self._sync.downbeat(PULSES_PER_BEAT * bar_beats):
                self._router.send("sync", cue)
            if self._meter:
                self._send_meter(self._meter)
            if self._chart:
                self._send_chart(self._chart)

    def _send_chart(self, chart: ChartEvent) -> None:
        place = chart.song, chart.section, chart.bar or 0, chart.section_name or ""
        self._router.send("chart", chart.state, *place)
        self._router.send("song_bar", chart.song_bar or 0)
        coming = chart.next_meter or "", float(chart.next_bpm or 0), chart.next_name or ""
        self._router.send("countdown", -1 if chart.bars_left is None else chart.bars_left, *coming)

    def _send_tempo(self, bpm: float) -> None:
        self._bpm = bpm
        self._router.send("tempo", float(bpm))

    def _send_meter(self, meter: Meter) -> None:
        self._router.send(
            "meter",
            int(meter.beats_per_bar or 0),
            int(meter.subdivision or 0),
            meter.label,
        )
        self._names_bars |= bool(self._chart or meter.signature)
        if self._names_bars:
            self._router.send("signature", signature(meter))
            self._router.send("grouping", *((meter.signature and meter.signature.grouping) or (0,)))
        # Some receivers drop a message with no argument.
        self._router.send("levels", *map(float, meter.levels or (0,)))

    def _send_state(self) -> None:
        has_beat = self._state in ("locked", "coasting")
        self._router.send("state", self._state, float(self._confidence if has_beat else 0))


def _corrected(timeline: Timeline, bpm: float) -> Timeline:
    """Until the first beat in a performer's tempo, only the beat that was announced stands."""
    return timeline if same_rate(bpm, timeline.bpm) else replace(timeline, bpm=bpm).lost()
