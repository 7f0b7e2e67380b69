"""A bound kernel works on its owner's arrays; and those of a frame are their parts in turn."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels.binding import bind
from dsp_kernels.experts import experts_step, gate_step
from dsp_kernels.jit import kernel
from dsp_kernels.lags import add_lag_products, sample_lags
from dsp_kernels.onset import harmonic_change, superflux
from dsp_kernels.pulse import fold_tempi, pulse_step, weigh_tempi
from rtmeter import load_config
from rtmeter.tracking.beat.pulse import PulseFilter, range_of
from rtmeter.tracking.beat.timekeeper import Timekeeper
from rtmeter.tracking.features import autocorrelation as lag
from rtmeter.tracking.features import chroma, frame
from rtmeter.tracking.features import superflux as flux
from rtmeter.tracking.features.filterbank import FilterBank
from rtmeter.tracking.features.metergram import channels_of
from rtmeter.tracking.networks.accents import accent_experts
from rtmeter.tracking.observations import hear_through


@kernel
def add_scaled(box, scale):
    given, sums = box.held
    sums += scale * given
    return sums.sum()


def test_a_bound_kernel_shares_its_arrays_and_keeps_them_alive():
    sums = np.zeros(1000)
    add = bind(add_scaled, (np.ones(1000), sums), float)
    gc.collect()
    assert add(2.0) == 2000
    sums[0] = 5
    assert add(1.0) == sums.sum() == 3003


@pytest.mark.parametrize("rate", [8_000, 22_075])
def test_the_front_end_is_its_parts_in_turn(rate):
    audio = np.random.default_rng(0).standard_normal((2 * rate, 1), np.float32)
    heard = hear_through(np.array_split(audio, 37), rate)
    bands = FilterBank(rate, flux.BIN_HZ, flux.quarter_tones_hz())
    semitones = FilterBank(rate, chroma.HARMONY_BIN_HZ, chroma.semitones_hz())
    padded = np.concatenate([np.full(rate, audio[: rate // 50].mean()), audio[:, 0]])
    state, memory, row = (np.zeros(s, "f4") for s in ((4, flux.BANDS), (2, 4, 12), frame.INPUTS))
    groups, changes, notes, accents = np.split(row, [72, frame.FEATURES, frame.ACCENTS_AT])
    experts, rows = accent_experts(), []
    for n in range(1, 101):
        start, end = (rate + i * rate // 50 for i in (n - 1, n))
        levels = bands.analyse(padded, end)
        onset = superflux(levels, state, 1 / n, flux.GROUP_EDGES, groups.reshape(3, -1))
        if n % chroma.HARMONY_EVERY_FRAMES == 0:
            parts = notes.reshape(2, -1), changes.reshape(2, -1)
            harmonic_change(semitones.analyse(padded, end), chroma.HARMONY_RATES, memory, *parts)
        experts_step(row[: frame.FEATURES], experts, accents)
        rows.append(row.copy())
        if n % lag.STEP_FRAMES == 0:
            gate_step(np.array(rows[-lag.STEP_FRAMES :]), accents[frame.MUSIC], experts)
        assert_allclose(heard.frames[n - 1], row[flux.GROUPS :], atol=1e-3)
        assert heard.flux[n - 1] == pytest.approx(onset, abs=1e-4)
        assert heard.power[n - 1] == pytest.approx(padded[start:end].var(), 1e-3)


def test_the_metergrams_channels():
    accents = np.random.default_rng(0).random((9, frame.OUTPUTS), np.float32)
    onsets, drums = np.arange(9, dtype="f4"), accents[:, frame.KICK] - accents[:, frame.SNARE]
    assert_allclose(channels_of(onsets, accents), [onsets, drums, accents[:, frame.DOWNBEAT]])


def test_a_frame_is_traced_and_moves_the_pulse_filter():
    time = Timekeeper(load_config())
    planes, tables = (array.copy() for array in time.pulse.arrays)
    frames = np.random.default_rng(0).random((2100, frame.FRAME_COLUMNS), np.float32)
    for number, each in enumerate(frames, 1):
        time.push(number / 50, each, 1.0)
        row, phase, mass = pulse_step(planes, tables, each[frame.ACCENTS])
    found = 60 / time.pulse.period_s, time.pulse.phase, time.pulse.mass
    assert found == pytest.approx((50 * 2 ** (row / 24), phase, mass), 1e-3)
    for trace, column in ((time.grid.beats, frame.BEAT), (time.grid.downbeats, frame.DOWNBEAT)):
        kept = frames[-trace.ring.size :, frame.ACCENTS][:, column]
        assert_allclose(trace.ring, np.roll(kept, len(frames) + 1))


def test_a_step_of_the_autocorrelation_is_its_parts_in_turn():
    found, rng = lag.Autocorrelation(), np.random.default_rng(0)
    views, lags, loudness = lag._views(), np.zeros_like(found.lags), np.zeros_like(found.loudness)
    edges, keep = np.cumsum([0, *map(len, views)]), np.exp(-lag.STEP_S / lag.SCALES_S).astype("f4")
    mean, past = np.zeros(edges[-1], "f4"), np.zeros((edges[-1] + 8, lag.LAGS + 10), "f4")
    sums = np.zeros((2, 3, 8, lag.LAGS), "f4")
    for step, rows in enumerate(rng.random((20, 10, frame.INPUTS), np.float32), 1):
        found.push(rows)
        rate = 1 / min(10 * step, lag.MEAN_FRAMES)
        add_lag_products(rows @ np.vstack(views).T, edges, rate, mean, past, keep, sums)
        sample_lags(sums, np.full(8, 0.004, "f4"), lag._bounds(), lags, loudness)
        assert_allclose(found.lags, lags, atol=1e-3)
        assert_allclose(found.loudness, loudness, atol=1e-3)


def test_steering_the_pulse_is_its_parts_in_turn():
    config, rng = load_config(overrides=["tracker.min_bpm=80"]), np.random.default_rng(0)
    settings, found = config.pulse, PulseFilter(config.pulse, config.tracker)
    belief, (tempi, memory, prior) = found.arrays[0][0].copy(), np.zeros((3, lag.TEMPI), "f4")
    home, away, lead = 24.0, settings.other_tempi, settings.octave_lead
    for heard in rng.dirichlet(np.ones(lag.TEMPI), 5).astype("f4"):
        found.steer(heard, 0.6, settings.forget_logit, is_settled=True, holds_octave=True)
        fold_tempi(heard, *range_of(config.tracker), home, tempi)
        memory[:] = memory * 0.5 * (1 - lag.STEP_S / settings.memory_s) + tempi
        weigh_tempi(
            belief, tempi, memory, found._usual, home, away, lead, settings.tempo_weight, prior
        )
        assert_allclose(found.arrays[0][0], belief, 1e-3)
