"""Finds the band's place in a setlist, frame by frame."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration import load_config
from rtmeter.configuration.charts import Chart, PlayedBar, Take, WrittenSection
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.events import BeatEvent
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_COLUMNS, FRAME_HZ
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.tracking.position.emissions import Emissions
from rtmeter.tracking.position.entries import Doors
from rtmeter.tracking.position.grooves import Grooves
from rtmeter.tracking.position.hearing import CUES, SOUND, Hearing
from rtmeter.tracking.position.hmm import Entries, PositionHmm
from rtmeter.tracking.position.nmf import TEMPLATES
from rtmeter.tracking.position.reading import Beat
from rtmeter.tracking.position.search import SPAN_FRAMES, Search
from rtmeter.tracking.position.song import Line, lines_of
from rtmeter.tracking.position.transitions import Speeds, edges_of

_KEPT_FRAMES = 1024
_QUIET_FRAMES, _OPENING_RISE = 40, 6.0
_SILENT_POWER, _MOST_ODDS = 1e-9, 100.0
_TOLD_ODDS = 1e6
_LEARNING_S = 0.1  # after a bar's end, when its last frames have been heard
_OFF_FRAMES, _ON_LINE_S = 4, 0.07


class Model:
    """The states, transitions and emissions of some lines."""

    def __init__(self, lines: Sequence[Line], settings: SetlistSettings) -> None:
        self.edges, self.speeds = edges_of(lines, settings), Speeds(settings)
        lengths = [bar.places for line in lines for bar in line.bars]
        beam = settings.beam, settings.least_belief
        self.hmm = PositionHmm(lengths, self.edges, self.speeds, *beam)
        self.emissions = Emissions(lines, self.hmm.starts, settings)
        self.doors = Doors(lines, self.hmm.starts, self.speeds, settings)


class Openings:
    """Hears sound come out of the quiet, as it does when a song begins."""

    def __init__(self) -> None:
        self._powers = deque([0.0], maxlen=_QUIET_FRAMES)

    def hear(self, power: float) -> float:
        """From 1 up, the odds that nothing before this frame was the song. At 0 nothing opens."""
        rise = power / (_OPENING_RISE * max(self._powers) + _SILENT_POWER)
        self._powers.append(power)
        return min(rise, _MOST_ODDS) if rise > 1 else 0.0


class Locator(Model):
    """Carries the belief through live frames. Call ``expect`` before the first."""

    def __init__(self, lines: Sequence[Line], settings: SetlistSettings) -> None:
        super().__init__(lines, settings)
        self._settings, self._opens = settings, Openings()
        self._grooves = Grooves(self.emissions)
        self._search = Search(self.emissions.takes) if self.emissions.takes else None
        self._heard, self._frames = np.zeros((_KEPT_FRAMES, SOUND + CUES), np.float32), 0
        self._told: tuple[float, Entries] | None = None
        self.opened_s = -math.inf  # when unknown music last came out of the quiet
        self._odds: Sequence[float] = ()
        self._ears_beat_s = math.inf
        self._line: Beat | None = None
        self._lessons: deque[tuple[Beat, float]] = deque()

    def expect(self, odds: Sequence[float], song: int, section: int | None) -> None:
        """Take the odds that each song starts next, and the present one with any section."""
        if odds != self._odds:
            self._starts, self._openings = self.doors.starts(odds), self.doors.openings(odds)
            self._odds, self._sections = odds, self.doors.sections(odds)
        self._own_sections = self.doors.sections_after(song, -1 if section is None else section)
        self._has_begun = section is not None

    def count(self, beat: BeatEvent, signature: Signature) -> None:
        """Take a beat of the ear's. A section of any chart may begin on it."""
        self.emissions.count(beat, signature, is_the_songs=self._has_bars_of(beat))
        self._ears_beat_s = beat.at

    def _has_bars_of(self, beat: BeatEvent) -> bool:
        """Whether the believed place has the ear's bar lines, or either has every second one."""
        if self.hmm.unknown > 0.5 or not (peaks := self.hmm.peaks()):
            return False
        number, place, speed, _ = peaks[0]
        edges, place_s = self.doors.bars[number][1].edges, 1 / (FRAME_HZ * speed)
        line_s, period_s = self._frames / FRAME_HZ + (edges[0] - place) * place_s, 60 / beat.bpm
        short_s, long_s = sorted(((edges[-1] - edges[0]) * place_s, beat.beats_per_bar * period_s))
        if not (same_rate(short_s, long_s) or same_rate(2 * short_s, long_s)):
            return False
        off_s = math.remainder(beat.at - (beat.beat - 1) * period_s - line_s, short_s)
        return abs(off_s) < _ON_LINE_S

    def tell(self, at_s: float, entries: Entries) -> None:
        """Observe that at this time the band is at one of the entries."""
        self._told = at_s, entries

    @property
    def is_told(self) -> bool:
        """Whether the belief has yet to take in what it has been told."""
        return self._told is not None

    def note(self, beat: Beat, line_s: float) -> None:
        """Take a beat that was announced, and its bar line. A whole bar teaches a groove."""
        if beat.index and self._line and self._line.bar == beat.bar:
            return
        beat = beat._replace(at_s=line_s)
        if line := self._line:
            frames = (beat.at_s - line.at_s) * FRAME_HZ * line.speed
            if abs(frames - self.doors.bars[line.bar][1].places) < _OFF_FRAMES:
                self._lessons.append((line, beat.at_s))
        self._line = beat

    def forget(self) -> None:
        self.hmm.forget()
        self._grooves.forget()
        self._lessons.clear()
        self._told = self._line = None

    def push(self, heard: F32, power: float, *, is_led: bool = False) -> None:
        hmm, settings, emissions = self.hmm, self._settings, self.emissions
        self._heard[self._frames % _KEPT_FRAMES] = heard
        self._frames += 1
        now_s = self._frames / FRAME_HZ
        if self._lessons and now_s > self._lessons[0][1] + _LEARNING_S:
            line, end_s = self._lessons.popleft()
            self._grooves.learn(*self.doors.bars[line.bar], self._heard, line.at_s, end_s)
        unknown = emissions.hear(now_s, heard, is_led=is_led)
        hmm.predict()
        if odds := self._opens.hear(power):
            hmm.unknown *= odds
            if hmm.unknown > 0.5:
                emissions.echo.restart()
                self.opened_s = now_s
            hmm.enter(self._own_sections, settings.opening * self._has_begun)
            hmm.enter(self._openings, settings.opening)
        hmm.enter(self._starts, settings.starting)
        hmm.enter(self._own_sections, settings.joining)
        if now_s + 0.5 / FRAME_HZ >= self._ears_beat_s:
            hmm.enter(self._sections, settings.joining)
            self._ears_beat_s = math.inf
        if self._search and (found := self._search.push(heard[:SOUND])):
            hmm.enter(self.doors.around(*found), settings.finding)
        if self._told and now_s + 0.5 / FRAME_HZ >= self._told[0]:
            hmm.tell(self._told[1], _TOLD_ODDS)
            self._told = None
        emissions.fill(hmm.moved, hmm.count, hmm.logs)
        hmm.update(math.exp(unknown))


@cache
def warm_up() -> None:
    """Compile or load every kernel, so that none holds up the music."""
    four = Signature(4, 4)
    activations = np.zeros((FRAME_HZ, TEMPLATES), np.int8)
    bars = (PlayedBar(0, 0, four, (0.0, 0.25, 0.5, 0.75, 1.0)),)
    take = Take(bars, np.zeros((TEMPLATES, SOUND), np.float32), activations)
    chart = Chart(None, (WrittenSection((four,), 240.0),), take)
    locator, hearing = Locator(list(lines_of(1, chart)), load_config().setlist), Hearing()
    locator.expect([1.0], 1, None)
    for _ in range(SPAN_FRAMES):
        locator.push(hearing.push(np.zeros(FRAME_COLUMNS, np.float32), 0.0), 1.0)
    locator.hmm.peaks()
