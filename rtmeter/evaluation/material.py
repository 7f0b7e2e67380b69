"""What a benchmark listens to: a file, or one of the built-in pieces."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rtmeter.evaluation import annotations as truth
from rtmeter.evaluation.annotations import Annotations, read_annotations
from rtmeter.sources.files import open_audio
from rtmeter.sources.ring import Frames
from rtmeter.synth.pieces import Piece, Section, make_piece
from rtmeter.tracking.metre.classes import classify

_SAMPLERATE = 48_000
_LOOSENESS_S = 0.006
_COMMON = Section(bpm=120, bars=10)

# Each is played between two stretches of _COMMON.
_MIDDLES = {
    "steady": replace(_COMMON, arrangement=1),
    "waltz": Section(bpm=120, bars=13, beats_per_bar=3),
    "five-four": Section(bpm=120, bars=8, beats_per_bar=5),
    "triplets": Section(bpm=120, bars=10, divisions=(3,)),
    "six-eight": Section(bpm=80, bars=13, beats_per_bar=2, divisions=(3,)),
    "slower": Section(bpm=96, bars=8),
    "unrelated": Section(bpm=141, bars=15, beats_per_bar=3),
    "no-metre": Section(bpm=120, bars=10, texture="free"),
}
BUILT_IN = tuple(_MIDDLES)

Track = Path | str
"""An audio file, or the name of a built-in piece."""


@dataclass(frozen=True, slots=True)
class Recording:
    samplerate: int
    channels: int
    chunks: Iterator[Frames]
    annotations: Callable[[float], Annotations]
    """Takes the audio's length in seconds, which is sure only once it has been read."""


@contextmanager
def open_track(track: Track, folder: Path | None = None) -> Iterator[Recording]:
    """``folder`` holds the annotations, if they are not near the audio."""
    if isinstance(track, Path):
        with open_audio(track) as audio:
            read = partial(_read, track, folder)
            yield Recording(audio.samplerate, audio.channels, audio.blocks(), read)
        return
    piece = make_piece(
        [_COMMON, _MIDDLES[track], _COMMON],
        samplerate=_SAMPLERATE,
        seed=BUILT_IN.index(track),
        looseness_s=_LOOSENESS_S,
    )
    yield Recording(_SAMPLERATE, 1, iter([piece.audio[:, None]]), lambda _: annotations_of(piece))


def annotations_of(piece: Piece) -> Annotations:
    """The truth about a generated piece. Its levels are those of its last section."""
    starts_s, meters = zip(*piece.sections, strict=True)
    ends_s = [*starts_s[1:], len(piece.audio) / piece.samplerate]
    kinds = ["", *(change.type for change in map(classify, meters, meters[1:]))]
    return Annotations(
        beats_s=tuple(piece.beats_s.tolist()),
        downbeats_s=tuple(piece.beats_s[piece.beat_numbers == 1].tolist()),
        sections=tuple(
            truth.Section(start_s, end_s, meter.label, meter.bpm, kind)
            for start_s, end_s, meter, kind in zip(starts_s, ends_s, meters, kinds, strict=True)
        ),
        levels_bpm=(meters[-1].levels,),
    )


def _read(audio: Path, folder: Path | None, duration_s: float) -> Annotations:
    return read_annotations(audio, duration_s=duration_s, folder=folder)
