"""The kernels that hear a known song, each against a plain statement of its formula."""

import numpy as np
import pytest

from dsp_kernels.position import FIRST_STRIDE, likelihoods, places_around, project, take_strides
from dsp_kernels.search import APART_SPANS, echo_step, in_lanes, search_step
from dsp_kernels.standardise import standardise
from rtmeter.tracking.beat.pulse import _fold_onto
from rtmeter.tracking.features.frame import FRAME_COLUMNS
from rtmeter.tracking.position import emissions, hearing


def test_a_log_emission_is_a_places_code_times_what_its_line_hears():
    rng = np.random.default_rng(0)
    codes, heard = rng.integers(-127, 128, (40, 64), np.int8), rng.normal(size=(2, 64)).astype("f4")
    offsets, lines = np.array([5, -20, 0], np.int32), np.array([1, 0, 1], np.int32)
    states, out = np.array([[0, 0], [3, 0], [25, 1], [39, 2]], np.int32), np.zeros(4, np.float32)
    likelihoods(states, 3, offsets, lines, codes, heard, out)
    places, bars = states[1:].T
    assert out[1:] == pytest.approx(
        (codes[places + offsets[bars]] * heard[lines[bars]]).sum(1), 1e-4
    )


def test_a_sound_is_projected_on_the_templates_of_the_lines_in_the_beam():
    rng, heard = np.random.default_rng(0), np.zeros((4, 64), np.float32)
    templates, sound = rng.random((3, 48, 75), np.float32), rng.random(75, np.float32)
    states = np.array([[0, 1], [5, 0], [9, 2], [7, 3]], np.int32)
    project(states, 3, np.array([0, 1, 2, 3], np.int32), templates, sound, heard)
    assert heard[[0, 2], :48] == pytest.approx(templates[[0, 2]] @ sound, 1e-5)
    assert not heard[[1, 3]].any() and not heard[:, 48:].any()


def test_the_echo_is_the_best_running_product_with_the_past():
    sounds = np.pad(np.random.default_rng(0).normal(size=(40, 6)), ((9, 0), (0, 0))).astype("f4")
    past, means, expected = np.zeros((9, 6), np.float32), np.zeros(5, np.float32), np.zeros(5)
    for frame in range(9, len(sounds)):
        expected += 0.1 * (sounds[frame - np.arange(3, 8)] @ sounds[frame] - expected)
        found = echo_step(sounds[frame], frame, 3, 0.1, past, means)
        assert found == pytest.approx(expected.max(), abs=1e-5)


def test_the_search_fades_and_slips_within_each_recording():
    rng, firsts = np.random.default_rng(0), np.array([0, 30, 31, 80])
    spans, found = rng.integers(0, 128, (80, 48), np.int8), np.zeros(4, np.int64)
    scores, expected = np.zeros(80, np.float32), np.zeros(80)
    for matches in rng.normal(0, 0.002, (6, 3, 48)).astype(np.float32):
        search_step(in_lanes(spans), firsts, matches, 0.9, 0.3, scores, found)
        for first, end, match in zip(firsts, firsts[1:], matches, strict=False):
            old = np.pad(expected[first:end], (2, 0))
            best = np.maximum(old[1:-1], np.maximum(old[2:], old[:-2]) - 0.3)
            expected[first:end] = spans[first:end] @ match + 0.9 * best
        assert scores == pytest.approx(expected, abs=1e-4)
    near = [expected[max(i - APART_SPANS, 0) : i + APART_SPANS + 1].max() for i in range(80)]
    assert set(found) == set(np.argsort(np.where(expected == near, expected, -np.inf))[-4:])


def test_features_are_standardised_by_group():
    rng, edges = np.random.default_rng(0), np.array([0, 4, 5])
    floors = np.array([[1e-3, 1e-5], [0.5, 0.06]], np.float32)
    (means, out), powers = np.zeros((2, 5), np.float32), np.zeros(2, np.float32)
    mean, usual = np.zeros(5), np.zeros(2)
    for values in rng.random((20, 5), np.float32):
        standardise(values, edges, floors, 0.2, means, powers, out)
        mean += 0.2 * (values - mean)
        power = np.add.reduceat((values - mean) ** 2, edges[:-1])
        usual += 0.2 * (power - usual)
        scale = np.sqrt(floors[0] + floors[1] * power + (1 - floors[1]) * usual)
        assert out == pytest.approx((values - mean) / np.repeat(scale, [4, 1]), abs=1e-4)


def test_lanes_take_whole_strides_and_carry_the_rest():
    rates, leads = np.linspace(0.7, 1.4, 16, dtype="f4"), np.zeros(16, "f4")
    table, gone = np.zeros((FIRST_STRIDE + 3, 16), "f4"), np.zeros(16)
    for frame in range(1, 50):
        take_strides(rates, leads, table)
        gone += np.arange(3) @ table[FIRST_STRIDE:]
        assert gone + leads == pytest.approx(frame * rates, abs=1e-4)
        assert np.abs(leads).max() <= 0.5 and (table.sum(0) == 1).all()


def test_places_around_stay_within_their_bounds():
    starts, bounds = np.array([0, 4, 10, 20], np.int32), np.array([[0, 10], [10, 20]])
    places = (np.array([1, 18]) + np.arange(-3, 4)[:, None]).clip([0, 10], [9, 19]).ravel()
    found = places_around(np.array([1, 18]), bounds, 3, starts)
    assert found.T.tolist() == [places.tolist(), (np.digitize(places, starts) - 1).tolist()]


def test_a_frame_is_mixed_smoothed_and_standardised():
    rng, ear = np.random.default_rng(0), hearing.Hearing()
    kept, gains = ear._state[3:].copy()
    (values, means), powers = np.zeros((2, kept.size), "f4"), np.zeros_like(ear._powers)
    for count, frame in enumerate(rng.random((9, FRAME_COLUMNS), np.float32), 1):
        own = np.concatenate([np.sqrt(frame[:24]), frame[24:], [0.5]])
        values[:] = kept * values + (1 - kept) * (hearing._mixing() @ own)
        out = values.copy()
        standardise(values, hearing._EDGES, hearing._FLOORS, 1 / count, means, powers, out)
        assert ear.push(frame, 0.25) == pytest.approx(gains * out, abs=1e-3)


def test_what_is_heard_is_laid_out_as_codes_are():
    rng, out = np.random.default_rng(0), np.zeros((3, emissions.CODE), np.float32)
    heard, weights = (rng.random(n, np.float32) for n in (hearing.SOUND + 7, 7))
    expected = out.copy()
    expected[:, 48:55], expected[:2, 55] = heard[hearing.SOUND :] * weights, -2
    expected[2, :48] = 0.3 * heard[hearing.GROOVE]
    emissions._lay_out(heard, weights, 0.3, -2.0, out)
    assert out == pytest.approx(expected)


def test_the_octaves_of_a_written_tempo_are_folded_onto_it():
    tempi, rows = np.random.default_rng(0).random(54, np.float32), np.arange(22, 26)
    expected = tempi.copy()
    expected[rows] += tempi[rows + 24] + [0, 0, *tempi[:2]]
    expected[[0, 1, *(rows + 24)]] *= 0.01
    _fold_onto(tempi, np.isin(range(tempi.size), rows).astype("f4"))
    assert tempi == pytest.approx(expected)
