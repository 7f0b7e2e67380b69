"""Open Sound Control over UDP."""

import math
import socket
from contextlib import suppress

from pythonosc.osc_message_builder import OscMessageBuilder

from rtmeter.configuration.sections import ClockSettings
from rtmeter.errors import RtmeterError
from rtmeter.events import BeatEvent, Event, Meter, MeterEvent, ModulationEvent, State, StateEvent
from rtmeter.live.clock import BeatClock
from rtmeter.live.output import Output
from rtmeter.live.timeline import Timeline
from rtmeter.text import reason

_STATE_INTERVAL_S = 1.0
_TEMPO_STEP_BPM = 0.05


class OscTarget:
    """One receiver. The name is looked up once, here, so that sending never waits."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            # Most receivers listen on IPv4 alone.
            family, *_, address = min(found, key=lambda item: item[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise RtmeterError(
                f"cannot reach the OSC host '{host}' ({reason(error)}): give its IP address"
            ) from None
        self._address = address
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)

    def send(self, address: str, *arguments: int | float | str) -> None:
        builder = OscMessageBuilder(address)
        for argument in arguments:
            builder.add_arg(argument)
        self._socket.sendto(builder.build().dgram, self._address)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()


class OscOutput(Output):
    """Sends beats on the beat and the rest as it is decided, repeating it for late joiners."""

    def __init__(self, target: OscTarget, settings: ClockSettings) -> None:
        self.name = f"OSC {target.name}"
        self._target = target
        self._beats = BeatClock(settings)
        self._bars = 0
        self._bpm = 0.0
        self._meter: Meter | None = None
        self._state: State = "silent"
        self._confidence = 0.0
        self._state_due_s = -math.inf

    def handle(self, event: Event) -> None:
        match event:
            case BeatEvent():
                self._confidence = event.confidence
                self._note_tempo(event.bpm)
            case StateEvent():
                self._state = event.state
                self._send_state()
            case MeterEvent():
                self._confidence = event.confidence
                self._note_meter(event.meter)
            case ModulationEvent():
                self._target.send(
                    "/rtmeter/modulation",
                    event.type,
                    float(event.before.bpm or 0),
                    float(event.after.bpm or 0),
                    float(event.pivot or 0),
                    float(event.t - event.at),
                )
                self._note_meter(event.after)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        if timeline and (place := self._beats.take(timeline, now_s)):
            self._send_beat(place, timeline)
        if now_s >= self._state_due_s:
            self._state_due_s = now_s + _STATE_INTERVAL_S
            self._send_state()
        return min(self._state_due_s, self._beats.due_s(timeline, now_s) if timeline else math.inf)

    def close(self) -> None:
        self._target.close()

    def _note_tempo(self, bpm: float) -> None:
        if abs(bpm - self._bpm) >= _TEMPO_STEP_BPM:
            self._send_tempo(bpm)

    def _note_meter(self, meter: Meter) -> None:
        if meter != self._meter:
            self._meter = meter
            self._send_meter(meter)
            if meter.bpm:
                self._note_tempo(meter.bpm)

    def _send_beat(self, place: int, timeline: Timeline) -> None:
        self._bars += place == 1
        self._target.send(
            "/rtmeter/beat",
            int(place),
            int(timeline.beats_per_bar),
            float(timeline.bpm),
            float(timeline.confidence),
        )
        if place == 1:
            self._target.send("/rtmeter/bar", int(self._bars))
            self._send_tempo(timeline.bpm)
            if self._meter:
                self._send_meter(self._meter)

    def _send_tempo(self, bpm: float) -> None:
        self._bpm = bpm
        self._target.send("/rtmeter/tempo", float(bpm))

    def _send_meter(self, meter: Meter) -> None:
        self._target.send(
            "/rtmeter/meter",
            int(meter.beats_per_bar or 0),
            int(meter.subdivision or 0),
            meter.label,
        )
        # Some receivers drop a message with no argument.
        self._target.send("/rtmeter/levels", *map(float, meter.levels or (0,)))

    def _send_state(self) -> None:
        has_beat = self._state in ("locked", "coasting")
        self._target.send("/rtmeter/state", self._state, float(self._confidence if has_beat else 0))
