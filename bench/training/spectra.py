"""The form in which training keeps sound: the front end's two magnitude spectrograms."""

import numpy as np
from numpy.typing import NDArray

from rtmeter.tracking.features.chroma import HARMONY_BIN_HZ, HARMONY_EVERY_FRAMES, semitones_hz
from rtmeter.tracking.features.filterbank import FilterBank
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import BIN_HZ, quarter_tones_hz

RATE = 24_000
HOP = RATE // FRAME_HZ
Audio = NDArray[np.float32]
_BANKS = (
    (FilterBank(RATE, BIN_HZ, quarter_tones_hz()), 1),
    (FilterBank(RATE, HARMONY_BIN_HZ, semitones_hz()), HARMONY_EVERY_FRAMES),
)


def spectra(audio: Audio) -> list[NDArray[np.float16]]:
    """The bands and the semitones of the audio, scaled to unit power."""
    audio = (audio / (audio.std() + 1e-5)).astype(np.float32)
    out = []
    for bank, every in _BANKS:
        padded = np.concatenate([np.zeros(bank.size, np.float32), audio])
        ends = range(HOP * every, audio.size + 1, HOP * every)
        out.append(np.array([bank.analyse(padded, bank.size + e).copy() for e in ends], "f2"))
    return out
