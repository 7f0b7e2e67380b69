"""What a step's evidence says for each metre. A state's log emission is linear in these signs."""

import numpy as np

from dsp_kernels.jit import F32, kernel
from rtmeter.tracking.features.autocorrelation import BINS_PER_OCTAVE, STEP_S, TEMPI_BPM
from rtmeter.tracking.features.metergram import CHANNELS
from rtmeter.tracking.metre.belief import (
    IN_BARS,
    IN_SPLITS,
    IN_TEMPI,
    IN_TIME,
    LAG_STEPS,
    MISFIT,
    READ,
    SENSE,
    Record,
)
from rtmeter.tracking.metre.classes import SAME_RATE
from rtmeter.tracking.metre.nmf import fit_of, learn_from
from rtmeter.tracking.networks.metre import TEMPO

_FLOOR, _USUAL_STEPS = 0.02, 30
_DRIFT = 1 + 0.02 * STEP_S  # a metre's tempo follows the beat at 2 % a second, short of a change
_COASTING = 0.3  # how far a metre is believed while its beat is not heard


@kernel
def log_share(share: float) -> float:
    return float(np.log(share + _FLOOR))


@kernel
def hear(sections: Record, rows: Record, read: int, step: int, frames: F32, least: float) -> None:
    """Weigh a step for each section. That at ``read`` learns from ``frames`` of LAG_STEPS ago."""
    heard, newest, oldest = rows[0], step % LAG_STEPS, (step + 1) % LAG_STEPS
    np.divide(heard.metergram, np.float32(CHANNELS), frames[newest])
    for place, section in enumerate(sections):
        now, fit = section.now, fit_of(section, frames[newest])
        # No metre needs music to be heard in, as a metre needs its bar.
        now[: IN_TIME + 1] = (1 - heard.metred, heard.music, 1.0, 1.0 * (not read))
        if place:
            row = int(np.floor(BINS_PER_OCTAVE * np.log2(section.bpm / TEMPI_BPM[0])))
            share = heard.tempi[max(row, 0) : max(row + 2, 0)].sum() * (1 if read else _COASTING)
            now[: IN_TIME + 1] = (share * heard.metred, 0.0, 0.0, 0.0)
        if place and read and abs(np.log(heard.bpm / section.bpm)) <= np.log1p(SAME_RATE):
            now[IN_BARS], now[IN_TIME] = np.sum(heard.bars * section.bars), heard.confidence
            now[IN_SPLITS] = np.sum(heard.splits * section.splits)
            if heard.changes[TEMPO] < 0:
                section.bpm = min(max(heard.bpm, section.bpm / _DRIFT), section.bpm * _DRIFT)
        now[READ], now[SENSE] = place == read, min(max(heard.changes.max(), -5), 0) + 4
        now[MISFIT] = 10 * (section.usual_fit - fit) * (section.learnt_steps > 0)
        for i in range(now.size):
            section.past[newest, i] = now[i]
            section.usual[i] += (section.past[oldest, i] - section.usual[i]) / _USUAL_STEPS
        section.idle_steps = 0 if place == read else section.idle_steps + 1
        if place and now[READ] and section.past[oldest, READ]:
            learn_from(section, frames[oldest], fit, least)


@kernel
def emission_signs(sections: Record, rows: Record, read: int, sense: float, out: Record) -> None:
    """Fill a row of ``out`` for each section. It has a field for each key of ``[emissions]``."""
    named = sum([log_share(share) for share in sections[read].now[: IN_SPLITS + 1]])
    for place, section in enumerate(sections):
        signs, now, is_metre = out[place], section.now, place > 0
        signs.metre, signs.tempo = is_metre, is_metre * log_share(now[IN_TEMPI])
        signs.bar = (now[IN_TIME] > 0) * log_share(now[IN_BARS])
        signs.split = (now[IN_TIME] > 0) * log_share(now[IN_SPLITS])
        signs.out_of_time = (read > 0 and not now[IN_TIME]) * rows[0].confidence
        signs.read, signs.misfit = is_metre * now[READ], max(now[MISFIT], 0)
        signs.free, signs.unmetred = not is_metre, (not is_metre) * log_share(now[IN_TEMPI])
        signs.beatless, signs.coasting = not (is_metre or read), not read
        signs.reading, signs.sense = (read > 0) * named, max(sense, -3) / 2
