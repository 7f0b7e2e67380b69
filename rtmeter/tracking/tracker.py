"""The tracker: blocks of audio in, events out."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import rtmeter
from rtmeter.arguments import check_number
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Bookmark, Setlist
from rtmeter.configuration.controls import check_control
from rtmeter.configuration.loader import as_config
from rtmeter.errors import RtmeterError
from rtmeter.events import ControlEvent, Event, StartEvent, State
from rtmeter.tracking.bleed.canceller import Canceller
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.observer import Observer
from rtmeter.tracking.samples import (
    LOWEST_RATE_HZ,
    as_float32,
    channels_of,
    check_samplerate,
    warm_up_clicks,
)
from rtmeter.tracking.setlist_follower import SetlistFollower

_FLOAT32 = np.dtype(np.float32)


class Tracker:
    """Follows beat, bar and subdivision, and says when the metre changes.

    It touches no device, thread or clock, and the same audio gives the same events however it is
    cut into blocks. Use each tracker from one thread at a time::

        tracker = Tracker(samplerate=48_000)
        for block in blocks:
            for event in tracker.process(block):
                print(event.to_dict())
    """

    def __init__(
        self,
        samplerate: int,
        config: Config | str | os.PathLike[str] | None = None,
        *,
        setlist: Setlist | str | os.PathLike[str] | None = None,
    ) -> None:
        self._samplerate = check_samplerate(samplerate)
        config = as_config(config)
        if not isinstance(setlist, Setlist | None):
            setlist = rtmeter.load_setlist(setlist) if setlist else None
        self._observer = Observer(self._samplerate)
        self._canceller = (
            Canceller(self._samplerate, config) if config.tracker.own_channels else None
        )
        self._pending: list[Event] = [StartEvent(self._samplerate, rtmeter.__version__)]
        if setlist:
            follower = SetlistFollower(config, setlist, lambda: self._observer.flux)
            self._pending += follower.open()
        self._follower = follower if setlist else Follower(config)
        self._filled = 0
        self._inlet = self._observer.hop(1)  # the hop, in the shape of the caller's blocks
        self._shape: tuple[int, ...] | None = None

    def process(self, block: ArrayLike) -> list[Event]:
        """Hear the next samples, shaped (frames,) or (frames, channels), and return any events.

        Floats have a full scale of 1, and integers that of their type. The config's
        ``tracker.own_channels`` count the block's channels.
        """
        samples = np.asarray(block)
        if self._canceller:
            samples = self._canceller.process(as_float32(samples.reshape(-1, channels_of(samples))))
        if samples.dtype is not _FLOAT32 or samples.shape != self._shape:
            samples = self._adapt(samples)
        events, self._pending = self._pending, []
        observer, hop, filled, size = self._observer, self._inlet, self._filled, len(samples)
        if filled + size < observer.hop_size:
            hop[filled : filled + size] = samples
            self._filled += size
            return events
        start = 0
        while (end := start + observer.hop_size - filled) <= size:
            hop[filled : observer.hop_size] = samples[start:end]
            start, filled = end, 0
            frame, power, reading = observer.push()
            events += self._follower.push(observer.frames / FRAME_HZ, frame, power, reading)
        self._filled = size - start
        hop[: self._filled] = samples[start:]
        return events

    def control(
        self, name: str, value: float | None = None, *, at_s: float | None = None
    ) -> list[Event]:
        """Correct the tracker, and return the control's event and whatever follows from it.

        ``name`` is tap, downbeat, nudge (ms), half, double, hold (0 or 1), bpm, reset, start or
        stop; and with a setlist, next or song (its number). ``at_s`` is the moment of the audio at
        which the performer acted, by default the last sample heard.
        """
        value = check_control(name, value)
        if name == "song" and isinstance(self._follower, SetlistFollower):
            self._follower.check_song(value or 0)
        now_s = self._observer.frames / FRAME_HZ
        if at_s is None:
            waiting = self._canceller.waiting_frames if self._canceller else self._filled
            at_s = now_s + waiting / self._samplerate
        if not math.isfinite(check_number("at_s", at_s)):
            raise RtmeterError(f"a control cannot be made at {at_s} s: give a time in the audio")
        at_s = round(at_s, 4)  # as it is logged, so that a log can be played again
        events, self._pending = [*self._pending, ControlEvent(now_s, at_s, name, value)], []
        return events + self._follower.control(now_s, at_s, name, value or 0.0)

    def _adapt(self, samples: NDArray[Any]) -> NDArray[np.float32]:
        """Check a block that is unlike the last, and make room for its channels."""
        channels = channels_of(samples)
        if samples.dtype != np.float32:
            samples = as_float32(samples)
        hop = self._observer.hop(channels)
        self._inlet = hop[:, 0] if samples.ndim == 1 else hop
        self._shape = samples.shape
        return samples


@dataclass(frozen=True, slots=True)
class Snapshot:
    """What a view shows besides the events. ``metergram`` is over ``metergram.RATES_BPM``."""

    t: float
    state: State
    confidence: float
    metergram: NDArray[np.float32]
    is_held: bool
    is_pinned: bool
    nudge_ms: float
    bookmark: Bookmark | None = None


def snapshot(tracker: Tracker) -> Snapshot:
    """A copy of the tracker's insides. Call it on the thread that calls ``process``."""
    follower, announcer = tracker._follower, tracker._follower.time.announcer
    return Snapshot(
        t=tracker._observer.frames / FRAME_HZ,
        state=follower.state,
        confidence=follower.confidence,
        metergram=follower.metergram.frames[-1].copy(),
        is_held=announcer.is_held,
        is_pinned=announcer.is_pinned,
        nudge_ms=1000 * announcer.nudge_s,
        bookmark=follower.bookmark if isinstance(follower, SetlistFollower) else None,
    )


def warm_up() -> None:
    """Compile or load every kernel, so that none holds up the music."""
    Tracker(LOWEST_RATE_HZ).process(warm_up_clicks())
