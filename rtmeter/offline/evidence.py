"""The HMM's evidence for a whole recording, with the beats and bars of hindsight."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from rtmeter.configuration import Config
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, STEP_S
from rtmeter.tracking.features.metergram import Metergram, channels_of
from rtmeter.tracking.metre.belief import EVIDENCE, Belief, Record
from rtmeter.tracking.metre.songs import Songs
from rtmeter.tracking.observations import Observations


def evidence_of(
    heard: Observations, beats: Beats, bars: Bars, read: list[tuple[int, Belief]], config: Config
) -> Iterator[tuple[Belief | None, Record, bool]]:
    """From each step's beat and metre: its reading, its EVIDENCE, and whether it is in a pause."""
    metergram, songs = Metergram(config.metergram.windows_s), Songs(config.tracker)
    channels, row = channels_of(heard.flux, heard.accents), np.zeros(1, EVIDENCE)
    rates_bpm, confidences = 60 / median_filter(beats.periods_s, 3), beats.confidences
    songs.start(0.0)
    for step, (beat, metre) in enumerate(read):
        frames, network = slice(step * STEP_FRAMES, (step + 1) * STEP_FRAMES), heard.metre.at(step)
        metergram.push(channels[:, frames])
        songs.bar_s, bpm = metre.bar_s or songs.bar_s, metre.bpm and rates_bpm.item(beat)
        songs.hear(step * STEP_S, heard.frames[frames][-1], heard.power[frames].mean(), 1)
        music = min(4 * songs.music, 1)  # less will do, since a free reading has lasted
        row[0] = (
            *(bpm or 0, confidences[beat], network.metred, music, songs.ending),
            *(network.tempi, bars.length_shares[beat], bars.division_shares[beat]),
            *(network.change_logits, network.age_logits, metergram.recent, False),
        )
        yield replace(metre, bpm=bpm) if songs.is_music else None, row, songs.has_paused
