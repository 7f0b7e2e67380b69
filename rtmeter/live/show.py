"""One run of the live path."""

import math
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np

from rtmeter.configuration import Config
from rtmeter.events import BeatEvent, Event, StateEvent
from rtmeter.live.intake import Intake
from rtmeter.live.output import Message, Output, Runner, ThreadedRunner
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline, timeline_through
from rtmeter.native import finish_within
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source

# By default a clock thread can wait 5 ms for a busy thread to give up the interpreter.
_SWITCH_INTERVAL_S = 0.0005
_OUTPUT_TEARDOWN_S = 1.0
_SOURCE_TEARDOWN_S = 0.5
_PEAK_HALF_LIFE_S = 0.15


class Show:
    """Analyses a source on the thread that calls ``run``, and hands the results to outputs.

    ``process`` is a tracker's method of that name. With ``realtime`` off, the outputs run on the
    same thread and keep the audio's time, however fast it comes.
    """

    def __init__(
        self,
        source: Source,
        process: Callable[[Frames], Sequence[Event]],
        config: Config,
        *,
        channels: Sequence[int] = (),
        duration_s: float = math.inf,
        realtime: bool = True,
    ) -> None:
        self.status = Status(input_name=source.name)
        self.is_stuck = False
        """After ``run``: whether the source or an output hung while closing."""
        self._source = source
        self._process = process
        self._config = config
        self._intake = Intake(source, channels, config.input)
        self._duration_s = duration_s
        self._realtime = realtime
        self._runners: list[Runner] = []
        self._timeline: Timeline | None = None
        self._heard_frames = 0
        self._stopping = False

    def stop(self) -> None:
        """Make ``run`` return soon. Safe from any thread, and in a signal handler."""
        self._stopping = True

    def run(self, outputs: Sequence[Output]) -> None:
        """Go on until the source ends, the duration is over or ``stop``; then close everything."""
        runner_type = ThreadedRunner if self._realtime else Runner
        self._runners = [runner_type(output, self.status) for output in outputs]
        usual_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        try:
            self._analyse(np.zeros((0, 1), dtype=np.float32))
            self._source.start()
            self._listen()
        finally:
            self._close()
            sys.setswitchinterval(usual_interval_s)
        if self._source.error and not self._stopping:
            raise self._source.error

    def _listen(self) -> None:
        settings = self._config.input
        last_audio_s = time.perf_counter()
        while not self._stopping:
            had_ended = self._source.ended
            frames_before = self._heard_frames
            for block in self._intake.drain():
                self._hear(block)
                if self._stopping:
                    return
            if had_ended:
                return
            if self._heard_frames > frames_before:
                last_audio_s = time.perf_counter()
            waited_s = time.perf_counter() - last_audio_s
            self._report(is_stalled=waited_s > settings.stall_s)
            if self.status.is_stalled and self.status.heard_s + waited_s >= self._duration_s:
                return
            if self._realtime or not self._source.ring.waiting_frames:
                time.sleep(settings.poll_ms / 1000)

    def _hear(self, block: Frames) -> None:
        samplerate = self._source.samplerate
        room_frames = self._duration_s * samplerate - self._heard_frames
        if len(block) >= room_frames:
            block = block[: round(room_frames)]
            self.stop()
        self._heard_frames += len(block)
        self.status.heard_s = self._heard_frames / samplerate
        peak = float(np.abs(block).max(initial=0.0))
        decayed = self.status.peak * 0.5 ** (len(block) / samplerate / _PEAK_HALF_LIFE_S)
        self.status.peak = max(decayed, peak if math.isfinite(peak) else 0.0)
        self._analyse(block)

    def _analyse(self, block: Frames) -> None:
        for event in self._process(block):
            self._pass_time(getattr(event, "t", 0.0))
            self._post(event)
            timeline = self._timeline_after(event)
            if timeline is not None:
                self._timeline = timeline
                self._post(timeline)
        self._pass_time(self.status.heard_s)

    def _timeline_after(self, event: Event) -> Timeline | None:
        if isinstance(event, BeatEvent):
            sounds_s = self._intake.wall_s(event.at) if self._realtime else event.at
            send_s = sounds_s - self._config.clock.latency_ms / 1000
            return timeline_through(event, send_s, self._timeline)
        if isinstance(event, StateEvent) and event.state in ("silent", "searching"):
            return self._timeline.lost() if self._timeline else None
        return None

    def _post(self, message: Message) -> None:
        for runner in self._runners:
            runner.post(message)

    def _pass_time(self, until_s: float) -> None:
        for runner in self._runners:
            runner.pass_time(until_s)

    def _report(self, *, is_stalled: bool) -> None:
        status = self.status
        if self._intake.overruns and not status.overruns:
            status.notices.append(
                "audio was lost in an overrun, but time is kept: close other programs, "
                "or raise input.block_frames"
            )
        if is_stalled and not status.is_stalled:
            status.notices.append(f"no audio is coming from {status.input_name}: check it")
        if status.is_stalled and not is_stalled:
            status.notices.append(f"audio is coming from {status.input_name} again")
        status.overruns = self._intake.overruns
        status.is_stalled = is_stalled

    def _close(self) -> None:
        self.status.overruns = self._intake.overruns
        for runner in self._runners:
            runner.stop()
        deadline_s = time.perf_counter() + _OUTPUT_TEARDOWN_S
        closed = [runner.wait(max(deadline_s - time.perf_counter(), 0)) for runner in self._runners]
        closed.append(finish_within(_SOURCE_TEARDOWN_S, self._source.stop))
        self.is_stuck = not all(closed)
