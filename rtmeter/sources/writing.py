"""Audio files that the tools write."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
from numpy.typing import ArrayLike

WRITTEN_SUFFIXES = (".wav", ".flac", ".aiff")


@contextmanager
def audio_writer(
    path: Path, samplerate: int, channels: int
) -> Iterator[Callable[[ArrayLike], None]]:
    """Writes blocks of (frames, channels) as 16 bits, in the format of the path's suffix."""
    with path.open("w+b") as raw:
        try:
            with soundfile.SoundFile(
                raw.fileno(), "w", samplerate, channels, format=path.suffix[1:], closefd=False
            ) as file:
                yield lambda block: _write(file, block)
        except soundfile.SoundFileError as error:
            _probe(raw)
            raise OSError(errno.EIO, getattr(error, "error_string", str(error))) from None
        _probe(raw)  # the FLAC encoder says nothing if it fails to write its last frames


def _write(file: soundfile.SoundFile, block: ArrayLike) -> None:
    try:
        file.write(np.clip(block, -1, 1))
    except AssertionError:  # which is how soundfile reports a short write
        raise soundfile.SoundFileError("not all was written") from None


def _probe(raw: BinaryIO) -> None:
    """Raise the system's own error if the file cannot grow, since libsndfile does not name it."""
    size = os.lseek(raw.fileno(), 0, os.SEEK_END)
    os.write(raw.fileno(), b"\0")
    os.ftruncate(raw.fileno(), size)
