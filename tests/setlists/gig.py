"""A song with all that a show can ask of its gear, and receivers that only count messages."""

import functools
from typing import NamedTuple

import numpy as np

from rtmeter.synth.pieces import Section, make_piece
from tests.tracking.listening import RATE
from tests.tracking.loops import count_in

BPM = 200
BEAT_S = 60 / BPM
SONG = """name = "Closer"
end = "stop"
cues = [{ program = 4, channel = 10 }, { osc = "/song", args = ["closer"] }]
sections = [
    { bars = 2, meter = "4/4", bpm = 200, name = "verse", cues = [
        { program = 1, channel = 10 }, { osc = "/scene", args = [1] },
    ] },
    { bars = 3, meter = "2+2+3/8", bpm = 400, name = "bridge", cues = [
        { program = 5, channel = 10 }, { osc = "/scene", args = [2] }, { cc = 20, value = 99 },
    ] },
    { like = "verse" },
    { meter = "free", cues = [{ osc = "/scene", args = [3] }] },
    { bars = 2, meter = "4/4", bpm = 200, name = "coda", cues = [
        { program = 6, channel = 10 }, { note = 49, channel = 10 }, { osc = "/scene", args = [4] },
    ] },
]"""
VERSE = Section(bpm=BPM, bars=2)
BRIDGE = Section(bpm=2 * BPM, bars=3, beats_per_bar=7, divisions=(), groups=(2, 2, 3))
LINES_QUARTERS = [0, 4, 8, 11.5, 15, 18.5, 22.5, 26.5, 30.5]
FERMATA_S = 3.1


class Gig(NamedTuple):
    audio: np.ndarray
    lines_s: np.ndarray
    starts_s: list
    """Of each section, and then the end."""


@functools.cache
def gig(*, is_counted_back=True, tail_s=0.5):
    """It is counted in, and so is its return from the fermata, unless told otherwise."""
    first = make_piece([VERSE, BRIDGE, VERSE], samplerate=RATE).audio
    coda = make_piece([VERSE], samplerate=RATE).audio
    start_s = 0.5 + 4 * BEAT_S
    lines_s = start_s + BEAT_S * np.array([*LINES_QUARTERS, 34.5])
    fermata_s = lines_s[7]
    lines_s[7:] += FERMATA_S
    audio = np.zeros(round((lines_s[-1] + tail_s) * RATE), np.float32)
    parts = [(0.5, count_in(BPM)), (start_s, first), (lines_s[7], coda)]
    for at_s, part in parts + [(lines_s[7] - 4 * BEAT_S, count_in(BPM))] * is_counted_back:
        room = audio[round(at_s * RATE) :][: len(part)]
        room += part[: len(room)]
    return Gig(audio, lines_s[:-1], [*lines_s[[0, 2, 5]], fermata_s, *lines_s[[7, 9]]])


class Receiver:
    """Takes (time, bytes). ``played`` has the time and song position of each clock that it runs."""

    def __init__(self, messages):
        self.played, self.stops_s, self.located_s, self.cues = [], [], [], []
        is_running, position, located_s = False, 0, None
        for at_s, (status, *data) in messages:
            if status == 0xF8 and is_running:
                self.played.append((at_s, position))
                self.located_s += [] if located_s is None else [at_s - located_s]
                position, located_s = position + 1, None
            elif status in (0xFA, 0xFB) and not is_running:
                is_running, position = True, position if status == 0xFB else 0
            elif status == 0xFC and is_running:
                is_running = False
                self.stops_s.append(at_s)
            elif status == 0xF2 and not is_running:
                position, located_s = 6 * (data[0] + 128 * data[1]), at_s
            elif status < 0xF0:
                self.cues.append((at_s, (status, *data), position))

    def quarters_at(self, time_s):
        """Its place then, to the nearest sixteenth, or None if it is stopped."""
        at_s, position = min(self.played, key=lambda clock: abs(clock[0] - time_s))
        return round(position / 6) / 4 if abs(at_s - time_s) < 0.05 else None
