"""A stream of audio at another sample rate."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rtmeter.sources.ring import Frames

_CHUNK_FRAMES = 1 << 16
_FILTER_REACH = 10  # that of ``resample_poly``, in samples of the lower rate


def resampled(blocks: Iterable[Frames], from_hz: int, to_hz: int) -> Iterator[Frames]:
    """What ``resample_poly`` makes of the whole, a chunk at a time."""
    if from_hz == to_hz:
        yield from blocks
        return
    from scipy.signal import resample_poly

    up, down = (rate_hz // math.gcd(from_hz, to_hz) for rate_hz in (to_hz, from_hz))
    # Chunks and their margins are whole multiples of ``down``, where both rates have a sample.
    margin = down * math.ceil(_FILTER_REACH / min(up, down))
    held: Frames | None = None
    for block in blocks:
        before = np.zeros((margin, block.shape[1]), np.float32) if held is None else held
        held = np.concatenate([before, block])
        if (whole := (len(held) - 2 * margin) // down * down) >= _CHUNK_FRAMES:
            chunk = resample_poly(held[: whole + 2 * margin], up, down)
            yield chunk[margin * up // down :][: whole * up // down]
            held = held[whole:]
    if held is not None:
        yield resample_poly(held, up, down)[margin * up // down :]
