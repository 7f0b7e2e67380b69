"""All that the DJ tools keep of a track."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.configuration import Config
from rtmeter.dj.pulses import Table, pulses_of
from rtmeter.dj.rhythm import Rhythm, rhythm_of
from rtmeter.offline.analysis import interpret
from rtmeter.offline.listening import listen


@dataclass(frozen=True, slots=True)
class Profile:
    """``beats`` has rows of time in seconds, place in the bar from 1, and confidence."""

    rhythm: Rhythm
    pulses: Table
    beats: F64
    problem: str | None


def profile_of(path: Path, config: Config) -> Profile:
    listening = listen(path)
    analysis = interpret(listening, "default", config)
    beats = np.array([(b.at, b.beat, b.confidence) for b in analysis.beats]).reshape(-1, 3)
    rhythm = rhythm_of(listening.heard, config.dj)
    return Profile(rhythm, pulses_of(analysis.sections), beats, listening.problem)
