"""A whole set: the order of its tracks, and the way from each into the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.decks import Deck, entering_deck, plain_deck
from rtmeter.dj.ranking import mixing_scores
from rtmeter.dj.transitions import Side, Transition, find_transitions

_CUT_S = 0.005  # the fade at each side of a cut, which would otherwise click
_OVERLAP_SHARE = 1 / 3  # of a short track, so that it is also heard alone


@dataclass(frozen=True, slots=True)
class Slot:
    """A track's place in a set. ``way`` leads into it, and is None at the start and after a cut."""

    track: int
    way: Transition | None
    strain: float
    in_at_s: float
    out_at_s: float
    """When the next track starts, in seconds of this one."""
    deck: Deck


def strains_between(sides: Sequence[Side], settings: DjSettings) -> F64:
    """From each track into each: 1 less the best transition's score, or else a cut's strain."""
    stored, keys = [side.pulses.tobytes() for side in sides], [side.key for side in sides]
    scores = np.array([mixing_scores(a.pulses, a.key, stored, keys, settings)[0] for a in sides])
    return np.where(scores > 0, 1 - scores.astype(float), settings.cut_strain)


def lay_set(
    order: Sequence[int], sides: Sequence[Side], lengths_s: Sequence[float], settings: DjSettings
) -> list[Slot]:
    """Each track is back at its own tempo when the next comes in, so pitch never adds up."""
    ways = _ways_along([sides[i] for i in order], [lengths_s[i] for i in order], settings)
    slots, start_s = list[Slot](), 0.0
    for track, way, onward in zip(order, [None, *ways], [*ways, None], strict=True):
        out_at_s = onward.out_at if onward else lengths_s[track]
        fade_out_s = onward.overlap_s if onward else _CUT_S
        end_s = out_at_s + fade_out_s if onward else out_at_s
        if way:
            deck = entering_deck(
                (sides[slots[-1].track], sides[track]),
                way,
                start_s=start_s,
                end_s=end_s,
                glide_s=settings.glide_s,
                fade_out_s=fade_out_s,
            )
        else:
            deck = plain_deck(start_s, (0.0, end_s), (_CUT_S, fade_out_s))
        strain = 1 - way.score if way else settings.cut_strain * bool(slots)
        slots.append(Slot(track, way, strain, way.in_at if way else 0.0, out_at_s, deck))
        start_s = deck.time_in_mix_s(out_at_s)
    return slots


def _ways_along(
    sides: Sequence[Side], lengths_s: Sequence[float], settings: DjSettings
) -> list[Transition | None]:
    """A track is left only after the one before it has faded out."""
    ways: list[Transition | None] = []
    free_s = -math.inf
    for i, (a, b) in enumerate(pairwise(sides)):
        overlap_s = min(settings.overlap_s, _OVERLAP_SHARE * min(lengths_s[i : i + 2]))
        rest = replace(a, beats=a.beats[a.beats[:, 0] >= free_s])
        found = find_transitions(rest, b, replace(settings, overlap_s=overlap_s))
        way = next((w for w in found if abs(w.pitch_percent) <= settings.max_pitch_percent), None)
        free_s = way.in_at + way.overlap_s * (1 + way.pitch_percent / 100) if way else -math.inf
        ways.append(way)
    return ways
