"""One pass over a file or an array, which keeps all that the methods need."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dsp_kernels.jit import F32
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError, within
from rtmeter.offline.accentuation import Accentuation
from rtmeter.sources.channels import choose_channels
from rtmeter.sources.files import open_audio
from rtmeter.tracking.bleed.canceller import Canceller
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.observations import Observations, hear_through
from rtmeter.tracking.samples import as_float32, channels_of, check_samplerate

SHORTEST_S = 4.0
_CHUNK_FRAMES = 1 << 15

Source = str | os.PathLike[str] | ArrayLike
Progress = Callable[[float], None]
"""Is told how many seconds of audio have been heard."""


@dataclass(frozen=True, slots=True)
class Listening:
    samplerate: int
    heard: Observations
    accentuation: F32 | None = None
    problem: str | None = None

    @property
    def duration_s(self) -> float:
        return len(self.heard.power) / FRAME_HZ


def listen(
    source: Source,
    samplerate: int | None = None,
    *,
    background_s: float | None = None,
    progress: Progress | None = None,
    config: Config | None = None,
    channels: Sequence[int] = (),
) -> Listening:
    """With ``background_s``, it also draws Lartillot's accentuation curve.

    With a ``config``, it hears only the ``channels`` (from 1; none means all), and takes
    ``tracker.own_channels`` out of them.
    """

    def hear(name: str, chunks: Iterable[F32], rate: int, available: int) -> Listening:
        if config and (channels or config.tracker.own_channels):
            chunks = _chosen(chunks, rate, *choose_channels(channels, config, available, name))
        return listen_to_chunks(name, chunks, rate, background_s, progress)

    if isinstance(source, str | os.PathLike):
        if samplerate is not None:
            raise RtmeterError("a file has its own sample rate: leave out samplerate")
        with open_audio(Path(source)) as audio:
            return hear(str(audio.path), audio.blocks(), audio.samplerate, audio.channels)
    if samplerate is None:
        raise RtmeterError("an array has no sample rate: pass samplerate too")
    samplerate, samples = check_samplerate(samplerate), np.asarray(source)
    samples = samples.reshape(-1, channels_of(samples))
    starts = range(0, len(samples), _CHUNK_FRAMES)
    chunks = (as_float32(samples[start : start + _CHUNK_FRAMES]) for start in starts)
    return hear("the audio", chunks, samplerate, samples.shape[1])


def _chosen(
    chunks: Iterable[F32], samplerate: int, channels: Sequence[int], config: Config
) -> Iterator[F32]:
    canceller = Canceller(int(samplerate), config) if config.tracker.own_channels else None
    for chunk in chunks:
        chosen = chunk[:, np.subtract(channels, 1)]
        if len(band := canceller.process(chosen) if canceller else chosen):
            yield np.ascontiguousarray(band)


def listen_to_chunks(
    name: str,
    chunks: Iterable[F32],
    samplerate: int,
    background_s: float | None,
    progress: Progress | None,
) -> Listening:
    with within(name):
        samplerate = check_samplerate(samplerate)
    accentuation = Accentuation(samplerate, background_s) if background_s else None
    problem = None

    def readable() -> Iterator[F32]:
        nonlocal problem
        frames = 0
        try:
            for chunk in chunks:
                frames += len(chunk)
                if accentuation:
                    accentuation.push(chunk)
                if progress:
                    progress(frames / samplerate)
                yield chunk
        except RtmeterError as error:
            problem = str(error)

    heard = hear_through(readable(), samplerate)
    listening = Listening(
        samplerate, heard, accentuation.curve() if accentuation else None, problem
    )
    if listening.duration_s < SHORTEST_S:
        raise RtmeterError(
            problem
            or f"{name} lasts {listening.duration_s:.1f} s, which is too short to hold a metre: "
            f"give at least {SHORTEST_S:g} s"
        )
    return listening
