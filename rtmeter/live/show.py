"""One run of the live path."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.events import ControlEvent, Event
from rtmeter.live.control_queue import ControlQueue, Request
from rtmeter.live.dispatcher import Dispatcher
from rtmeter.live.output import Audio, Output, Runner, ThreadedRunner
from rtmeter.live.ring_reader import RingReader
from rtmeter.live.status import Status
from rtmeter.live.zeros import ZerosWatch, zeros_cure
from rtmeter.native import finish_within
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source

if TYPE_CHECKING:
    from rtmeter.tracking.tracker import Tracker

# By default a clock thread can wait 5 ms for a busy thread to give up the interpreter.
_SWITCH_INTERVAL_S = 0.0005
# For the source and the outputs together. It leaves time for a hung driver to be killed.
_TEARDOWN_S = 1.0
_PEAK_HALF_LIFE_S = 0.15
_TRACKER = "the tracker"
_SNAPSHOT_S = 0.05
# A longer wait between polls is a pause of this program, and says nothing of the input.
_LONGEST_POLL_S = 0.25


class Show:
    """Analyses a source on the thread that calls ``run``, and hands the results to outputs.

    ``process`` is a tracker's method of that name. Given the ``tracker`` too, the show applies the
    controls that reach its ``desk``. With ``realtime`` off, the outputs run on the same thread and
    keep the audio's time, however fast it comes.

    ``notes`` is given a block's time on the system's clock, and its frames. The sound that it
    returns is heard, and recorded, as one more channel.
    """

    def __init__(
        self,
        source: Source,
        process: Callable[[Frames], Sequence[Event]],
        config: Config,
        *,
        tracker: "Tracker | None" = None,
        channels: Sequence[int] = (),
        notes: Callable[[float, int], Frames] | None = None,
        duration_s: float = math.inf,
        realtime: bool = True,
    ) -> None:
        self.status = Status(input_name=source.name, latency_ms=config.clock.latency_ms)
        self.desk = ControlQueue(self.status, config.controls)
        self.is_stuck = False
        """After ``run``: whether the source or an output hung while closing."""
        self._source = source
        self._process = process
        self._config = config
        self._intake = RingReader(source, channels, config.input)
        self.samplerate, self.channels = source.samplerate, self._intake.channels + bool(notes)
        self._notes = notes
        self._tracker = tracker
        self._duration_s = duration_s
        self._realtime = realtime
        self._outputs = Dispatcher(self.status, self._intake.wall_s if realtime else float)
        self._zeros = ZerosWatch(config.input.zeros_s * source.samplerate, is_live=source.is_live)
        self._has_told_of_zeros = False
        self._heard_frames = 0
        self._stopping = False

    def stop(self) -> None:
        """Make ``run`` return soon. Safe from any thread, and in a signal handler."""
        self._stopping = True

    def run(self, outputs: Sequence[Output]) -> None:
        """Go on until the source ends, the duration is over or ``stop``; then close everything."""
        runner_type = ThreadedRunner if self._realtime else Runner
        self._outputs.runners = [runner_type(output, self.status) for output in outputs]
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
        settings, source = self._config.input, self._source
        polled_s, written_frames, dry_s = time.perf_counter(), 0, 0.0
        while not self._stopping:
            had_ended = source.ended
            self._hear_all(self._intake.drain())
            if had_ended:
                return
            now_s, frames = time.perf_counter(), source.ring.stamp[0]
            dry_s = 0 if frames > written_frames else dry_s + min(now_s - polled_s, _LONGEST_POLL_S)
            polled_s, written_frames = now_s, frames
            is_gone = dry_s > settings.stall_s or source.fault is not None
            self._report(is_stalled=is_gone or (self.status.is_stalled and dry_s > 0))
            if self.status.is_stalled and source.is_live and written_frames:
                self._hear_all(self._intake.bridge(now_s))
            elif self.status.is_stalled and self.status.heard_s + dry_s >= self._duration_s:
                return
            if self._tracker:
                self._steer(self._tracker)
            if self._realtime or not source.ring.waiting_frames:
                time.sleep(settings.poll_ms / 1000)

    def _hear_all(self, blocks: Iterable[Frames]) -> None:
        for block in blocks:
            if self._stopping:
                return
            self._hear(block)

    def _hear(self, block: Frames) -> None:
        samplerate = self._source.samplerate
        room_frames = self._duration_s * samplerate - self._heard_frames
        if len(block) >= room_frames:
            block = block[: round(room_frames)]
            self.stop()
        if block.shape[1]:
            self._watch_for_zeros(block)
        metered, block = self._with_notes(block)
        for runner in self._outputs.runners:
            if runner.hears_audio:
                runner.post(Audio(self._heard_frames, block))
        self._heard_frames += len(block)
        self.status.heard_s = self._heard_frames / samplerate
        peak = float(np.abs(metered).max(initial=0.0))
        decayed = self.status.peak * 0.5 ** (len(block) / samplerate / _PEAK_HALF_LIFE_S)
        self.status.peak = max(decayed, peak if math.isfinite(peak) else 0.0)
        self._analyse(block)

    def _with_notes(self, audio: Frames) -> tuple[Frames, Frames]:
        """What the level meter shows, and what the tracker hears."""
        if not self._notes:
            return audio, audio
        sound = self._notes(self._intake.wall_s(self.status.heard_s), len(audio))
        if not audio.shape[1]:
            return sound, sound
        # The tracker averages its channels, and the notes should weigh as much as all the audio.
        band_channels = audio.shape[1] - len(set(self._config.tracker.own_channels))
        return audio, np.hstack([audio, band_channels * sound])

    def _watch_for_zeros(self, block: Frames) -> None:
        """A desk may be muted after every song, so it is said once, and the views show the rest."""
        status = self.status
        if not status.is_stalled:  # those zeros are our own
            self._zeros.hear(block)
        status.is_blank = self._zeros.is_blank
        if status.is_blank and not self._has_told_of_zeros:
            self._has_told_of_zeros = True
            cure = zeros_cure(is_live=self._source.is_live)
            status.notices.append(f"only zeros are coming from {status.input_name}: {cure}")

    def _analyse(self, block: Frames) -> None:
        self._track(lambda: self._process(block))
        self._outputs.pass_time(self.status.heard_s)

    def _track(self, step: Callable[[], Sequence[Event]]) -> None:
        """If the tracker breaks in a show, gear keeps its tempo until the performer can stop."""
        status = self.status
        if _TRACKER in status.faults:
            return
        try:
            events = step()
        except Exception as error:
            if not self._realtime or self._outputs.timeline is None:
                raise
            status.faults[_TRACKER], status.has_failed = f"stopped by {error!r}", True
            status.notices.append(
                f"{_TRACKER} has stopped ({error!r}), and the last tempo is kept: "
                "restart rtmeter when you can, and report this"
            )
        else:
            self._outputs.publish(events)

    def _steer(self, tracker: "Tracker") -> None:
        from rtmeter.tracking.tracker import snapshot

        status = self.status
        for request in self.desk.take():
            status.tracker = snapshot(tracker)
            value, at_s = request.value_for(status), self._moment_of(request)
            is_for_gear = request.name in ("start", "stop") and _TRACKER in status.faults
            if request.name == "latency" or is_for_gear:
                self._outputs.publish([ControlEvent(status.tracker.t, at_s, request.name, value)])
            else:
                self._track(partial(self._control, tracker, request.name, value, at_s))
            status.tracker = snapshot(tracker)
        if status.tracker is None or status.heard_s - status.tracker.t >= _SNAPSHOT_S:
            status.tracker = snapshot(tracker)

    def _control(
        self, tracker: "Tracker", name: str, value: float | None, at_s: float
    ) -> list[Event]:
        status = self.status
        why = status.bookmark.no_turn if status.bookmark and name == "next" else None
        try:
            if not why:
                return tracker.control(name, value, at_s=at_s)
        except RtmeterError as error:  # such as a song that the setlist lacks
            why = str(error)
        status.refusal = status.heard_s, self.desk.ignore(why)
        return []

    def _moment_of(self, request: Request) -> float:
        """When in the audio a performer acted. A pipe may keep no time, so it has bounds."""
        heard_s, settings = self.status.heard_s, self._config.input
        at_s = self._intake.audio_s(request.wall_s) if self._realtime else None
        if at_s is None:
            return heard_s
        return min(max(at_s, heard_s - settings.buffer_s, 0.0), heard_s + settings.stall_s)

    def _report(self, *, is_stalled: bool) -> None:
        status = self.status
        if self._intake.overruns and not status.overruns:
            status.notices.append(
                "audio was lost in an overrun, but time is kept: close other programs, "
                "or raise input.block_frames"
            )
        if is_stalled and not status.is_stalled:
            status.stalls += 1
            plan = "; time is kept, and it will be reopened" if self._source.is_live else ""
            status.notices.append(f"no audio is coming from {status.input_name}: check it{plan}")
        if status.is_stalled and not is_stalled:
            status.notices.append(f"audio is coming from {status.input_name} again")
        status.overruns = self._intake.overruns
        status.is_stalled = is_stalled

    def _close(self) -> None:
        self.status.overruns = self._intake.overruns
        for runner in self._outputs.runners:
            runner.stop()
        end_s = time.perf_counter() + _TEARDOWN_S
        closed = [finish_within(_TEARDOWN_S, self._source.stop)]
        closed += [
            runner.wait(max(end_s - time.perf_counter(), 0)) for runner in self._outputs.runners
        ]
        self.is_stuck = not all(closed)
