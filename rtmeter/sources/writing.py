"""Audio files that the tools write."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

WRITTEN_SUFFIXES = (".wav", ".flac", ".aiff")


@contextmanager
def audio_writer(
    path: Path, samplerate: int, channels: int
) -> Iterator[Callable[[ArrayLike], None]]:
    """Writes blocks of (frames, channels) as 16 bits, in the format of the path's suffix."""
    try:
        with (
            path.open("w+b") as raw,
            soundfile.SoundFile(
                raw.fileno(), "w", samplerate, channels, format=path.suffix[1:], closefd=False
            ) as file,
        ):
            yield lambda block: file.write(np.clip(block, -1, 1))
    except soundfile.SoundFileError as error:
        raise OSError(errno.EIO, getattr(error, "error_string", str(error))) from None
