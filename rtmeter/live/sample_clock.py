"""Says when, on the system's clock, a moment of the audio happened."""

from collections import deque


class SampleClock:
    """Fits the count of samples to their times of arrival.

    A block can arrive late but never early, so the promptest block of the last ``window_s`` gives
    the offset. Forgetting older ones follows a sound card that runs fast or slow.
    """

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        # (arrival, offset), with offsets ascending: the blocks that may yet be the promptest.
        self._candidates: deque[tuple[float, float]] = deque()

    @property
    def is_fitted(self) -> bool:
        return bool(self._candidates)

    def observe(self, audio_s: float, arrival_s: float) -> None:
        """Note that audio up to ``audio_s`` had come by ``arrival_s``."""
        offset_s = arrival_s - audio_s
        while self._candidates and self._candidates[-1][1] >= offset_s:
            self._candidates.pop()
        self._candidates.append((arrival_s, offset_s))
        while self._candidates[0][0] < arrival_s - self._window_s:
            self._candidates.popleft()

    def wall_s(self, audio_s: float) -> float:
        """The system time of a moment of audio, past or future. Needs one observation."""
        return audio_s + self._candidates[0][1]
