"""What every live input offers to the analysis."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from math import ceil
from time import perf_counter

from rtmeter.configuration.sections import InputSettings
from rtmeter.errors import RtmeterError
from rtmeter.sources.ring import Frames, RingBuffer
from rtmeter.text import reason

_JOIN_S = 0.3


class Source(ABC):
    """Fills a ring buffer from another thread, stamping each block with ``perf_counter``."""

    is_live = False
    """Whether audio that does not come is lost, as on a sound card, and not merely late."""
    reports_gaps = True
    """Whether ``driver_overruns`` counts all audio that is lost before the ring."""

    def __init__(self, name: str, samplerate: int, channels: int, settings: InputSettings) -> None:
        self.name = name
        self.samplerate = samplerate
        self.channels = channels
        self.ring = RingBuffer(ceil(settings.buffer_s * samplerate), channels)
        self.latency_s = 0.0
        """How long before its arrival a frame sounded."""
        self.driver_overruns = 0
        """Times that audio was lost before it reached the ring, in unknown amounts."""
        self.ended = False
        self.error: RtmeterError | None = None
        """Why it ended early, if it did."""

    @property
    def fault(self) -> str | None:
        """Why it is known to be gone for now."""
        return None

    @abstractmethod
    def start(self) -> None:
        """Begin to fill the ring."""

    @abstractmethod
    def stop(self) -> None:
        """Release the input. This can hang if its server has gone."""


class BlockSource(Source):
    """Feeds blocks from an iterator, waiting for room so that none is lost.

    If ``paced``, each frame arrives when it would from a sound card.
    """

    def __init__(
        self,
        name: str,
        blocks: Iterator[Frames],
        *,
        samplerate: int,
        channels: int,
        settings: InputSettings,
        paced: bool,
    ) -> None:
        super().__init__(name, samplerate, channels, settings)
        self._blocks = blocks
        self._paced = paced
        self._poll_s = settings.poll_ms / 1000
        self._step_frames = settings.block_frames if paced else self.ring.capacity_frames // 4
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            # Long enough to leave a decoder. A read from an idle pipe is abandoned.
            self._thread.join(_JOIN_S)

    def _run(self) -> None:
        start_s = perf_counter()
        try:
            for block in self._blocks:
                for first in range(0, len(block), self._step_frames):
                    if not self._deliver(block[first : first + self._step_frames], start_s):
                        return
        except RtmeterError as error:
            self.error = error
        except OSError as error:
            self.error = RtmeterError(
                f"cannot read {self.name} ({reason(error)}): check its source"
            )
        finally:
            self.ended = True

    def _deliver(self, block: Frames, start_s: float) -> bool:
        due_s = start_s + (self.ring.stamp[0] + len(block)) / self.samplerate
        if self._stopping.wait(due_s - perf_counter() if self._paced else 0):
            return False
        while self.ring.waiting_frames + len(block) > self.ring.capacity_frames:
            if self._stopping.wait(self._poll_s):
                return False
        self.ring.write(block, due_s if self._paced else perf_counter())
        return True


def check_channels(
    wanted: Sequence[int], available: int, name: str, setting: str = "--channels"
) -> None:
    """Refuse channel numbers, counted from 1, that an input does not have."""
    if wanted and max(wanted) > available:
        raise RtmeterError(
            f"{name} has no channel {max(wanted)}: give {setting} from 1 to {available}"
        )
