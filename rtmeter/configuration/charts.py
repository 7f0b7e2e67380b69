"""A setlist: the songs of a show, and the chart of each."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WrittenSection:
    """``beats_per_bar`` and ``bpm`` are of the felt beat. With no ``bars`` it has no set length."""

    meter: str
    beats_per_bar: int
    is_compound: bool
    bpm: float
    bars: int | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Chart:
    name: str | None
    sections: tuple[WrittenSection, ...]


@dataclass(frozen=True, slots=True)
class Setlist:
    """Get one from ``load_setlist``, and give it to a ``Tracker``."""

    songs: tuple[Chart, ...]
