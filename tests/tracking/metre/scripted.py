"""Evidence for the metre HMM, written down instead of heard."""

import numpy as np

from rtmeter import load_config
from rtmeter.tracking.beat.grid import Trace
from rtmeter.tracking.features.autocorrelation import STEP_S, TEMPI_BPM
from rtmeter.tracking.features.metergram import CHANNELS, RATES_BPM
from rtmeter.tracking.metre.belief import EVIDENCE
from rtmeter.tracking.metre.dating import Dating
from rtmeter.tracking.metre.decoder import Decoder
from rtmeter.tracking.networks.metre import BAR_LENGTHS, DIVISIONS


def bumps(rates_bpm, *peaks_bpm, width=1.0):
    octaves = np.log2(rates_bpm / np.array(peaks_bpm)[:, None])
    shape = np.exp(-0.5 * (24 * octaves / width) ** 2).sum(0) + 1e-4
    return (shape / shape.sum()).astype(np.float32)


def evidence(metre, age_s=60.0, kind=None, confidence=0.95):
    """A step of a clear metre, ``age_s`` after a change whose ``kind`` the network may sense."""
    row, bpm = np.zeros(1, EVIDENCE), metre.bpm or 0
    row["bpm"], row["confidence"], row["metred"] = (
        bpm,
        confidence if bpm else 0.4,
        1 if bpm else 0.6,
    )
    row["music"], row["ending"], row["changes"] = 1, -0.15, -5
    row["tempi"] = bumps(TEMPI_BPM, bpm or 100, width=0.5 if bpm else 20)
    row["bars"] = metre.beats_per_bar == BAR_LENGTHS
    row["splits"] = [metre.divisions == divisions for divisions in DIVISIONS]
    levels = metre.meter("").levels or RATES_BPM
    row["metergram"] = np.tile(bumps(RATES_BPM, *levels), CHANNELS)
    if age_s < 8:
        row["ages"] = -(((0.4 * np.arange(20) - age_s) / 0.4) ** 2)
        row["changes"][0, [] if kind is None else [kind]] = 4
    return row


class Script:
    def __init__(self, first, *overrides):
        config = load_config(overrides=overrides)
        self.decoder = Decoder(Dating(Trace(0), config.changes.dating_weights), config)
        self.decoder.begin()
        self.now_s, self.events = 0.0, [self.decoder.settle(0.0, first).to_dict()]

    def play(self, metre, length_s, kind=None, **options):
        for step in range(round(length_s / STEP_S)):
            self.now_s += STEP_S
            self.decoder.heard[:] = evidence(metre, step * STEP_S + 1, kind, **options)
            self.events += [event.to_dict() for event in self.decoder.decode(self.now_s, metre)]
        return self

    @property
    def modulations(self):
        return [event for event in self.events if event["event"] == "modulation"]
