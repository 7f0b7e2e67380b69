"""How many MIDI clocks each beat gets."""

from fractions import Fraction

from rtmeter.events import BeatEvent, Event, SongEvent
from rtmeter.live.clock import PULSES_PER_BEAT, Gearing
from rtmeter.live.pivot import Pivots


class Gears:
    """A beat that has ``sync_beats`` gets 24 for each, and any other as the ``mode`` says."""

    def __init__(self, mode: str, pivot_wait_s: float) -> None:
        self._mode, self._pivot_wait_s = mode, pivot_wait_s
        self._pivots = self._new_pivots()
        self._written: Gearing | None = None  # until the song ends, if it has had such a beat
        self._is_written = False

    @property
    def gearing(self) -> Gearing | None:
        """For the latest beat; None if the clock should ignore it."""
        if self._is_written:
            return self._written
        gearing = self._pivots.gearing if self._pivots else Gearing()
        return gearing and self._written.to(gearing.per_beat) if self._written else gearing

    def handle(self, event: Event) -> None:
        match event:
            case BeatEvent(sync_beats=float(beats)):
                self._written = (self._written or Gearing()).to(PULSES_PER_BEAT * Fraction(beats))
                self._is_written, self._pivots = True, self._new_pivots()
                return
            case BeatEvent():
                self._is_written = False
            case SongEvent(action="start"):
                self._written, self._is_written = None, False
        if self._pivots:
            self._pivots.handle(event)

    def _new_pivots(self) -> Pivots | None:
        return Pivots(self._pivot_wait_s) if self._mode == "pivot" else None
