"""Floors under the scores on seeded pieces. Raise them when the tracker gets better."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter.evaluation.material import annotations_of
from rtmeter.evaluation.scores import pool_scores, score_events
from rtmeter.synth.pieces import Section, demo_piece
from tests.tracking.listening import LISTENERS, RATE, hear, play

# For each class: the first metre, what changes, and by how much the tempo does.
CHANGES = {
    "TM": (Section(bpm=110), {}, 1.2),
    "T1": (Section(bpm=105), {"divisions": (3,)}, 1),
    "T2": (Section(bpm=125), {"beats_per_bar": 3}, 1),
    "T1H": (Section(bpm=115, beats_per_bar=3), {"beats_per_bar": 4, "divisions": (3,)}, 1),
    "SA": (Section(bpm=100), {"divisions": (2, 2)}, 1),
    "IM": (Section(bpm=108), {"beats_per_bar": 5, "divisions": (2, 2)}, 1),
    "C1.1": (Section(bpm=126), {"beats_per_bar": 2, "divisions": (3,)}, 2 / 3),
    "C1.2": (Section(bpm=120, divisions=(2, 2)), {"divisions": (3, 2)}, 2 / 3),
    "C2.1": (Section(bpm=100), {"beats_per_bar": 5}, 5 / 4),
    "C2.2": (Section(bpm=96), {"beats_per_bar": 6}, 3 / 2),
    "IC": (Section(bpm=135, beats_per_bar=3), {"beats_per_bar": 2, "divisions": (3,)}, 2 / 3),
    "OC": (Section(bpm=118), {"beats_per_bar": 3}, 1.17),
    "NoMe": (Section(bpm=120), {"texture": "free"}, 1),
}
STEADY = [
    Section(bpm=bpm, style=style, divisions=divisions)
    for style, bpm, divisions in [
        *(("rock", 132, (2,)), ("funk", 104, (2, 2)), ("hiphop", 90, (2, 2))),
        *(("dance", 126, (2, 2)), ("shuffle", 110, (3,)), ("ballad", 72, (2, 2))),
    ]
]
FLOORS = {
    "live": {"live_f": 0.85, "change_f05": 0.75, "type": 0.7, "pfm": 0.88, "beat_f": 0.93},
    "offline": {"change_f3": 0.9, "change_f05": 0.85, "type": 0.8, "pfm": 0.92, "beat_f": 0.96},
}


def lasting(section, length_s):
    return replace(section, bars=round(length_s * section.bpm / 60 / section.beats_per_bar))


def figures(plans, mode):
    rng, scores = np.random.default_rng(0), []
    for seed, sections in enumerate(plans):
        piece = play(*(lasting(s, 18) for s in sections), seed=seed, looseness_s=0.006)
        events = LISTENERS[mode](piece.audio + rng.normal(0, 0.002, piece.audio.size))
        scores.append(score_events(events, annotations_of(piece), offline=mode == "offline"))
    return pool_scores(scores)


@pytest.mark.parametrize("mode", FLOORS)
def test_every_class_of_modulation(mode):
    plans = [(a, replace(a, bpm=a.bpm * ratio, **new), a) for a, new, ratio in CHANGES.values()]
    found = figures(plans, mode)
    assert {k: found[k] for k, floor in FLOORS[mode].items() if found[k] < floor} == {}
    assert mode == "offline" or (found["delay_s"] <= 3.6 and found["relock_s"] <= 2.5)


@pytest.mark.parametrize("mode", FLOORS)
def test_a_breakdown_is_no_modulation(mode):
    found = figures([(s, replace(s, texture="no_drums"), s) for s in STEADY], mode)
    assert found["false_per_min"] < 0.2
    assert found["beat_f"] > 0.95 and found["downbeat_f"] > 0.85


def test_the_demo_is_heard_rightly_on_eight_seeds_of_ten():
    def is_right(piece):
        score = score_events(hear(piece.audio), annotations_of(piece))
        named = sum(change.heard_type == change.true_type for change in score.changes)
        return named == score.announced == len(score.changes)

    assert sum(is_right(demo_piece(RATE, seed)) for seed in range(10)) >= 8
