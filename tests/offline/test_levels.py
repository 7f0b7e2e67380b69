"""The papers' worked examples, and the steps of Lartillot and Grandjean's method."""

import numpy as np
import pytest

import rtmeter
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.scores import score_events
from rtmeter.offline.accentuation import Accentuation, periodicities
from rtmeter.offline.beats import tempo_steps
from rtmeter.offline.levels import hierarchy_of, meter_from, resonance, two_tempi
from rtmeter.offline.metergram import RATES_BPM
from rtmeter.offline.methods.lartillot import track_grids
from rtmeter.tracking.features.hierarchy import heaviest_chain

CONFIG = rtmeter.load_config()


def test_four_levels_of_five_score_089():
    truth = Annotations(levels_bpm=((31, 62, 124, 248, 496),))
    meter = {"event": "meter", "levels": [30, 60, 120, 240]}
    assert score_events([meter], truth).samples["levels_f"] == [pytest.approx(0.89, abs=0.005)]


def test_the_hierarchy_goes_through_the_highest_peak_and_skips_what_does_not_divide():
    heights = {30: 0.1, 40: 0.12, 60: 0.3, 120: 1, 150: 0.9, 240: 0.4, 360: 0.5, 480: 0.3}
    spectrum = np.zeros(RATES_BPM.size, np.float32)
    for rate_bpm, height in heights.items():
        spectrum[np.abs(RATES_BPM - rate_bpm).argmin()] = height
    meter = meter_from(hierarchy_of(spectrum, CONFIG.thesis))
    assert meter.levels == pytest.approx((30, 60, 120, 240, 480), rel=0.004)
    assert (meter.beats_per_bar, meter.subdivision) == (4, 2)


@pytest.mark.parametrize(
    ("chain", "tempi", "strength"),
    [
        ([(60, 0.2), (120, 0.6), (240, 1)], (60, 120), 0.25),
        ([(45, 0.9), (90, 0.5), (180, 1)], (90, 180), 1 / 3),
        ([(70, 1), (420, 1)], (70, 140), 1 / (1 + resonance(140))),
        ([(400, 1)], (), None),
    ],
)
def test_two_tempi(chain, tempi, strength):
    assert two_tempi(chain) == (tempi, pytest.approx(strength))


def test_resonance_peaks_near_a_walking_pace():
    assert 100 < max(range(30, 230), key=resonance) < 135
    assert max(resonance(30), resonance(300)) < 0.2


def test_a_strong_dotted_quarter_does_not_outweigh_the_duple_levels():
    scores = {1: 1.0, 2: 0.3, 3: 0.7, 4: 0.3, 6: 0.2, 8: 0.6}
    chain = heaviest_chain([(240 / eighths, score) for eighths, score in scores.items()])
    assert [rate_bpm for rate_bpm, _ in chain] == [30, 60, 120, 240]


def test_three_three_two_is_read_as_duple():
    rate, t = 16_000, np.arange(4000) / 16_000
    notes = [
        sum(np.sin(2 * np.pi * k * (300 + 83 * i) * t) for k in range(1, 1 + partials))
        for i, partials in enumerate((5, 2, 2, 5, 2, 2, 5, 2))
    ]
    audio = np.tile(np.concatenate([0.1 * note * np.exp(-30 * t) for note in notes]), 15)
    (section,) = rtmeter.analyze(audio, rate, method="lartillot").sections
    assert section.meter.levels == pytest.approx([30, 60, 120, 240], rel=0.02)


def test_accents_ignore_tremolo_and_the_size_of_chunks():
    t = np.arange(4 * 11_025) / 11_025
    tone = 0.1 * np.sin(2 * np.pi * 440 * t) * (1 + 0.5 * np.sin(2 * np.pi * 6 * t)) * 0.7**t
    audio = (tone + 0.1 * np.sin(2 * np.pi * 1000 * t) * (t > 3))[:, None].astype(np.float32)
    curves = []
    for pieces in (1, 137):
        accentuation = Accentuation(11_025, 0.8)
        for chunk in np.array_split(audio, pieces):
            accentuation.push(chunk)
        curves.append(accentuation.curve())
    assert curves[0] == pytest.approx(curves[1])
    assert 297 <= curves[0][100:].argmax() + 100 <= 302
    assert curves[0][100:290].max() < 0.02 * curves[0][290:].max()


def test_a_lag_that_does_not_repeat_is_dropped():
    curve = np.zeros(1000, np.float32)
    curve[::100] = curve[30::100] = 1
    lags = list(periodicities(curve, 21, 0.05))[20]
    assert [round(lag_s, 2) for lag_s, _ in lags] == [1.0, 2.0]


def test_a_grid_follows_a_drift_and_a_change_of_emphasis_but_not_a_jump():
    periods_s = np.linspace(0.5, 0.6, 100)
    rows = [[(p, 0.8), (2 * p, 0.5), (p / 2, 0.3)] for p in periods_s[:50]]
    rows += [[(p / 2, 0.8), (2 * p, 0.4)] for p in periods_s[50:]] + [[(0.82, 0.9)]] * 10
    first, second = track_grids(rows, CONFIG.lartillot)
    assert [period_s for period_s, _ in first.rows] == pytest.approx(periods_s)
    assert list(first.levels()) == [2, 1, 0.5]
    assert second.first_row == 100


@pytest.mark.parametrize("seed", range(5))
def test_a_step_in_tempo_is_found_and_a_ramp_is_not(seed):
    periods_s = np.concatenate([[0.5] * 30, np.geomspace(0.5, 0.4, 32), [0.4] * 30, [0.43] * 30])
    times_s = np.cumsum([0, *periods_s]) + np.random.default_rng(seed).normal(0, 0.004, 123)
    assert tempo_steps(times_s) == [pytest.approx(92, abs=1)]
