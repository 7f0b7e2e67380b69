"""Pieces of the built-in band as annotated tracks, with far more changes than a corpus has."""

from dataclasses import replace

import numpy as np

from bench.training.material import plan
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.material import annotations_of
from rtmeter.synth.pieces import make_piece
from rtmeter.tracking.observations import Observations, hear_through

_RATE, _FIRST_SEED = 24_000, 1000  # the tests' pieces have lower seeds


def piece_of(number: int) -> tuple[str, Observations, Annotations]:
    """A plan like those of training, played cleanly by the built-in band.

    Some have more of what matters on stage: 6/8 over the same eighths, a long break, a ritardando.
    """
    rng = np.random.default_rng([number, _RATE])
    sections, way = plan(rng), rng.random()
    first, last = sections[0], sections[-1]
    if way < 0.15:
        home = replace(first, bpm=rng.uniform(100, 165), beats_per_bar=4, divisions=(2,), bars=8)
        away = replace(home, bpm=home.bpm / 1.5, beats_per_bar=2, divisions=(3,), bars=10)
        sections = [home, away, home]
    elif way < 0.3:
        bars = max(round(rng.uniform(4, 10) * first.bpm / 60 / first.beats_per_bar), 2)
        texture = str(rng.choice(["pad", "tremolo", "rest"]))
        sections[1:1] = (
            replace(first, texture=texture, bars=2 if texture == "rest" else bars),
            first,
        )
    elif way < 0.45 and last.texture != "free" and not last.end_bpm:
        bars = int(rng.integers(3, 6))
        sections.append(replace(last, end_bpm=last.bpm * rng.uniform(0.65, 0.85), bars=bars))
    looseness_s = rng.uniform(0, 0.012)
    piece = make_piece(
        sections, samplerate=_RATE, seed=_FIRST_SEED + number, looseness_s=looseness_s
    )
    audio = piece.audio + rng.normal(0, 10 ** rng.uniform(-5, -2.5), piece.audio.size).astype("f4")
    truth = Annotations(sections=annotations_of(piece).sections)
    return f"piece{number}", hear_through([audio[:, None]], _RATE), truth
