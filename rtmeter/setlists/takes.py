"""Learns a song from its recording: the templates of its sound, and where its bars are."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Chart, PlayedBar, Take
from rtmeter.errors import RtmeterError
from rtmeter.evaluation.annotations import read_beats
from rtmeter.offline.analysis import interpret
from rtmeter.offline.count_ins import count_in_of
from rtmeter.offline.input import Listening, Progress, listen_to_chunks
from rtmeter.setlists.charting import Dated, charted, songs_in
from rtmeter.setlists.given_beats import dated_bars, placed
from rtmeter.setlists.toml_charts import Recording
from rtmeter.sources.files import open_audio
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.hearing import ONSET, SOUND, Hearing
from rtmeter.tracking.position.hindsight import lay_bars
from rtmeter.tracking.position.locator import Openings
from rtmeter.tracking.position.nmf import factorise
from rtmeter.tracking.position.song import Line, lines_of

_FEWEST_BEATS = 4
_FAINT_SHARE = 1e-3  # of the band's power: anything less is the room


class Tape:
    """Gives parts of audio files. Those of one file are read in one pass if they come in order."""

    def __init__(self) -> None:
        self._opened = ExitStack()
        self._path: Path | None = None
        self._blocks: Iterator[F32] = iter(())
        self._held, self._frames, self.samplerate = np.zeros((0, 1), np.float32), 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def part(self, path: Path, start_s: float, end_s: float) -> Iterator[F32]:
        """Raises RtmeterError at once if the file cannot be opened, and sets ``samplerate``."""
        if path != self._path or round(start_s * self.samplerate) < self._frames:
            self._opened.close()
            self._path = None
            audio = self._opened.enter_context(open_audio(path))
            self._path, self._blocks, self.samplerate = path, audio.blocks(), audio.samplerate
            self._held, self._frames = self._held[:0], 0
        return self._read(round(start_s * self.samplerate), end_s * self.samplerate)

    def _read(self, first: int, end: float) -> Iterator[F32]:
        while self._frames < end:
            if not len(self._held):
                if (block := next(self._blocks, None)) is None:
                    return
                self._held = block
            size = math.ceil(min(end - self._frames, len(self._held)))
            block, self._held = self._held[:size], self._held[size:]
            self._frames += size
            if self._frames > first:
                yield block[max(size - (self._frames - first), 0) :]


def learn(
    chart: Chart, recording: Recording, tape: Tape, config: Config, progress: Progress
) -> tuple[Chart, str | None]:
    """The chart with its take, and why only a part of the recording was read, if so.

    Raises RtmeterError.
    """
    given = read_beats(recording.beats) if recording.beats else None
    chunks = tape.part(recording.path, recording.start_s, recording.end_s)
    name = str(recording.path) + f" from {recording.start_s:g} s" * bool(recording.start_s)
    listening = listen_to_chunks(name, chunks, tape.samplerate, None, progress)

    def inside(times_s: Sequence[float] | None) -> list[float]:
        moved_s = (at_s - recording.start_s for at_s in times_s or ())
        return [at_s for at_s in moved_s if 0 <= at_s < listening.duration_s]

    beats_s, downbeats_s = (inside(given.beats_s), inside(given.downbeats_s)) if given else ([], [])
    if given and len(set(beats_s)) < _FEWEST_BEATS:
        raise RtmeterError(
            f"{recording.beats} has hardly a beat in {name}: give that recording's, in seconds"
        )
    return with_take(chart, listening, config, beats_s, downbeats_s), listening.problem


def with_take(
    chart: Chart,
    listening: Listening,
    config: Config,
    beats_s: Sequence[float] = (),
    downbeats_s: Sequence[float] = (),
) -> Chart:
    """Its bars are those of any given beats; or else the chart's; or else the analysis's."""
    hearing, line = Hearing(), next(lines_of(1, chart), None)
    frames = zip(listening.heard.frames, listening.heard.flux.tolist(), strict=True)
    heard = np.array([hearing.push(*frame).copy() for frame in frames])
    bars: tuple[PlayedBar, ...] = ()
    dated: list[Dated] = []
    if not downbeats_s:
        if line:
            bars = _laid(line, heard, listening, config)
        else:
            dated = _analysed(listening, config)
        downbeats_s = [bar.edges_s[0] for bar in bars if bar.signature]
        downbeats_s += [bar.edges_s[0] for bar in dated]
    if beats_s:
        dated = dated_bars(beats_s, downbeats_s, heard[:, SOUND + ONSET])
        bars = placed(dated, line, config.setlist) if line else ()
    if not line:
        sections, bars = charted(dated)
        chart = replace(chart, sections=sections, is_written=False)
    return replace(chart, take=Take(bars, *factorise(heard[:, :SOUND])))


def _analysed(listening: Listening, config: Config) -> list[Dated]:
    try:
        songs = songs_in(interpret(listening, "default", config))
    except RtmeterError:
        raise RtmeterError(
            "no bars were heard in its recording: add its sections or beats"
        ) from None
    return [bar for bars in songs.values() for bar in bars]


def _laid(line: Line, heard: F32, listening: Listening, config: Config) -> tuple[PlayedBar, ...]:
    """The song opens where sound comes out of the quiet, or after a count-in."""
    settings, openings = config.setlist, Openings()
    powers = listening.heard.power
    is_loud = powers > _FAINT_SHARE * np.percentile(powers, 75)
    is_opening = [bool(openings.hear(power)) for power in (powers * is_loud).tolist()]
    entering = np.where(
        is_opening, settings.opening, settings.starting**settings.rehearsal_stiffness
    )
    if count := count_in_of(listening.heard, 0.0, config.tracker.min_bpm, config.tracker.max_bpm):
        frame = round(count.downbeat_s * FRAME_HZ) - 1
        entering[:frame], entering[frame : frame + 1] = 0, settings.opening
    if not (bars := lay_bars(line, heard, entering, settings)):
        raise RtmeterError("its chart was not found in its recording: check the tempo and the file")
    return tuple(bars)
