"""Generated pieces, with the truth about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.charts import Chart, Setlist, WrittenSection
from rtmeter.events import Meter
from rtmeter.signature import Signature
from rtmeter.synth.score import Section, compose
from rtmeter.synth.voices import render
from rtmeter.tracking.metre.classes import classify, meter_of, section_label

__all__ = ["Piece", "Section", "demo_piece", "make_piece"]

_FASTEST_QUARTER_BPM = 230
DEMO_SECTIONS = (
    Section(bpm=120, bars=8),
    Section(bpm=80, bars=10, beats_per_bar=2, divisions=(3,)),
    Section(bpm=120, bars=8),
    Section(bpm=120, bars=10, beats_per_bar=3),
    Section(bpm=120, bars=7, divisions=(3,)),
    Section(bpm=96, bars=6, divisions=(3,)),
)
_SEVEN = Section(bpm=240, bars=6, beats_per_bar=7, divisions=(), groups=(2, 2, 3), arrangement=1)
ODD_SECTIONS = (
    Section(bpm=120, bars=4),
    _SEVEN,
    Section(bpm=120, bars=2),
    Section(bpm=240, bars=1, beats_per_bar=1, divisions=()),
    Section(bpm=120, bars=2),
    Section(bpm=240, bars=4, beats_per_bar=11, divisions=(), groups=(3, 3, 3, 2), arrangement=2),
    Section(bpm=80, bars=6, beats_per_bar=2, divisions=(3,)),
    _SEVEN,
    Section(bpm=120, bars=4),
)


@dataclass(frozen=True)
class Piece:
    """Mono audio, its beats, and the start in seconds of each metre."""

    audio: NDArray[np.float32]
    samplerate: int
    beats_s: NDArray[np.float64]
    beat_numbers: NDArray[np.int64]
    sections: tuple[tuple[float, Meter], ...]


def _meter(section: Section, bpm: float) -> Meter:
    if section.texture == "free":
        return Meter("")
    meter = meter_of("", bpm, section.beats_per_bar, section.divisions)
    written = _signature(section)
    return replace(meter, signature=written) if written.is_short else meter


def make_piece(
    sections: Sequence[Section], *, samplerate: int, seed: int = 0, looseness_s: float = 0.0
) -> Piece:
    """Compose and play the sections. One of a single bar is an odd bar, and no new metre."""
    score = compose(sections, seed=seed, looseness_s=looseness_s)
    starts_s = {beat.section: beat.start_s for beat in reversed(score.beats)}
    metres: list[tuple[float, Meter]] = []
    last = None
    for index, section in enumerate(sections):
        if last is not None and section.bars == 1:
            continue
        meter = _meter(section, section.bpm)
        if last is None or classify(last, meter).type != "NoMo":
            known = (m.label for _, m in metres if classify(m, meter).type == "NoMo")
            label = next(known, section_label(len({m.label for _, m in metres})))
            metres.append((starts_s[index], replace(meter, label=label)))
        last = _meter(section, section.end_bpm or section.bpm)
    beats = [beat for beat in score.beats if sections[beat.section].texture != "free"]
    length_s = score.beats[-1].start_s + score.beats[-1].length_s
    return Piece(
        audio=render(score.notes, length_s=length_s, samplerate=samplerate, seed=seed),
        samplerate=samplerate,
        beats_s=np.array([beat.start_s for beat in beats]),
        beat_numbers=np.array([beat.number for beat in beats], np.int64),
        sections=tuple(metres),
    )


def setlist_of(name: str, sections: Sequence[Section]) -> Setlist:
    """The chart of a piece."""
    written = (
        WrittenSection((), 0.0)
        if s.texture in ("free", "tremolo")
        else WrittenSection((_signature(s),), s.bpm, s.bars)
        for s in sections
    )
    return Setlist((Chart(name, tuple(written)),))


def _signature(section: Section) -> Signature:
    """Beats that are grouped, or too fast to be felt as quarters, are eighths."""
    count, is_compound = section.beats_per_bar, section.divisions[:1] == (3,)
    if not is_compound and (section.groups or section.bpm > _FASTEST_QUARTER_BPM):
        return Signature(count, 8, section.groups)
    return Signature.usual(count, is_compound=is_compound)


def odd_piece(samplerate: int, speed: float = 1.0, seed: int = 2) -> Piece:
    """A take of ODD_SECTIONS, which are about a minute long. Each speed is played differently."""
    sections = [replace(section, bpm=section.bpm * speed) for section in ODD_SECTIONS]
    return make_piece(sections, samplerate=samplerate, seed=seed, looseness_s=0.004 * speed)


def demo_piece(samplerate: int, seed: int = 2) -> Piece:
    """About a minute and a half, through five modulations of four classes."""
    return make_piece(DEMO_SECTIONS, samplerate=samplerate, seed=seed)
