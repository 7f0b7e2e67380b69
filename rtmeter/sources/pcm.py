"""Raw interleaved samples from a pipe."""

from collections.abc import Callable, Iterator

import numpy as np

from rtmeter.sources.ring import Frames

BYTES_PER_SAMPLE = {"s16le": 2, "s24le": 3, "s32le": 4, "f32le": 4, "f32be": 4}
_FLOAT_TYPES = {"f32le": "<f4", "f32be": ">f4"}
_READ_BYTES = 1 << 18


def pcm_blocks(read: Callable[[int], bytes], sample_format: str, channels: int) -> Iterator[Frames]:
    """Decode whatever each ``read`` returns, however it splits the frames, until it is empty."""
    frame_bytes = BYTES_PER_SAMPLE[sample_format] * channels
    pending = b""
    while data := read(_READ_BYTES):
        pending += data
        whole_bytes = len(pending) - len(pending) % frame_bytes
        if whole_bytes:
            yield _decode(pending[:whole_bytes], sample_format).reshape(-1, channels)
            pending = pending[whole_bytes:]


def _decode(data: bytes, sample_format: str) -> Frames:
    if sample_format in _FLOAT_TYPES:
        return np.frombuffer(data, _FLOAT_TYPES[sample_format]).astype(np.float32)
    # Integers of any width become the top bytes of 32-bit ones.
    width = BYTES_PER_SAMPLE[sample_format]
    padded = np.zeros((len(data) // width, 4), dtype=np.uint8)
    padded[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return padded.view("<i4").ravel().astype(np.float32) * np.float32(2.0**-31)
