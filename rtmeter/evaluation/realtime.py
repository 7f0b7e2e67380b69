"""Plays a track through the whole live path in real time, and notes when each thing happens."""

import math
import socket
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtmeter.configuration import Config
from rtmeter.evaluation.material import Recording
from rtmeter.evaluation.scores import BEAT_WINDOW_S
from rtmeter.events import BeatEvent, Event
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.midi_clock import CLOCK, MidiClockOutput
from rtmeter.outputs.midi_ports import MidiPort
from rtmeter.outputs.osc import OscOutput, OscTarget
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import BlockSource

_LOOPBACK = "127.0.0.1"
_BEAT_ADDRESS = "/rtmeter/beat"
_QUIET_S = 0.1


@dataclass(slots=True)
class Trace:
    """Times are on the system's clock, unless a field says otherwise."""

    block_s: float
    early_s: float
    """How much early the settings ask for beats to be sent."""
    origin_s: float = 0.0
    """When the first sample sounded."""
    audio_s: float = 0.0
    overruns: int = 0
    faults: list[str] = field(default_factory=list)
    waits_s: list[float] = field(default_factory=list)
    """For each analysis, how long its oldest block had lain in the ring."""
    analyses_s: list[float] = field(default_factory=list)
    announced: list[tuple[float, float]] = field(default_factory=list)
    """For each beat, when it was announced, and its place in the audio."""
    sent_s: list[float] = field(default_factory=list)
    received_s: list[float] = field(default_factory=list)
    pulses: list[tuple[float, float]] = field(default_factory=list)
    """For each MIDI clock, when it was due and when it was sent."""


def play(
    name: str,
    recording: Recording,
    process: Callable[[Frames], Sequence[Event]],
    config: Config,
    *,
    duration_s: float = math.inf,
    view: Callable[[Status], Output] | None = None,
) -> Trace:
    """Run a show with OSC to a receiver of its own, and MIDI clock to a port that only counts."""
    samplerate = recording.samplerate
    trace = Trace(config.input.block_frames / samplerate, config.clock.latency_ms / 1000)
    source = BlockSource(
        name,
        recording.chunks,
        samplerate=samplerate,
        channels=recording.channels,
        settings=config.input,
        paced=True,
    )

    def timed_process(block: Frames) -> Sequence[Event]:
        began_s = perf_counter()
        events = process(block)
        ended_s = perf_counter()
        if len(block):
            written_frames, arrival_s = source.ring.stamp
            trace.origin_s = arrival_s - written_frames / samplerate
            oldest_s = trace.audio_s + min(trace.block_s, len(block) / samplerate)
            trace.waits_s.append(began_s - trace.origin_s - oldest_s)
            trace.analyses_s.append(ended_s - began_s)
            trace.audio_s += len(block) / samplerate
        trace.announced += [(ended_s, e.at) for e in events if isinstance(e, BeatEvent)]
        return events

    show = Show(source, timed_process, config, duration_s=duration_s)
    with _Receiver(trace) as port:
        osc = OscOutput(_TimedTarget(port, trace), config.clock)
        show.run([osc, _TimedClock(config, trace), *([view(show.status)] if view else [])])
    trace.overruns = show.status.overruns
    trace.faults = [f"{who} failed ({why})" for who, why in show.status.faults.items() if why]
    return trace


def summarise(trace: Trace, true_beats_s: Sequence[float] | None = None) -> dict[str, Any]:
    """The figures of one run. A stage through which nothing passed is left out."""
    announced_s, at_s = np.reshape(trace.announced, (-1, 2)).T
    due_s = trace.origin_s + at_s - trace.early_s
    sent_s, received_s = np.array(trace.sent_s), np.array(trace.received_s)
    pulse_due_s, pulse_s = np.reshape(trace.pulses, (-1, 2)).T
    # The clock also sends beats that were never announced, when the tracker falls silent.
    reach_s = np.median(np.diff(due_s)) / 2 if len(due_s) > 1 else math.inf
    arrivals_s = _offsets_s(received_s, due_s, reach_s)
    stages = {
        "ring_wait": trace.waits_s,
        "analysis": trace.analyses_s,
        "beat_lead": due_s - announced_s,
        "send_lateness": _offsets_s(sent_s, due_s, reach_s),
        "osc_transport": -_offsets_s(sent_s, received_s, reach_s),
        "beat_arrival_error": arrivals_s,
        "clock_lateness": pulse_s - pulse_due_s,
        "clock_jitter": np.abs(np.diff(pulse_s, 2)),
    }
    if true_beats_s:
        true_s = trace.origin_s + np.array(true_beats_s) - trace.early_s
        stages["beat_error_to_annotation"] = _offsets_s(received_s, true_s, BEAT_WINDOW_S)
    return {
        "audio_s": round(trace.audio_s, 3),
        "block_length_ms": round(1000 * trace.block_s, 3),
        "overruns": trace.overruns,
        "beats_announced": len(at_s),
        "beats_received": len(received_s),
        "stages": {name: _spread(times_s) for name, times_s in stages.items() if len(times_s)},
        "beat_arrival_errors_ms": np.round(1000 * arrivals_s, 3).tolist(),
    }


def _offsets_s(times_s: ArrayLike, marks_s: ArrayLike, reach_s: float) -> Any:
    """How long after its nearest mark each time is, for those within reach of one."""
    times_s, marks_s = np.asarray(times_s), np.sort(marks_s)
    if not len(marks_s):
        return np.zeros(0)
    offsets_s = times_s - marks_s[np.searchsorted((marks_s[1:] + marks_s[:-1]) / 2, times_s)]
    return offsets_s[np.abs(offsets_s) <= reach_s]


def _spread(times_s: ArrayLike) -> dict[str, float]:
    times_ms = 1000 * np.asarray(times_s)
    values_ms = np.percentile(times_ms, [0, 50, 99, 100]).round(3).tolist()
    names = ("least_ms", "median_ms", "p99_ms", "most_ms")
    return {"count": len(times_ms), **dict(zip(names, values_ms, strict=True))}


class _Receiver:
    """Listens on a free loopback port, which entering it gives."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._is_ending = False
        self._thread = threading.Thread(target=self._listen, name="OSC receiver", daemon=True)

    def __enter__(self) -> int:
        self._socket.bind((_LOOPBACK, 0))
        self._socket.settimeout(_QUIET_S)
        self._thread.start()
        return int(self._socket.getsockname()[1])

    def __exit__(self, *_: object) -> None:
        self._is_ending = True
        self._thread.join()
        self._socket.close()

    def _listen(self) -> None:
        start = f"{_BEAT_ADDRESS}\0".encode()
        while True:
            was_ending = self._is_ending
            try:
                if self._socket.recv(4096).startswith(start):
                    self._trace.received_s.append(perf_counter())
            except TimeoutError:
                if was_ending:
                    return


class _TimedTarget(OscTarget):
    def __init__(self, port: int, trace: Trace) -> None:
        super().__init__(_LOOPBACK, port)
        self._trace = trace

    def send(self, address: str, *arguments: int | float | str) -> None:
        if address == _BEAT_ADDRESS:
            self._trace.sent_s.append(perf_counter())
        super().send(address, *arguments)


class _TimedPort(MidiPort):
    def __init__(self, trace: Trace) -> None:
        super().__init__("clock", None)
        self._trace = trace
        self.due_s = math.inf

    def send(self, *message: int) -> None:
        if message == (CLOCK,):
            now_s = perf_counter()
            # A new timeline can bring a clock forward, to the present.
            self._trace.pulses.append((min(self.due_s, now_s), now_s))

    def close(self) -> None:
        """There is nothing to let go of."""


class _TimedClock(MidiClockOutput):
    def __init__(self, config: Config, trace: Trace) -> None:
        self._timed_port = _TimedPort(trace)
        super().__init__(self._timed_port, config.clock, config.midi)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        self._timed_port.due_s = super().advance(timeline, now_s)
        return self._timed_port.due_s
