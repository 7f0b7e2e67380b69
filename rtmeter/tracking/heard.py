"""All that was measured in a recording, kept so that it can be gone over again."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.accents import OUTPUTS
from rtmeter.tracking.frontend import FRAME_HZ
from rtmeter.tracking.hearing import Hearing
from rtmeter.tracking.metre import MetreReader


@dataclass(frozen=True, slots=True)
class Heard:
    """Frame ``i`` ends at ``(i + 1) / FRAME_HZ`` seconds, and step ``i`` at ``(i + 1) * STEP_S``.

    ``accents``, ``power`` and ``flux`` have a row for each frame. The others are those of
    MetreReader, with a row for each step.
    """

    accents: F32
    power: F32
    flux: F32
    tempi: F32
    each: F32
    whole: F32


def hear_through(chunks: Iterable[F32], samplerate: int) -> Heard:
    """Hear chunks of (frames, channels). An hour of audio leaves about 75 MB."""
    hearing, blank = Hearing(samplerate), MetreReader()
    shapes = [(OUTPUTS,), (), (), blank.tempi.shape, blank.each.shape, blank.whole.shape]
    columns = [bytearray() for _ in shapes]
    held, frames = np.empty((0, 1), np.float32), 0
    for chunk in chunks:
        held, start = (
            np.concatenate([held, chunk]) if len(held) else np.array(chunk, "f4", order="C"),
            0,
        )
        while (
            end := start + (frames + 1) * samplerate // FRAME_HZ - frames * samplerate // FRAME_HZ
        ) <= len(held):
            accents, power, reading = hearing.push(held[start:end])
            rows = [accents, np.array([power, hearing.flux], np.float32)]
            columns[0] += rows[0].data
            columns[1] += rows[1][:1].data
            columns[2] += rows[1][1:].data
            if reading:
                for column, row in zip(
                    columns[3:], (reading.tempi, reading.each, reading.whole), strict=True
                ):
                    column += row.data
            start, frames = end, frames + 1
        held = held[start:]
    return Heard(
        *(
            np.frombuffer(c, np.float32).reshape(-1, *s)
            for c, s in zip(columns, shapes, strict=True)
        )
    )
