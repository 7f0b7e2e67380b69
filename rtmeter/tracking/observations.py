"""All that was measured in a recording, kept so that it can be gone over again."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.tracking.features.frame import ACCENTS, FRAME_COLUMNS
from rtmeter.tracking.networks.metre import MetreOutputs
from rtmeter.tracking.observer import Observer, Reading


@dataclass(frozen=True, slots=True)
class Observations:
    """Frame ``i`` ends at ``(i + 1) / FRAME_HZ`` seconds, and step ``i`` at ``(i + 1) * STEP_S``.

    ``frames``, ``power`` and ``flux`` have a row for each frame, and ``metre`` one for each step.
    """

    frames: F32
    power: F32
    flux: F32
    metre: MetreOutputs

    @property
    def accents(self) -> F32:
        return self.frames[:, ACCENTS]


def hear_through(chunks: Iterable[F32], samplerate: int) -> Observations:
    """Hear chunks of (frames, channels). An hour of audio leaves about 135 MB."""
    observer, blank = Observer(samplerate), MetreOutputs.blank()
    frames, levels, steps = bytearray(), bytearray(), [bytearray() for _ in blank]
    for frame, power, reading in _frames(observer, chunks):
        frames += frame.data
        levels += struct.pack("2f", power, observer.flux)
        for data, values in zip(steps, reading.metre, strict=True) if reading else ():
            data += values.tobytes()

    def table(data: bytearray, *shape: int) -> F32:
        return np.frombuffer(data, np.float32).reshape(-1, *shape)

    powers, flux = table(levels, 2).T.copy()
    metre = MetreOutputs(*(table(data, *x.shape) for data, x in zip(steps, blank, strict=True)))
    return Observations(table(frames, FRAME_COLUMNS), powers, flux, metre)


def _frames(
    observer: Observer, chunks: Iterable[F32]
) -> Iterator[tuple[F32, float, Reading | None]]:
    filled = 0
    for chunk in chunks:
        hop, start = observer.hop(chunk.shape[1]), 0
        while (end := start + observer.hop_size - filled) <= len(chunk):
            hop[filled : observer.hop_size], start, filled = chunk[start:end], end, 0
            yield observer.push()
        hop[filled : filled + len(chunk) - start] = chunk[start:]
        filled += len(chunk) - start
