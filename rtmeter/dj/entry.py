"""A track as a crate lists and exports it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.cues import WHOLE_BARS, Cue, Phrase, mix_points
from rtmeter.dj.keys import NO_KEY
from rtmeter.dj.markers import Marker, nearest_beat_s

ENTRY_FORMAT = 2
"""It is a part of the cache's stamp, so an entry in another format is never read."""


class Tags(NamedTuple):
    title: str | None = None
    artist: str | None = None
    album: str | None = None
    genre: str | None = None
    key: int = NO_KEY
    bpm: float | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    """A track with no metre has only its tags and its length."""

    tags: Tags
    length_s: float
    bpm: float | None = None
    meter: str | None = None
    reliability: float = 0.0
    changes: Sequence[Cue] = ()
    markers: Sequence[Marker] = ()
    phrases: Sequence[Phrase] = ()

    def cues(self, settings: DjSettings) -> list[Cue]:
        """The modulations and the mix points, on the grid and in order of time."""
        cues = list(self.changes)
        phrases = list(self.phrases)
        if len(phrases) == 1 and phrases[0].bars > WHOLE_BARS:  # so that it can still be left
            first = self.markers[0]
            at_s = first.at_s + WHOLE_BARS * first.beats_per_bar * 60 / first.bpm
            phrases.append(Phrase(at_s, phrases[0].bars - WHOLE_BARS, 0.0))
        points_s = mix_points(phrases, self.length_s, settings)
        for way, times_s in zip(("in", "out"), points_s, strict=True):
            cues += [Cue(at_s, f"Mix {way} {n}") for n, at_s in enumerate(times_s, start=1)]
        return sorted(Cue(nearest_beat_s(self.markers, at_s), name) for at_s, name in cues)

    def to_json(self) -> str:
        return json.dumps([getattr(self, name) for name in self.__slots__])

    @classmethod
    def from_json(cls, text: str) -> Self:
        tags, length_s, bpm, meter, reliability, changes, markers, phrases = json.loads(text)
        return cls(
            Tags(*tags),
            length_s,
            bpm,
            meter,
            reliability,
            [Cue(*change) for change in changes],
            [Marker(*marker) for marker in markers],
            [Phrase(*phrase) for phrase in phrases],
        )
