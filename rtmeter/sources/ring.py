"""The buffer between the thread that receives audio and the thread that analyses it."""

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[np.float32]
"""Audio shaped (frames, channels)."""


class RingBuffer:
    """A preallocated ring for one producer and one consumer, with no lock.

    Frames are addressed by their count since the start. The producer never waits: it overwrites
    the oldest audio, and the consumer finds out how much it missed.
    """

    def __init__(self, capacity_frames: int, channels: int) -> None:
        self._data: Frames = np.zeros((capacity_frames, channels), dtype=np.float32)
        self.capacity_frames = capacity_frames
        self.stamp = (0, 0.0)
        """Frames written and when the last of them arrived; one value, so that they agree."""
        self._claimed = 0
        self._read = 0

    @property
    def waiting_frames(self) -> int:
        """Frames written and not yet read, lost ones included. Safe from either thread."""
        return self.stamp[0] - self._read

    def write(self, block: Frames, arrival_s: float) -> None:
        """Copy a block in. Producer only; safe in an audio callback."""
        end = self._claimed = self.stamp[0] + len(block)
        kept = block[-self.capacity_frames :]
        start = (end - len(kept)) % self.capacity_frames
        before_wrap = min(len(kept), self.capacity_frames - start)
        self._data[start : start + before_wrap] = kept[:before_wrap]
        self._data[: len(kept) - before_wrap] = kept[before_wrap:]
        self.stamp = (end, arrival_s)

    def read(self, end_frame: int | None = None) -> tuple[int, Frames]:
        """Take all that waits, or as far as an earlier stamp. Consumer only.

        Returns how many frames were lost, then those after them.
        """
        end = self.stamp[0] if end_frame is None else end_frame
        first = max(self._read, end - self.capacity_frames)
        block = self._data.take(np.arange(first, end) % self.capacity_frames, axis=0)
        # The producer may have come round again during the copy.
        spoilt = min(max(self._claimed - self.capacity_frames - first, 0), len(block))
        lost_frames = first + spoilt - self._read
        self._read = end
        return lost_frames, block[spoilt:]
