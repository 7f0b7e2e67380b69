"""A setlist: the songs of a show, the chart of each, and what was learnt from its recording."""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from rtmeter.configuration.song_presets import SongPreset
from rtmeter.cue import Cue
from rtmeter.signature import Signature

if TYPE_CHECKING:
    from dsp_kernels.jit import F32, I8

FREE = "free"
MOST_QUARTERS = 4096
"""Song Position Pointer counts sixteenths in 14 bits."""


@dataclass(frozen=True, slots=True)
class WrittenSection:
    """Bars that take the signatures of ``cycle`` in turn. A fermata has none.

    ``bpm`` is the felt beat of the first, and note values keep their length through the rest. With
    no ``bars`` it has no set length. From a tempo map, ``timing`` has the seconds that each beat of
    each bar lasts.
    """

    cycle: tuple[Signature, ...]
    bpm: float
    bars: int | None = None
    name: str | None = None
    timing: tuple[tuple[float, ...], ...] = field(default=(), compare=False, repr=False)
    cues: tuple[Cue, ...] = ()

    @property
    def meter(self) -> str:
        return "+".join(map(str, self.cycle)) or FREE

    @property
    def beats_per_bar(self) -> int:
        return self.cycle[0].beats if self.cycle else 0

    @property
    def is_compound(self) -> bool:
        return bool(self.cycle) and self.cycle[0].is_compound

    @property
    def written_bars(self) -> int:
        """How many of the song's bar numbers it takes. An open section is written out once."""
        return self.bars or len(self.timing) or len(self.cycle) or 1

    def quarters_before(self, index: int) -> float:
        """The written quarter notes in that many of its bars. A fermata has none."""
        lengths = [signature.quarters for signature in self.cycle] or [0.0]
        rounds, bars = divmod(index, len(lengths))
        return rounds * sum(lengths) + sum(lengths[:bars])

    def beats_s(self, index: int) -> tuple[float, ...]:
        """How long each beat of a bar lasts. It counts from 0, and may lie past the end."""
        if index < len(self.timing):
            return self.timing[index]
        signature = self.cycle[index % len(self.cycle)]
        scale = signature.beat_quarters / self.cycle[0].beat_quarters
        return (60 / self.bpm * scale,) * signature.beats


@dataclass(frozen=True, slots=True)
class PlayedBar:
    """Bar ``index`` of a chart's ``section``, both from 0, as it was played in a recording.

    ``edges_s`` are the times of its beats, and then of its end. A fermata has no ``signature``, and
    only its start and end. It ``is_heard`` unless the recording gives no sign of those beats.
    """

    section: int
    index: int
    signature: Signature | None
    edges_s: tuple[float, ...]
    is_heard: bool = True


@dataclass(frozen=True, slots=True, eq=False)
class Take:
    """What was learnt from a recording. Times count from the start of the part that was used.

    ``activations`` has a row for each frame, and a column for each of the NMF's ``templates``.
    """

    bars: tuple[PlayedBar, ...] = field(repr=False)
    templates: "F32" = field(repr=False)
    activations: "I8" = field(repr=False)


@dataclass(frozen=True, slots=True)
class Chart:
    """The first note comes ``upbeat_s`` before the first bar line.

    Unless it ``is_written``, its sections only describe its ``take``. In a DAW, its first bar line
    comes after ``start_quarters``. Its ``cues`` are for when it is up next.
    """

    name: str | None
    sections: tuple[WrittenSection, ...]
    take: Take | None = None
    is_written: bool = True
    upbeat_s: float = 0.0
    start_quarters: float = 0.0
    cues: tuple[Cue, ...] = ()
    stops_at_end: bool = False
    has_gear: bool = True
    preset: SongPreset | None = None

    @property
    def section_quarters(self) -> list[float]:
        """Where each section begins in a DAW, and then where the last ends."""
        lengths = (section.quarters_before(section.written_bars) for section in self.sections)
        return list(accumulate(lengths, initial=self.start_quarters))


@dataclass(frozen=True, slots=True)
class Setlist:
    """Get one from ``load_setlist``, and give it to a ``Tracker``."""

    songs: tuple[Chart, ...]


class Place(NamedTuple):
    """Bar ``index`` of a ``section``, both from 0, in a ``song`` that counts from 1."""

    song: int
    section: int
    index: int = 0  # type: ignore[assignment]


@dataclass(frozen=True, slots=True)
class Bookmark:
    """For views: the ``song`` that is playing or picked, and a ``turn`` that waits for its bar."""

    setlist: Setlist
    song: int
    turn: Place | None = None
    is_led: bool = False
    """Whether the beats are the chart's."""
    no_turn: str | None = None
    """Why ``next`` can do nothing now."""
