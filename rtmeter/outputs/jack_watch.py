"""Notices that a JACK server stands still, which RtMidi does not.

In synchronous mode the server waits for a client that has hung. RtMidi keeps all that it is given
meanwhile, and the receiver would then get seconds of clock at once.
"""

import ctypes
import ctypes.util
from collections.abc import Callable, Sequence

from rtmeter.outputs.midi_messages import CLOCK

_NO_START_SERVER = 1
_LATE_PERIODS = 3


class JackCycle:
    """A client that is never activated, so the server never waits for it. Raises OSError."""

    def __init__(self) -> None:
        self._jack = jack = ctypes.CDLL(ctypes.util.find_library("jack") or "libjack.so.0")
        jack.jack_client_open.restype = ctypes.c_void_p
        jack.jack_frames_since_cycle_start.restype = ctypes.c_uint32
        if not (client := jack.jack_client_open(b"rtmeter-watch", _NO_START_SERVER, None)):
            raise OSError("no JACK server is running")
        self._client = ctypes.c_void_p(client)

    def overdue_s(self) -> float:
        """How long the present cycle has lasted beyond a few periods."""
        jack, client = self._jack, self._client
        usual_frames = _LATE_PERIODS * jack.jack_get_buffer_size(client)
        frames = ctypes.c_int32(jack.jack_frames_since_cycle_start(client)).value
        return float(max(frames - usual_frames, 0) / jack.jack_get_sample_rate(client))

    def close(self) -> None:
        self._jack.jack_client_close(self._client)


class Sluice:
    """Holds messages back while the server is overdue.

    After a hiccup they all go, so that the receiver keeps its count. Once the server has been
    overdue for ``frozen_s``, it ``is_frozen``, and the clocks among them are dropped.
    """

    def __init__(
        self, send: Callable[[Sequence[int]], None], overdue_s: Callable[[], float], frozen_s: float
    ) -> None:
        self._send, self._overdue_s, self._frozen_s = send, overdue_s, frozen_s
        self._held: list[Sequence[int]] = []
        self.is_frozen = False

    def take(self, *messages: Sequence[int]) -> None:
        """With no message, it only looks at the server again."""
        self._held += messages
        overdue_s = self._overdue_s()
        self.is_frozen = overdue_s >= self._frozen_s
        if self.is_frozen:
            self._held = [message for message in self._held if message[0] != CLOCK]
        elif not overdue_s:
            self.flush()

    def flush(self) -> None:
        held, self._held = self._held, []
        for message in held:
            self._send(message)
