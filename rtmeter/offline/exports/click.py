"""A recording with a click on each beat, to check an analysis by ear."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtmeter.errors import RtmeterError
from rtmeter.offline.result import Analysis
from rtmeter.sources.files import open_audio
from rtmeter.sources.writing import audio_writer

_CLICK_S = 0.05
_MUSIC_GAIN, _CLICK_GAIN = 0.55, 0.42
_BEAT_HZ, _DOWNBEAT_HZ, _MODULATION_HZ = 1000, 1500, 2500


def write_clicks(
    analysis: Analysis, source: Path, path: Path, start_s: float = 0.0, end_s: float = math.inf
) -> None:
    """Downbeats are higher than other beats, and a modulation is higher still.

    Only the audio from ``start_s`` to ``end_s`` is written.
    """
    pitches_hz = {beat.at: _DOWNBEAT_HZ if beat.beat == 1 else _BEAT_HZ for beat in analysis.beats}
    pitches_hz |= {event.at: _MODULATION_HZ for event in analysis.modulations}
    times_s = np.array([-np.inf, *sorted(pitches_hz)])
    rates_hz = np.array([0, *(pitches_hz[at_s] for at_s in times_s[1:])])
    with (
        open_audio(source) as audio,
        audio_writer(path, audio.samplerate, 2 if audio.channels == 2 else 1) as write,
    ):
        done = 0
        with suppress(RtmeterError):  # the analysis has already named a cut-off file
            for block in audio.blocks():
                first_s, done = done / audio.samplerate, done + len(block)
                if first_s >= end_s:
                    break
                if done / audio.samplerate <= start_s:
                    continue
                now_s = np.arange(done - len(block), done) / audio.samplerate
                last = np.searchsorted(times_s, now_s, "right") - 1
                since_s = np.minimum(now_s - times_s[last], _CLICK_S)
                click = np.sin(2 * np.pi * rates_hz[last] * since_s) * (1 - since_s / _CLICK_S) ** 3
                music = np.nan_to_num(block).clip(-1, 1)
                music = music if audio.channels == 2 else music.mean(1, keepdims=True)
                mix = _MUSIC_GAIN * music + _CLICK_GAIN * click[:, None]
                write(mix[(now_s >= start_s) & (now_s < end_s)])
