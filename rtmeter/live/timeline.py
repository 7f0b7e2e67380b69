"""The one value that passes from the tracker to whatever keeps time."""

import math
from dataclasses import dataclass, replace

from rtmeter.events import BeatEvent


@dataclass(frozen=True, slots=True)
class Timeline:
    """An even grid of beats on the system's clock, through the latest beat announced.

    Positions are in beats from that one. Immutable, so any thread may use it.
    """

    origin_s: float
    bpm: float
    beat: int
    beats_per_bar: int
    confidence: float
    since_s: float
    """The first beat of this unbroken run. The grid means nothing before it."""
    is_heard: bool = True
    """False once the tracker has lost the beat: there is none after the origin, only a pace."""
    sync_beats: float = 1.0
    """How many of a receiver's beats each of these lasts."""
    is_forecast: bool = False
    """Whether it was laid through the beat after the origin, once the origin had been heard."""
    song_quarters: float | None = None
    """The origin's place in a chart."""

    @property
    def period_s(self) -> float:
        return 60.0 / self.bpm

    def time_at(self, position: float) -> float:
        return self.origin_s + position * self.period_s

    def position_at(self, time_s: float) -> float:
        return (time_s - self.origin_s) / self.period_s

    def next_position(self, time_s: float) -> int:
        """The first whole position after a time."""
        return math.floor(self.position_at(time_s)) + 1

    def place_in_bar(self, position: int) -> int:
        """From 1."""
        return (self.beat - 1 + position) % self.beats_per_bar + 1

    def beats_into_bar(self, time_s: float) -> float:
        """From 0 on the downbeat."""
        return (self.beat - 1 + self.position_at(time_s)) % self.beats_per_bar

    def earlier(self, by_s: float) -> "Timeline":
        return replace(self, origin_s=self.origin_s - by_s, since_s=self.since_s - by_s)

    def forecast(self, next_s: float, bpm: float) -> "Timeline":
        return replace(self, origin_s=next_s - 60 / bpm, bpm=bpm, is_forecast=True)

    def lost(self) -> "Timeline":
        return replace(self, is_heard=False)


def timeline_through(beat: BeatEvent, time_s: float, previous: Timeline | None) -> Timeline:
    """The timeline that follows ``previous`` once ``beat`` is announced for ``time_s``.

    A written bar may have shorter beats than the last, which are not to be laid back over that.
    """
    is_unbroken = (
        previous and previous.is_heard and not (beat.signature and beat.bpm > 1.5 * previous.bpm)
    )
    return Timeline(
        origin_s=time_s,
        bpm=beat.bpm,
        beat=beat.beat,
        beats_per_bar=beat.beats_per_bar,
        confidence=beat.confidence,
        since_s=previous.since_s if previous and is_unbroken else time_s,
        sync_beats=beat.sync_beats or 1.0,
        song_quarters=beat.song_quarters,
    )
