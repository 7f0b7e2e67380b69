"""How many MIDI clocks each beat gets."""

import math
from fractions import Fraction

from rtmeter.events import BeatEvent, Event, SongEvent
from rtmeter.live.clock import PULSES_PER_BEAT, Gearing
from rtmeter.live.pivot import Pivots

_RATIOS = tuple(map(Fraction, ("1/4", "1/3", "1/2", "2/3", "1", "3/2", "2", "3")))
_KEPT_SHARE = 0.1


class Gears:
    """A beat that has ``sync_beats`` gets 24 for each, and any other as the ``mode`` says.

    In score mode every beat of a chart gets 24 for each quarter note. Any other beat gets as many
    as keep their rate, because the DAW knows nothing of the level that the ear has chosen.
    """

    def __init__(self, mode: str, pivot_wait_s: float) -> None:
        self._mode, self._pivot_wait_s = mode, pivot_wait_s
        self._pivots = self._new_pivots()
        self._written: Gearing | None = None  # until the song ends, if it has had such a beat
        self._is_written = self._is_ignored = False
        self._quarters_bpm = 0.0

    @property
    def gearing(self) -> Gearing | None:
        """For the latest beat; None if the clock should ignore it."""
        if self._is_written:
            return None if self._is_ignored else self._written
        gearing = self._pivots.gearing if self._pivots else Gearing()
        return gearing and self._written.to(gearing.per_beat) if self._written else gearing

    def handle(self, event: Event) -> None:
        match event:
            case BeatEvent() if self._mode == "score":
                self._follow_score(event)
            case BeatEvent(sync_beats=float(beats)):
                self._write(Fraction(beats))
                return
            case BeatEvent():
                self._is_written = False
            case SongEvent(action="start"):
                self._written, self._is_written, self._quarters_bpm = None, False, 0.0
        if self._pivots:
            self._pivots.handle(event)

    def _write(self, quarters: Fraction) -> None:
        self._written = (self._written or Gearing()).to(PULSES_PER_BEAT * quarters)
        self._is_written, self._pivots = True, self._new_pivots()

    def _follow_score(self, beat: BeatEvent) -> None:
        if beat.signature and beat.song_quarters is not None:
            quarters, self._is_ignored = Fraction(beat.signature.beat_quarters), False
        else:
            wanted = (self._quarters_bpm or beat.bpm) / beat.bpm
            quarters = min(_RATIOS, key=lambda ratio: abs(math.log(ratio / wanted)))
            self._is_ignored = abs(quarters / wanted - 1) > _KEPT_SHARE
        if not self._is_ignored:
            self._quarters_bpm = beat.bpm * float(quarters)
            self._write(quarters)

    def _new_pivots(self) -> Pivots | None:
        return Pivots(self._pivot_wait_s) if self._mode == "pivot" else None
