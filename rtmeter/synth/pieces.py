"""Generated pieces, with the truth about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.charts import Chart, Setlist, WrittenSection
from rtmeter.events import Meter
from rtmeter.synth.score import Section, compose
from rtmeter.synth.voices import render
from rtmeter.tracking.sections.classes import classify, meter_of, section_label
from rtmeter.wording import signature

__all__ = ["Piece", "Section", "demo_piece", "make_piece"]

DEMO_SECTIONS = (
    Section(bpm=120, bars=8),
    Section(bpm=80, bars=10, beats_per_bar=2, divisions=(3,)),
    Section(bpm=120, bars=8),
    Section(bpm=120, bars=10, beats_per_bar=3),
    Section(bpm=120, bars=7, divisions=(3,)),
    Section(bpm=96, bars=6, divisions=(3,)),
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
    return meter_of("", bpm, section.beats_per_bar, section.divisions)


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
        WrittenSection(
            signature(meter := _meter(s, s.bpm)),
            s.beats_per_bar,
            meter.subdivision == 3,
            s.bpm,
            s.bars,
        )
        for s in sections
    )
    return Setlist((Chart(name, tuple(written)),))


def demo_piece(samplerate: int, seed: int = 2) -> Piece:
    """About a minute and a half, through five modulations of four classes."""
    return make_piece(DEMO_SECTIONS, samplerate=samplerate, seed=seed)
