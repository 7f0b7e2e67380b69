"""A whole set as one audio file."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.dj.decks import Deck
from rtmeter.dj.playing import played
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import open_audio
from rtmeter.sources.writing import audio_writer

_PEAK = 0.98
_FRAME_BYTES = 8  # two floats
_READ_FRAMES = 1 << 16
_LONGEST_WAV_FRAMES = (1 << 30) - (1 << 10)  # WAV and AIFF count their bytes in 32 bits


def gain_for(peak: float) -> float:
    """A mix is turned down just enough not to clip."""
    return _PEAK / max(peak, _PEAK)


def write_mix(
    paths: Sequence[Path],
    decks: Sequence[Deck],
    out: Path,
    *,
    keylock: bool,
    progress: Callable[[float], None],
) -> None:
    """At the highest of the tracks' sample rates. ``progress`` is told the seconds that are done.

    The peak is known only at the end, so the decks are first summed in a file beside ``out``.
    """
    samplerate = max(map(_samplerate_of, paths))
    if out.suffix.lower() != ".flac" and decks[-1].mix_s[-1] * samplerate > _LONGEST_WAV_FRAMES:
        raise RtmeterError(f"the mix is too long for a {out.suffix} file: render it as .flac")
    with tempfile.TemporaryFile(dir=out.parent) as sums:
        for path, deck in zip(paths, decks, strict=True):
            for first, block in played(path, deck, samplerate, keylock=keylock):
                sums.seek(first * _FRAME_BYTES)
                under = _read(sums, len(block))
                block[: len(under)] += under
                sums.seek(first * _FRAME_BYTES)
                sums.write(block.tobytes())
                progress(first / samplerate)
        gain = gain_for(max(float(np.abs(block).max()) for block in _blocks(sums)))
        with audio_writer(out, samplerate, 2) as write:
            for block in _blocks(sums):
                write(gain * block)


def _samplerate_of(path: Path) -> int:
    with open_audio(path) as audio:
        return audio.samplerate


def _read(file: IO[bytes], frames: int) -> F32:
    return np.frombuffer(file.read(frames * _FRAME_BYTES), np.float32).reshape(-1, 2)


def _blocks(file: IO[bytes]) -> Iterator[F32]:
    file.seek(0)
    while len(block := _read(file, _READ_FRAMES)):
        yield block
