"""Drains a source's ring, keeping the stream's time true when audio is lost."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rtmeter.configuration.sections import InputSettings
from rtmeter.live.sample_clock import SampleClock
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source, check_channels


class RingReader:
    """Gives the chosen channels (from 1; none means all), with silence in place of lost audio."""

    def __init__(self, source: Source, channels: Sequence[int], settings: InputSettings) -> None:
        check_channels(channels, source.channels, source.name)
        self._source = source
        self._columns = [number - 1 for number in channels] or list(range(source.channels))
        self._clock = SampleClock(settings.fit_window_s)
        self._gap_measure_s = settings.gap_measure_s
        self._least_gap_s = settings.least_gap_ms / 1000
        self._is_gap_known = False
        self._seen_frames = 0
        self._seen_driver_overruns = 0
        self._unwritten_frames = 0
        self._gap_deadline_s: float | None = None
        self._gap_s = math.inf
        self._was_bridged = False
        self.overruns = 0
        self.channels = len(self._columns)

    def wall_s(self, audio_s: float) -> float:
        """The system time at which a moment of the stream sounds."""
        return self._clock.wall_s(audio_s) - self._source.latency_s

    def audio_s(self, wall_s: float) -> float | None:
        """The moment of the stream that sounds at a system time; None before any audio."""
        return wall_s - self.wall_s(0.0) if self._clock.is_fitted else None

    def bridge(self, now_s: float) -> Iterator[Frames]:
        """Yield silence up to the present, in place of an input that has gone."""
        if not self._clock.is_fitted or self._source.ring.stamp[0] != self._seen_frames:
            return
        missing_s = now_s - self._clock.wall_s(self._audio_s(self._seen_frames))
        frames = max(math.floor(missing_s * self._source.samplerate), 0)
        self._unwritten_frames += frames
        self._was_bridged, self._gap_deadline_s = True, None
        yield from self._silence(frames)

    def drain(self) -> Iterator[Frames]:
        """Yield whatever has come since the last call. Never waits."""
        written_frames, arrival_s = self._source.ring.stamp
        if written_frames == self._seen_frames:
            return
        self._seen_frames = written_frames
        gap_frames = self._driver_gap_frames(written_frames, arrival_s)
        if gap_frames is None:
            return
        self._unwritten_frames += gap_frames
        self._clock.observe(self._audio_s(written_frames), arrival_s)
        lost_frames, block = self._source.ring.read(written_frames)
        self.overruns += lost_frames > 0
        yield from self._silence(gap_frames + lost_frames)
        yield block[:, self._columns]

    def _audio_s(self, written_frames: int) -> float:
        return (written_frames + self._unwritten_frames) / self._source.samplerate

    def _driver_gap_frames(self, written_frames: int, arrival_s: float) -> int | None:
        """Frames that the driver has lost, or None while that is being measured.

        A driver says only that it lost some, if that. Every later block then seems late by the
        length of the gap, so the least lateness over a short while measures it.
        """
        fresh = self._source.driver_overruns - self._seen_driver_overruns
        self._seen_driver_overruns += fresh
        self.overruns += fresh
        if not self._clock.is_fitted:
            return 0
        lateness_s = arrival_s - self._clock.wall_s(self._audio_s(written_frames))
        if fresh or self._was_bridged:
            self._gap_s, self._was_bridged, self._is_gap_known = math.inf, False, True
        is_suspect = not self._source.reports_gaps and lateness_s > self._least_gap_s
        if not (self._is_gap_known or is_suspect):
            self._gap_s, self._gap_deadline_s = math.inf, None
            return 0
        if self._gap_deadline_s is None:
            self._gap_deadline_s = arrival_s + self._gap_measure_s
        self._gap_s = min(self._gap_s, lateness_s)
        if arrival_s < self._gap_deadline_s:
            return None
        self.overruns += not self._is_gap_known
        gap_s, self._gap_s = self._gap_s, math.inf
        self._gap_deadline_s, self._is_gap_known = None, False
        return max(round(gap_s * self._source.samplerate), 0)

    def _silence(self, frames: int) -> Iterator[Frames]:
        step_frames = self._source.samplerate
        for first in range(0, frames, step_frames):
            yield np.zeros((min(step_frames, frames - first), len(self._columns)), dtype=np.float32)
