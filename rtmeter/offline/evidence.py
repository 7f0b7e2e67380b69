"""The HMM's evidence for a whole recording, with the beats and bars of hindsight."""

import numpy as np
from scipy.special import expit, softmax

from rtmeter.configuration import Config
from rtmeter.offline.alignment import tempo_rows
from rtmeter.offline.bars import Bars
from rtmeter.offline.beats import Beats
from rtmeter.offline.count import confidences_of
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES, STEP_S
from rtmeter.tracking.features.frame import MUSIC
from rtmeter.tracking.features.metergram import Metergram, channels_of
from rtmeter.tracking.observations import Observations
from rtmeter.tracking.sections.belief import STEP, Evidence
from rtmeter.tracking.sections.nmf import Templates


def evidence_of(heard: Observations, beats: Beats, bars: Bars, config: Config) -> Evidence:
    metre, steps = heard.metre, np.arange(len(heard.metre.tempi))
    times_s, rows = (steps + 1) * STEP_S, np.zeros(steps.size, STEP)
    beat = (np.searchsorted(beats.times_s, times_s) - 1).clip(0)
    bpm, length = 60 / beats.periods_s[beat], bars.lengths[beat]
    into_s = times_s - beats.times_s[beat] + bars.places[beat] * 60 / bpm
    rows["bpm"], rows["confidence"] = bpm * (length > 0), confidences_of(beats)[beat]
    bar_s = np.maximum(length, 1) * 60 / bpm
    rows["line_s"] = into_s - bar_s * np.round(into_s / bar_s)
    rows["metred"], rows["tempi"] = expit(metre.metred_logit[:, 0]), metre.tempi
    rows["bars"] = bars.length_shares[beat]
    rows["splits"] = softmax(metre.division_logits[steps, tempo_rows(bpm)], 1)
    rows["changes"], rows["ages"] = metre.change_logits, metre.age_logits
    metergram = Metergram(config.metergram.windows_s)
    templates = Templates(metergram.frames.size, config.metergram.least_fit)
    channels = channels_of(heard.flux, heard.accents)
    is_music = heard.accents[STEP_FRAMES - 1 :: STEP_FRAMES, MUSIC] > 0.5
    rows["is_beatless"] = is_music[: steps.size] & (length == 0)
    for step, activations in enumerate(rows["activations"]):
        metergram.push(channels[:, step * STEP_FRAMES :][:, :STEP_FRAMES])
        rows["entropy"][step] = metergram.entropy
        if is_music[step]:
            templates.push(metergram.frames)
            activations[:] = templates.activations
    return rows
