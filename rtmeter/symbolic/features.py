"""All that the models know of a song."""

from dataclasses import dataclass, replace

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.symbolic.accents import accent_curves, with_pitches
from rtmeter.symbolic.meters import (
    BAR_EIGHTHS,
    FIRST_CANDIDATE,
    METER_OF,
    METERS,
    ROTATION_OF,
    Signature,
)
from rtmeter.symbolic.notes import STEPS_PER_EIGHTH, STEPS_PER_QUARTER, Notes
from rtmeter.symbolic.style import style_traits
from rtmeter.symbolic.weights import InnerMetricWeights, inner_metric_weights

_CYCLE_EIGHTHS = int(np.lcm.reduce(BAR_EIGHTHS))
_DISPLACED_RATIO = 3.0
_NSW_ALPHA, _NSW_BETA = 1.0, 2.0


@dataclass(frozen=True, slots=True)
class Features:
    """Profiles and rotations count from the origin, the eighth in which the first note falls."""

    origin_steps: int
    accents: F64
    """Each accent at each eighth of a cycle that every bar divides, against its own mean."""
    last_eighth: int
    style: tuple[F64, ...]
    spectral_profiles: tuple[F64, ...]
    """For each metre, the normalised spectral weight at each step of a bar."""

    def downbeats_steps(self) -> F64:
        """For each candidate, its first bar line from tick 0."""
        at_steps = self.origin_steps + STEPS_PER_EIGHTH * ROTATION_OF
        return np.asarray(at_steps % (STEPS_PER_EIGHTH * BAR_EIGHTHS[METER_OF]))

    def candidate(self, signature: Signature) -> int:
        """The candidate whose bar lines are nearest to those of a signature."""
        meter = METERS.index(signature.meter)
        downbeat_steps = STEPS_PER_QUARTER * signature.first_downbeat_quarters
        rotation = round((downbeat_steps - self.origin_steps) / STEPS_PER_EIGHTH)
        return int(FIRST_CANDIDATE[meter] + rotation % BAR_EIGHTHS[meter])


def features_of(notes: Notes) -> Features:
    phase_steps = _phase_steps(notes)
    first_steps = int(notes.steps[0]) + 1  # a note may be a step early
    origin_steps = first_steps - (first_steps - phase_steps) % STEPS_PER_EIGHTH
    notes = notes.delayed(-origin_steps)
    notes = with_pitches(replace(notes, steps=notes.steps.clip(0)))
    weights = inner_metric_weights(notes.steps)
    curves, chroma = accent_curves(notes, weights)
    return Features(
        origin_steps,
        accents=_folded(curves / (curves.mean(axis=0) + 1e-9)),
        last_eighth=len(curves) - 1,
        style=style_traits(notes, curves, chroma),
        spectral_profiles=tuple(
            spectral_profile(weights, STEPS_PER_EIGHTH * eighths) for eighths in BAR_EIGHTHS
        ),
    )


def spectral_profile(weights: InnerMetricWeights, bar_steps: int) -> F64:
    """de Haas and Volk's normalised spectral weight profile."""
    # A part of a bar at the end would favour the steps that it covers.
    bars = max(len(weights.positions) // bar_steps, 1)
    whole = slice(bars * bar_steps)
    places = weights.positions[whole].astype(int) % bar_steps
    sums = np.bincount(places, weights.spectral[whole], bar_steps)
    return np.asarray(np.log(sums / bars**_NSW_BETA + _NSW_ALPHA))


def _phase_steps(notes: Notes) -> int:
    """Where the eighths fall: with those of the file, unless the music plainly lies elsewhere."""
    lengths = notes.lengths_steps.clip(STEPS_PER_EIGHTH / 2, STEPS_PER_QUARTER)
    mass = np.bincount(notes.steps % STEPS_PER_EIGHTH, lengths, STEPS_PER_EIGHTH)
    return int(mass.argmax()) if mass.max() > _DISPLACED_RATIO * mass[[-1, 0, 1]].sum() else 0


def _folded(curves: F64) -> F64:
    """Where a short song does not reach, each accent is taken to have its mean."""
    places = np.arange(len(curves)) % _CYCLE_EIGHTHS
    sums = np.zeros((_CYCLE_EIGHTHS, curves.shape[1]))
    np.add.at(sums, places, curves)
    counts = np.bincount(places, minlength=_CYCLE_EIGHTHS)[:, None]
    return np.asarray(np.where(counts, sums / counts.clip(1), curves.mean(axis=0)))
