"""What a drum machine does with the MIDI messages that it is sent."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtmeter.evaluation.scores import Times
from rtmeter.live.clock import PULSES_PER_BEAT
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP
from rtmeter.outputs.midi_dump import Sent

_SONG_POSITION = 0xF2
_CLOCKS_PER_SIXTEENTH = PULSES_PER_BEAT // 4


@dataclass(frozen=True, slots=True)
class Playback:
    clocks_s: Times
    """Each clock that came while it ran."""
    places: NDArray[np.int64]
    """Where in its song it played each of them, in clocks."""
    jolts_s: Times
    """When it was stopped, or sent back to the top, as it ran."""

    def every_s(self, quarters: int) -> Times:
        """When it began each run of so many quarter notes."""
        return np.asarray(self.clocks_s[self.places % (quarters * PULSES_PER_BEAT) == 0])


def play_back(sent: Iterable[Sent]) -> Playback:
    clocks_s, places, jolts_s = list[float](), list[int](), list[float]()
    place, is_running = 0, False
    for time_s, message in sent:
        match message:
            case (status,) if status == CLOCK and is_running:
                clocks_s.append(time_s)
                places.append(place)
                place += 1
            case (status,) if status in (START, STOP):
                jolts_s += [time_s] * is_running
                is_running = status == START
                place *= not is_running
            case (status,) if status == CONTINUE:
                is_running = True
            case (status, low, high) if status == _SONG_POSITION and not is_running:
                place = (high << 7 | low) * _CLOCKS_PER_SIXTEENTH
    return Playback(np.array(clocks_s), np.array(places, np.int64), np.array(jolts_s))
