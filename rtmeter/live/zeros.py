"""Notices an input that gives only zeros, as one does that is muted or forbidden."""

import sys

from rtmeter.sources.ring import Frames


class ZerosWatch:
    """A file or a pipe may well have such a gap, so there it counts only at the start."""

    def __init__(self, limit_frames: float, *, is_live: bool) -> None:
        self._limit_frames, self._is_live = limit_frames, is_live
        self._zero_frames = 0
        self._has_sounded = False

    @property
    def is_blank(self) -> bool:
        return self._zero_frames >= self._limit_frames and (self._is_live or not self._has_sounded)

    def hear(self, block: Frames) -> None:
        self._zero_frames += len(block)
        if block.any():
            self._zero_frames, self._has_sounded = 0, True


def zeros_cure(*, is_live: bool) -> str:
    if not is_live:
        return "check what made it, and --channels"
    if sys.platform == "darwin":
        return (
            "give your terminal the microphone permission (System Settings, Privacy & Security, "
            "Microphone) and restart it, or unmute the input"
        )
    return "unmute it, and check --device and --channels"
