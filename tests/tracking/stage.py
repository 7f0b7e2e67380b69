"""A drum machine that follows the tracker, and is heard in the band's microphone."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from rtmeter import Tracker, load_config
from rtmeter.events import BeatEvent, SongEvent
from rtmeter.synth.voices import drum_sound

BLOCK_S = 0.02


def room(rate, reverb_s=0.8, delay_s=0.02, seed=0):
    """A dull speaker, then as much reverberation as direct sound."""
    times_s = np.arange(int(reverb_s * rate)) / rate
    response = np.random.default_rng(seed).normal(size=times_s.size) * 1e-3 ** (times_s / reverb_s)
    response[: int(0.003 * rate)] = 0
    response /= np.linalg.norm(response)
    response[0] = 1
    return np.concatenate([np.zeros(int(delay_s * rate)), np.convolve(response, [0.5, 0.3, 0.2])])


def strokes(rate):
    """A kick, a snare and a hi-hat that are not the band's."""
    return [0.5 * drum_sound(key, rate, 1.35) for key in (35, 40, 44)]


def play_beat(track, sounds, rate, at_s, period_s, place):
    for sound, start_s in ((1 - place % 2, at_s), (2, at_s), (2, at_s + period_s / 2)):
        into = track[round(start_s * rate) :][: len(sounds[sound])]
        into += sounds[sound][: len(into)]


def pattern(rate, length_s, bpm=120, sounds=None):
    track, sounds = np.zeros(round(length_s * rate)), sounds or strokes(rate)
    for count, at_s in enumerate(np.arange(0, length_s, 60 / bpm)):
        play_beat(track, sounds, rate, at_s, 60 / bpm, count + 1)
    return track


def in_room(track, response):
    return fftconvolve(track, response)[: len(track)]


@dataclass
class Night:
    beats_s: np.ndarray
    end_s: float
    """When the first song was ended, or infinity."""


def perform(
    band, rate, response, bleed_db, *, has_own_channel, before_s=2.0, after_s=20.0, noise_db=-40.0
):
    """The machine plays each beat that is announced. ``bleed_db`` is against the band's RMS.

    The microphone is open for ``before_s``, and times are counted from the band's start.
    """
    sounds, size = strokes(rate), round(BLOCK_S * rate)
    gain = band.std() * 10 ** (bleed_db / 20) / in_room(pattern(rate, 4), response).std()
    echoes = [gain * fftconvolve(sound, response) for sound in sounds]
    microphone = np.concatenate(
        [np.zeros(round(before_s * rate)), band, np.zeros(round(after_s * rate))]
    )
    hiss = np.random.default_rng(1).normal(size=microphone.size)
    microphone += band.std() * 10 ** (noise_db / 20) * hiss
    machine, beats_s = np.zeros_like(microphone), []
    tracker = Tracker(rate, load_config(overrides=["tracker.own_channels=2"] * has_own_channel))
    for first in range(0, len(microphone), size):
        tracks = (microphone, machine)[: 1 + has_own_channel]
        for event in tracker.process(np.stack([x[first : first + size] for x in tracks], axis=1)):
            if isinstance(event, BeatEvent):
                beats_s.append(event.at)
                at_s = max(event.at, (first + size) / rate)
                for track, its_sounds in ((machine, sounds), (microphone, echoes)):
                    play_beat(track, its_sounds, rate, at_s, 60 / event.bpm, event.beat)
            elif isinstance(event, SongEvent) and event.action == "end":
                return Night(np.array(beats_s) - before_s, event.t - before_s)
    return Night(np.array(beats_s) - before_s, np.inf)
