"""A place in an Ableton Link session: in a process of its own, and taken again if it fails."""

from functools import partial
from time import perf_counter, sleep

from rtmeter.configuration.gear import LinkSettings
from rtmeter.configuration.sections import FaultSettings
from rtmeter.drivers import Keeper, Report
from rtmeter.errors import RtmeterError
from rtmeter.outputs.link_steering import Aim, Order, Stop, steer

# Of a session that has no other peer, until the band plays.
_FIRST_BPM = 120.0
# Link sends from a thread of its own, at most every 50 ms.
_LINGER_S = 0.2
_CLOCK_READINGS = 5


class LinkSession:
    """Joins at once, or raises RtmeterError. It changes nothing until it is sent an order."""

    def __init__(self, settings: LinkSettings, faults: FaultSettings) -> None:
        self.peers = 0
        self.stops = 0
        """How many times a peer has stopped the session."""
        self._keeper = Keeper(partial(_Peer, settings), self._note, faults)

    def send(self, order: Order) -> None:
        self._keeper.send(order)

    def check(self) -> None:
        if fault := self._keeper.fault:
            raise OSError(fault)

    def close(self) -> None:
        self._keeper.close()

    def _note(self, news: tuple[int, bool]) -> None:
        self.peers, was_stopped = news
        self.stops += was_stopped


class _Peer:
    """The driver. If the show is killed, it outlives it, and stops the peers that it started."""

    facts = None

    def __init__(self, settings: LinkSettings, _first: None, report: Report) -> None:
        try:
            from link import Link
        except ImportError as error:
            raise RtmeterError(
                f"--link needs the link extra ({error}): in rtmeter's folder, "
                'run pip install ".[link]"'
            ) from None
        self._settings, self._report = settings, report
        self._has_started = False
        self._link = Link(_FIRST_BPM)
        self._link.startStopSyncEnabled = True
        self._link.enabled = True

    def take(self, order: Order) -> None:
        state = self._link.captureAppSessionState()
        steer(state, order, self._settings, *self._now())
        self._link.commitAppSessionState(state)
        if isinstance(order, Stop) or (isinstance(order, Aim) and order.starts):
            self._has_started = isinstance(order, Aim)

    def check(self) -> None:
        was_stopped = self._has_started and not self._link.captureAppSessionState().isPlaying()
        self._has_started &= not was_stopped
        self._report((self._link.numPeers(), was_stopped))

    def close(self) -> None:
        if self._has_started:
            self.take(Stop())
        sleep(_LINGER_S)
        self._link.enabled = False

    def _now(self) -> tuple[float, int]:
        """One moment on both clocks, which drift apart. The quickest reading is the truest."""
        clock = self._link.clock()
        readings = [
            (perf_counter(), clock.micros(), perf_counter()) for _ in range(_CLOCK_READINGS)
        ]
        before_s, now_us, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
        return (before_s + after_s) / 2, now_us
