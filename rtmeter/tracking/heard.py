"""All that was measured in a recording, kept so that it can be gone over again."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.accents import OUTPUTS
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.hearing import Hearing, Reading
from rtmeter.tracking.periodicity import TEMPI
from rtmeter.tracking.repetition import COLUMNS


@dataclass(frozen=True, slots=True)
class Heard:
    """Frame ``i`` ends at ``(i + 1) / FRAME_HZ`` seconds, and step ``i`` at ``(i + 1) * STEP_S``.

    ``accents``, ``power``, ``flux`` and ``timbre`` have a row for each frame. The others are those
    of MetreReader, with a row for each step.
    """

    accents: F32
    power: F32
    flux: F32
    timbre: F32
    tempi: F32
    each: F32
    whole: F32


def hear_through(chunks: Iterable[F32], samplerate: int) -> Heard:
    """Hear chunks of (frames, channels). An hour of audio leaves about 115 MB."""
    hearing, blank = Hearing(samplerate), Reading.blank()
    accents, levels, timbre, tempi, each, whole = (bytearray() for _ in range(6))
    for hop in _hops(chunks, samplerate):
        heard, power, reading = hearing.push(hop)
        accents += heard.data
        levels += struct.pack("2f", power, hearing.flux)
        if reading:
            timbre += reading.timbre.data
            tempi += reading.tempi.data
            each += reading.each.data
            whole += reading.whole.data

    def table(data: bytearray, *shape: int) -> F32:
        return np.frombuffer(data, np.float32).reshape(-1, *shape)

    powers, flux = table(levels, 2).T.copy()
    steps = table(tempi, TEMPI), table(each, *blank.each.shape), table(whole, blank.whole.size)
    return Heard(table(accents, OUTPUTS), powers, flux, table(timbre, COLUMNS), *steps)


def _hops(chunks: Iterable[F32], samplerate: int) -> Iterator[F32]:
    """Copies of the audio, cut where the tracker cuts it."""
    held, frames, size = np.empty((0, 1), np.float32), 0, samplerate // FRAME_HZ
    for chunk in chunks:
        held = np.ascontiguousarray(np.concatenate([held, chunk] if len(held) else [chunk]))
        while size <= len(held):
            yield held[:size]
            held, frames = held[size:], frames + 1
            size = (frames + 1) * samplerate // FRAME_HZ - frames * samplerate // FRAME_HZ
