"""The beat and NMF kernels against their formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels import beat, nmf, pulse


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def shares(rng, *shape):
    values = rng.random(shape, np.float32) ** 3 + np.float32(1e-3)
    return values / values.sum(-1, keepdims=True)


def test_advance_phases(rng):
    belief, speeds = shares(rng, 5, 32), rng.uniform(1, 5, 5).astype(np.float32)
    padded = np.pad(belief, ((1, 1), (0, 0)), "edge")
    leaked = 0.8 * belief + 0.1 * (padded[:-2] + padded[2:])
    turned = [
        np.interp(np.arange(32) - s, range(32), b, period=32)
        for s, b in zip(speeds, leaked, strict=True)
    ]
    pulse.advance_phases(belief, speeds, 0.1)
    assert_allclose(belief, turned, atol=1e-6)


def test_weigh_phases(rng):
    belief, shape, odds, prior = (
        shares(rng, 5, 16),
        shares(rng, 5, 16),
        shares(rng, 4),
        shares(rng, 5),
    )
    expected = belief.astype(float)
    expected[:, :2] = 0.9 * belief[:, :2] + 0.1 * np.outer(prior, belief[:, :2].sum(0))
    expected += 0.01 * prior[:, None] / 16
    expected *= np.interp(np.arange(16) / 4, range(4), (odds + 0.002) ** 0.3, period=4)
    expected *= 1 + 4 * shape
    pulse.weigh_phases(belief, odds, 0.3, shape, 5.0, prior, 0.01, 0.1)
    assert_allclose(belief, expected / expected.sum(), 1e-4)


def test_strongest_pulse_wraps_round_the_beat(rng):
    belief = np.zeros((12, 16), np.float32)
    cluster = 0.25 * shares(rng, 9).reshape(3, 3) + 0.05
    belief[4:7, [15, 0, 1]], belief[10, 8] = cluster, 0.3
    row, phase, mass = pulse.strongest_pulse(belief)
    assert mass == pytest.approx(0.7)
    assert row == pytest.approx(np.average([4, 5, 6], weights=cluster.sum(1)))
    assert phase == pytest.approx(np.average([-1, 0, 1], weights=cluster.sum(0)) / 16 % 1, abs=1e-6)


def test_pulse_step_is_its_three_parts(rng):
    planes, accents = shares(rng, 2, 6, 32), rng.uniform(0.1, 0.9, 21).astype(np.float32)
    tables = np.array([range(6), shares(rng, 6), [0.1, 0.2, 0.5, 0.01, 0.03, 0]], np.float32)
    belief, odds = planes[0].copy(), float(9 * accents[0] / (1 - accents[0])) ** 0.5
    pulse.advance_phases(belief, tables[0], 0.1)
    pulse.weigh_phases(belief, accents[5:], 0.2, planes[1], odds, tables[1], 0.01, 0.03)
    assert_allclose(pulse.pulse_step(planes, tables, accents), pulse.strongest_pulse(belief), 1e-4)
    assert_allclose(planes[0], belief, 1e-4)


@pytest.mark.parametrize(("home", "last"), [(43.0, 44), (44.0, 41), (20.0, 41), (30.0, 43)])
def test_fold_tempi(rng, home, last):
    tempi, out = shares(rng, 54), np.zeros(54, np.float32)
    pulse.fold_tempi(tempi, 19.0, 43.5, home, out)
    is_inside = (np.arange(54) >= 19 - (home in (43, 20, 44))) & (np.arange(54) <= last)
    outside = np.pad(tempi * ~is_inside, (0, 18)).reshape(3, 24).sum(0)
    assert_allclose(out, is_inside * (tempi + 1e-4 + 0.5 * np.resize(outside, 54)), 1e-5)


@pytest.mark.parametrize("lead", [0.0, 100.0])
def test_weigh_tempi(rng, lead):
    belief, (tempi, memory, expected, prior) = shares(rng, 40, 16), shares(rng, 4, 40)
    apart = np.abs(np.arange(40) - 5)
    odds = tempi * expected * np.where(apart > 4, 0.5, 1)
    odds[np.abs(apart - 24) <= 2] *= 1e-6 if lead else 1
    weighed = belief * (odds[:, None] / odds.sum()) ** 0.3
    pulse.weigh_tempi(belief, tempi, memory + 0.1, expected, 5.0, 0.5, lead, 0.3, prior)
    assert_allclose(prior, odds / odds.sum(), 1e-3, 1e-12)
    assert_allclose(belief, weighed, 1e-2)


def kalman(times, weights, wander, loose):
    state = np.array([times[0], np.ptp(times) / (len(times) - 1)])
    spread, step, log = np.diag([0.05, 0.01]) ** 2, np.array([[1, 1], [0, 1]]), 0
    for time, weight in zip(times, weights, strict=True):
        if weight:
            variance, error = spread[0, 0] + loose**2 / weight, time - state[0]
            log = beat.KEEP * log + np.log(variance**-0.5 * (1 + error**2 / variance / 4) ** -2.5)
            gain = spread[0] / variance
            state, spread = state + gain * error, spread - np.outer(gain, spread[0])
        state = step @ state
        spread = step @ spread @ step.T + np.diag([3 * wander, wander]) ** 2
    return *state, np.exp(log)


@pytest.mark.parametrize("sway_s", [0, 0.08])
def test_forecast_beat(rng, sway_s):
    beats = np.arange(41)
    *times, true_s = 0.5 * beats + sway_s * np.sin(beats / 4)
    times, weights = times + rng.normal(0, 0.002, 40), rng.uniform(0.5, 1, 40) * (beats[1:] % 7 > 0)
    wanders = beat.WANDERS[1:] if sway_s else beat.WANDERS[:1]
    players = np.array(
        [kalman(times, weights, wander, 0.018 * x) for wander in wanders for x in beat.LOOSENESS]
    )
    players[:, 2] *= 1 if sway_s else np.exp(-np.array(beat.LOOSE_COSTS))
    *forecast, drifts = beat.forecast_beat(times, weights, 0.018, 3.0, 8.0)
    assert drifts == bool(sway_s)
    assert_allclose(forecast, np.average(players[:, :2], 0, players[:, 2]))
    assert forecast[0] == pytest.approx(true_s, abs=0.015 if sway_s else 0.002)


@pytest.mark.parametrize(("loose_s", "drifts"), [(0.002, False), (0.018, True)])
def test_a_slight_drift_is_a_persons_if_the_beats_are_loose(loose_s, drifts):
    beats, rng = np.arange(24), np.random.default_rng(0)
    sway_s = loose_s / 30 * (beats - 12) ** 2
    found = [
        beat.forecast_beat(0.5 * beats + sway_s + errors_s, np.ones(24), 0.018, 4.5, 8.0)[2]
        for errors_s in rng.normal(0, loose_s, (40, 24))
    ]
    assert np.mean(np.equal(found, drifts)) > 0.8


def test_high_odds_for_a_sequencer_turn_the_forecasts_off():
    beats = np.arange(64)
    times = 0.5 * beats + 0.05 * np.sin(beats / 4) + np.random.default_rng(0).normal(0, 0.01, 64)
    drifts = [beat.forecast_beat(times, np.ones(64), 0.018, 4.5, odds)[2] for odds in (8.0, 50.0)]
    assert drifts == [True, False]


def test_measure_bumps(rng):
    values = rng.random(100, np.float32)
    ring = np.roll(values[-32:], 100 - 32)
    out = np.array(beat.measure_bumps(ring, 99, np.array([4.7, 8.22, 9.6]), 10, 3, 2.0))
    peak = 83 + values[83:88].argmax()
    near = np.arange(peak - 2, peak + 3)
    assert_allclose(
        out[:, 1], [np.average(near - 3, weights=values[near]) / 10, values[peak]], 1e-6
    )
    assert out[1, 0] == out[1, 2] == -1


def test_activate(rng):
    frame, templates, found = shares(rng, 30), shares(rng, 4, 30), np.zeros(4, np.float32)
    fit = nmf.activate(frame, templates, 0.3, 5, found)
    h = np.full(4, 0.25)
    for _ in range(5):
        h *= templates @ (frame / (h @ templates)) / (1 + 0.15 / np.sqrt(h))
    h /= h.sum()
    assert_allclose(found, h, atol=1e-4)
    assert fit == pytest.approx(np.sqrt(frame * (h @ templates)).sum(), 1e-3)


def test_learn(rng):
    frame, templates, h, rates = shares(rng, 30), shares(rng, 3, 30), shares(rng, 3), shares(rng, 3)
    expected = templates * (1 + rates[:, None] * (frame / (h @ templates) - 1))
    nmf.learn(frame, templates, h, rates)
    assert_allclose(templates, expected / expected.sum(1, keepdims=True), 2e-3)


def test_slide_moves_a_template_toward_the_frame(rng):
    bins, away = np.arange(40), rng.choice([-0.6, 0.6])
    template, frame = (np.exp(-0.1 * (bins - c) ** 2, dtype="f4") / 5.605 for c in (20, 20 + away))
    slope = -np.gradient(template)
    expected = 0.2 * (frame - template) @ slope / (slope @ slope)
    assert nmf.slide(template, frame, 0.2) == pytest.approx(expected, 1e-3)
    assert template @ bins == pytest.approx(20 + 0.2 * away, abs=0.01)


def test_template_step_learns_less_as_a_template_is_used(rng):
    frame, templates, h, use = shares(rng, 30), shares(rng, 3, 30), *shares(rng, 2, 3)
    expected, used = templates.copy(), use.copy()
    nmf.activate(frame, expected, nmf.SPARSITY, nmf.ROUNDS, h)
    nmf.learn(frame, expected, h, h * h / (used + h + 2))
    nmf.slide(expected[h.argmax()], frame, nmf.SLIDE_BINS)
    nmf.template_step(frame, templates, use)
    assert_allclose(templates, expected, 1e-4)
    assert_allclose(use, used + h, 1e-5)
