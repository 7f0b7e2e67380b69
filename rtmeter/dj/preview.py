"""A transition as audio: A alone, the crossfade, then B alone."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import resample_poly

from dsp_kernels.jit import F32, F64
from rtmeter.dj.transitions import Side, Transition
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio

ALONE_S = 8.0
_FADE_S = 0.05
_PEAK = 0.98


def mix(
    paths: tuple[Path, Path], sides: tuple[Side, Side], way: Transition
) -> tuple[F32, F32, int]:
    """Each deck's share of the preview as (frames, 2), and their sample rate, which is A's.

    B is sped up as a pitch fader would, and ridden so that its beats stay with A's.
    """
    lead_s = min(ALONE_S, way.out_at)
    first, samplerate = _read(paths[0], way.out_at - lead_s, lead_s + way.overlap_s)
    left_s = (sides[1].beats[-1, 0] - way.in_at) / (1 + way.pitch_percent / 100)
    length_s = lead_s + min(max(left_s, way.overlap_s), way.overlap_s + ALONE_S)
    now_s = np.arange(round(length_s * samplerate)) / samplerate - lead_s
    under_s = needle_s(now_s, *sides, way)
    second, own_rate = _read(paths[1], way.in_at, under_s[-1])
    second = resample_poly(second, samplerate, own_rate)
    second = np.column_stack([map_coordinates(x, [under_s * samplerate]) for x in second.T])
    first = np.pad(first, ((0, len(now_s) - len(first)), (0, 0)))
    turn = np.pi / 2 * np.clip(now_s / way.overlap_s, 0, 1)
    ends = np.clip(np.minimum(now_s - now_s[0], now_s[-1] - now_s) / _FADE_S, 0, 1)
    first, second = first * (ends * np.cos(turn))[:, None], second * (ends * np.sin(turn))[:, None]
    gain = _PEAK / max(np.abs(first + second).max(), _PEAK)
    return (gain * first).astype(np.float32), (gain * second).astype(np.float32), samplerate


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


def _read(path: Path, start_s: float, length_s: float) -> tuple[F32, int]:
    """A part of a file in stereo, with silence past its end."""
    with open_audio(path) as audio:
        out = np.zeros((round(length_s * audio.samplerate), 2), np.float32)
        at = -round(start_s * audio.samplerate)
        with suppress(RtmeterError):  # a cut-off file was named when it was analysed
            for block in audio.blocks():
                part = block[max(-at, 0) : len(out) - at, :2]
                out[max(at, 0) :][: len(part)] = np.nan_to_num(part).clip(-4, 4)
                if (at := at + len(block)) >= len(out):
                    break
        return out, audio.samplerate
