"""Where each track's needle is at each moment of a mix."""

from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.dj.transitions import Side, Transition

_RIDE_POINTS = 200
_BEFORE_BEAT_S = 0.03
_WIDEST_GAP_S = 20.0
_SPEEDS = (0.25, 4.0)  # whatever the beats say, the needle goes forward


@dataclass(frozen=True, slots=True)
class Deck:
    """One track's part in a mix. At each of ``mix_s`` it is at that one of ``track_s``.

    Between two such knots its speed is even. They stand just before beats, where a splice in the
    sound is least heard.
    """

    mix_s: F64
    track_s: F64
    fade_in_s: float
    fade_out_s: float

    def time_in_mix_s(self, track_s: float) -> float:
        return float(np.interp(track_s, self.track_s, self.mix_s))


def plain_deck(start_s: float, span_s: tuple[float, float], fades_s: tuple[float, float]) -> Deck:
    """A span of a track at its own speed, from ``start_s`` of the mix."""
    track_s = np.append(np.arange(*span_s, _WIDEST_GAP_S), span_s[1])
    return Deck(start_s + track_s - span_s[0], track_s, *fades_s)


def entering_deck(
    sides: tuple[Side, Side],
    way: Transition,
    *,
    start_s: float,
    end_s: float,
    glide_s: float,
    fade_out_s: float,
) -> Deck:
    """B, from ``start_s`` of the mix to its own ``end_s``.

    It is ridden to stay with A. It then glides back to its own tempo over ``glide_s`` of the track,
    or sooner if its fade comes first. With an infinite ``glide_s`` it keeps its pitch.
    """
    now_s = np.linspace(0, way.overlap_s, _RIDE_POINTS)
    under_s = way.in_at + needle_s(now_s, *sides, way)
    under_s[1:] = under_s[0] + np.cumsum(np.diff(under_s).clip(*np.multiply(_SPEEDS, now_s[1])))
    free_s, slowness = under_s[-1], 1 / (1 + way.pitch_percent / 100)
    end_s, leaves_s = max(end_s, free_s), end_s - fade_out_s
    if np.isfinite(glide_s):
        glide_s = max(min(glide_s, leaves_s - free_s), 1e-6)
    marks_s = [under_s[0], free_s, free_s + glide_s, leaves_s, end_s]
    knots_s = marks_s, sides[1].beats[:, 0] - _BEFORE_BEAT_S, np.arange(0, end_s, _WIDEST_GAP_S)
    track_s = np.unique(np.concatenate(knots_s).clip(under_s[0], end_s))
    alone_s = np.maximum(track_s - free_s, 0)
    gliding_s = np.minimum(alone_s, glide_s)
    later_s = alone_s + (slowness - 1) * gliding_s * (1 - gliding_s / glide_s / 2)
    mix_s = start_s + np.interp(track_s, under_s, now_s) + later_s
    return Deck(mix_s, track_s, way.overlap_s, fade_out_s)


def needle_s(now_s: F64, a: Side, b: Side, way: Transition) -> F64:
    """How far past its cue B is, at each time past A's cue."""
    beats_a, beats_b = (
        side.beats[np.abs(side.beats[:, 0] - cue_s).argmin() :, 0] - cue_s
        for side, cue_s in ((a, way.out_at), (b, way.in_at))
    )
    beats_a = beats_a[beats_a < way.overlap_s + 0.1]
    due_s = np.interp(np.arange(len(beats_a)) * float(way.ratio), range(len(beats_b)), beats_b)
    speed = 1 + way.pitch_percent / 100
    ride = np.polynomial.Polynomial.fit(beats_a, due_s - speed * beats_a, min(len(beats_a) // 4, 6))
    return np.asarray(speed * now_s + ride(np.clip(now_s, 0, beats_a[-1])))
