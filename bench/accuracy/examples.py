"""Training examples as annotated tracks. Mixing them needs PyTorch."""

from itertools import pairwise

import numpy as np

from bench.training.examples import Example, Examples
from bench.training.material import DIVISIONS
from dsp_kernels.experts import experts_step, gate_step
from rtmeter.evaluation.annotations import Annotations, Section
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, Autocorrelation
from rtmeter.tracking.features.frame import ACCENTS_AT, FEATURES, FRAME_HZ, MUSIC, OUTPUTS
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.metre.belief import Belief
from rtmeter.tracking.metre.classes import classify
from rtmeter.tracking.networks.accents import accent_experts
from rtmeter.tracking.networks.metre import MetreOutputs, MetreReader
from rtmeter.tracking.observations import Observations

_LENGTH_S = 44
_KINDS = ("made", "take", "made", "take", "song", "made", "loop", "take")


def _observed(example: Example) -> Observations:
    count = len(example.flux)
    rows = np.hstack([example.features, example.chroma, np.zeros((count, OUTPUTS), "f4")])
    experts, lags, reader = accent_experts(), Autocorrelation(), MetreReader()
    steps = []
    for step in rows.reshape(count // STEP_FRAMES, STEP_FRAMES, -1):
        for row in step:
            experts_step(row[:FEATURES], experts, row[ACCENTS_AT:])
        gate_step(step, step[-1, ACCENTS_AT + MUSIC], experts)
        lags.push(step)
        reader.push(lags.lags, lags.loudness)
        steps.append([values.copy() for values in reader.outputs])
    metre = MetreOutputs(*map(np.array, zip(*steps, strict=True)))
    return Observations(rows[:, GROUPS:].copy(), np.ones(count, "f4"), example.flux, metre)


def _belief(beat: np.void) -> Belief:
    divisions = DIVISIONS[beat["written"] if beat["written"] >= 0 else max(beat["heard"], 0)]
    return (
        Belief(float(beat["bpm"]), int(beat["per_bar"]), divisions) if beat["per_bar"] else Belief()
    )


def _annotations(example: Example) -> Annotations | None:
    """None if a change may or may not be one, or comes too near either end to be judged."""
    beats, changes = example.beats, example.changes
    firsts = [0, *np.flatnonzero(changes.any(1) & (beats["start_s"] < _LENGTH_S)).tolist()]
    edges_s = [0.0, *beats["start_s"][firsts[1:]].tolist(), _LENGTH_S]
    if min(np.diff(edges_s)) < 7 or any(changes[first].max() < 1 for first in firsts[1:]):
        return None
    sections, known = [], []
    for first, span_s in zip(firsts, pairwise(edges_s), strict=True):
        old, new = _belief(beats[first - 1]), _belief(beats[first])
        known += [new] * all(other.changes_to(new) for other in known)
        label = next(str(i) for i, other in enumerate(known) if not other.changes_to(new))
        is_exact = first and beats["written"][first - 1 : first + 1].min() >= 0
        kind = classify(old.meter(""), new.meter("")).type if is_exact else ""
        sections.append(Section(*span_s, label, new.bpm, kind))
    return Annotations(sections=tuple(sections))


def example_of(examples: Examples, number: int) -> tuple[str, Observations, Annotations]:
    """Two in three of the edited ones come back to the music that they began with."""
    kind, rng, truth = _KINDS[number % len(_KINDS)], np.random.default_rng(number), None
    options = {"edit_share": 0.7, "kind": kind, "scene": "song", "returns": number % 3 > 0}
    while truth is None:
        example = examples.draw(_LENGTH_S * FRAME_HZ, rng, **options)
        truth = _annotations(example)
    return f"{kind}{number}", _observed(example), truth
