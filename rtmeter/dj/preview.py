"""A transition as audio: A alone, the crossfade, then B alone."""

import math
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.dj.decks import entering_deck, plain_deck
from rtmeter.dj.mixdown import gain_for
from rtmeter.dj.playing import played
from rtmeter.dj.transitions import Side, Transition
from rtmeter.sources.files import open_audio

ALONE_S = 8.0
_FADE_S = 0.05


def mix(
    paths: tuple[Path, Path], sides: tuple[Side, Side], way: Transition, *, keylock: bool = False
) -> tuple[F32, F32, int]:
    """Each deck's share of the preview as (frames, 2), and their sample rate, which is A's."""
    with open_audio(paths[0]) as audio:
        samplerate = audio.samplerate
    lead_s, speed = min(ALONE_S, way.out_at), 1 + way.pitch_percent / 100
    span_s = way.out_at - lead_s, way.out_at + way.overlap_s
    end_s = min(sides[1].beats[-1, 0], way.in_at + speed * (way.overlap_s + ALONE_S))
    decks = (
        plain_deck(0, span_s, (_FADE_S, way.overlap_s)),
        entering_deck(
            sides, way, start_s=lead_s, end_s=end_s, glide_s=math.inf, fade_out_s=_FADE_S
        ),
    )
    shares = np.zeros((2, math.ceil(decks[1].mix_s[-1] * samplerate) + 2, 2), np.float32)
    for path, deck, share in zip(paths, decks, shares, strict=True):
        for first, block in played(path, deck, samplerate, keylock=keylock):
            share[first : first + len(block)] = block
    shares *= gain_for(float(np.abs(shares.sum(0)).max()))
    return shares[0], shares[1], samplerate
