"""Each feature kernel against its formula in plain NumPy."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels import lags, metergram, onset, spectrum

pytestmark = pytest.mark.parametrize("seed", range(3))


def uniform(seed, *shape):
    return np.random.default_rng(seed).random(shape, np.float32)


def test_mix_down_averages_and_turns_an_opposed_channel(seed):
    left, other = uniform(seed, 2, 200) - 0.5
    hop = np.column_stack([left, -0.8 * left, 0.1 * other])
    hop[[3, 4, 5, 6], 2] = np.nan, np.inf, -np.inf, 1e30
    expected = np.where(np.abs(hop) < 1e10, hop, 0) @ [1, -1, 1] / 3
    out = np.zeros(200, np.float32)
    power = spectrum.mix_down(hop, np.zeros((2, 3)), 0.9, out, 0)
    assert_allclose(out, expected, atol=1e-6)
    assert power == pytest.approx(expected.var(), rel=1e-4)


@pytest.mark.parametrize("size", [64, 72])
def test_filtered_spectrum(seed, size):
    samples, weights = uniform(seed, 100) + 3, uniform(seed + 9, 24)
    window = (np.hanning(size) / np.hanning(size).sum()).astype(np.float32)
    bank = np.zeros((2, size // 2 + 1))
    bank[0, 1:5], bank[1, 5:25] = weights[:4], weights[4:]
    out, spans = np.zeros(2, np.float32), np.array([[1, 4], [5, 20]])
    turns, frame = spectrum.strand_turns(size, 25), samples[90 - size : 90]
    spectrum.filtered_spectrum(samples, 90, window, turns, spans, weights, out)
    assert_allclose(out, bank @ np.abs(np.fft.rfft((frame - frame @ window) * window)), 1e-4)


def test_superflux(seed):
    state, out = np.zeros((4, 12), np.float32), np.zeros((3, 3), np.float32)
    mean, previous, peak = np.zeros((3, 12))
    for magnitudes in uniform(seed, 20, 12) ** 3:
        total = onset.superflux(magnitudes, state, 0.2, np.array([0, 4, 8, 12]), out)
        mean += 0.2 * (magnitudes - mean)
        level = np.log1p(magnitudes / (onset.BAND_SHARE * mean + onset.GLOBAL_SHARE * mean.mean()))
        rows = np.maximum([level - previous, level - peak, level], 0)
        assert_allclose(out, rows.reshape(3, 3, 4).mean(2), atol=1e-4)
        assert total == pytest.approx(rows[0].mean(), abs=1e-4)
        previous = np.lib.stride_tricks.sliding_window_view(np.pad(level, 1), 3).max(1)
        peak = np.maximum(peak - onset.PEAK_DECAY, previous)


def test_harmonic_change(seed):
    rates, past = np.array([0.5, 0.1], np.float32), np.zeros((2, 2, 12))
    memory, chroma, out = (np.zeros(s, np.float32) for s in ((2, 2, 12), (2, 12), (2, 2)))
    for semitones in uniform(seed, 6, 60) ** 4:
        onset.harmonic_change(semitones, rates, memory, chroma, out)
        octaves = (np.sqrt(semitones / (0.3 * semitones.mean()) + 1) - 1).reshape(5, 12)
        now = np.array([octaves[:2].sum(0), octaves[1:].sum(0)])
        now -= now.mean(1, keepdims=True)
        now /= np.sqrt((now**2).sum(1, keepdims=True) + 0.25)
        assert_allclose(chroma, now, atol=1e-4)
        cosine = (past * now[:, None]).sum(2) / np.sqrt((past**2).sum(2) + 0.01)
        assert_allclose(out, 1 - cosine, atol=1e-4)
        past += rates[:, None] * (now[:, None] - past)


def test_lag_products(seed):
    frames, keep, edges = (
        uniform(seed, 40, 3),
        np.array([0.5, 0.9], np.float32),
        np.array([0, 1, 3]),
    )
    mean, past, sums = (np.zeros(s, np.float32) for s in (3, (5, 48 + 4), (2, 2, 2, 48)))
    for block in frames.reshape(10, 4, 3):
        lags.add_lag_products(block, edges, 0.1, mean, past, keep, sums)
    running = np.column_stack([np.convolve(x, 0.1 * 0.9 ** np.arange(40))[:40] for x in frames.T])
    now = frames - running
    fade = (1 - keep[:, None]) * keep[:, None] ** np.repeat(np.arange(9, -1, -1), 4)
    for lag in range(48):
        then = np.pad(now, ((lag, 0), (0, 0)))[:40]
        for kind, terms in enumerate([now * then, (now**2 + then**2) / 2]):
            assert_allclose(
                sums[kind, :, :, lag], fade @ np.add.reduceat(terms, [0, 1], 1), atol=1e-5
            )


def test_sample_lags(seed):
    sums, floors = uniform(seed, 2, 2, 3, 20), uniform(seed + 1, 3)
    out, loudness = np.zeros((2, 6), np.float32), np.zeros(3, np.float32)
    lags.sample_lags(
        sums, floors, np.array([[2.25, 3, 2], [12.5, 11, 14]], np.float32), out, loudness
    )
    assert_allclose(loudness, np.log(10 * sums[1, 0, :, 0] + 0.04) / 2, atol=1e-5)
    ratio = (sums[0] / (sums[1] + floors[:, None])).reshape(6, 20)
    assert_allclose(out[0], 0.75 * ratio[:, 2] + 0.25 * ratio[:, 3], 1e-5)
    assert_allclose(out[1], ratio[:, 11:15].max(1), 1e-5)


def test_metergram_step(seed):
    heard, windows = uniform(seed, 2, 330), np.array([np.hanning(300)] * 3, np.float32)
    heard[0, ::25] += 3
    windows[1, :100] = 0
    edges, out = np.geomspace(0.01, 0.25, 41, dtype=np.float32), np.zeros((3, 40), np.float32)
    sources, signals = np.array([1, 0, 0]), np.zeros((3, 300), np.float32)
    for new in np.hsplit(heard, 3):
        entropy = metergram.metergram_step(new.copy(), sources, signals, windows, edges, out)

    def peak(values, low, high):
        places = [low, high, *range(int(low) + 1, int(high) + 1)]
        return max(np.interp(places, range(len(values)), values).max(), 0)

    for onsets, window, found in zip(heard[sources, -300:], windows, out, strict=True):
        x = (onsets - np.average(onsets, weights=window)) * window
        fourier, acf = np.abs(np.fft.rfft(x, 1024)), np.correlate(x, x, "full")[299:]
        pairs = pairwise(edges)
        frame = np.array(
            [peak(fourier, 1024 * a, 1024 * b) * peak(acf, 1 / b, 1 / a) for a, b in pairs]
        )
        frame /= frame.sum()
        assert_allclose(found, frame, atol=1e-4)
    assert entropy == pytest.approx(-np.sum(frame * np.log(frame + 1e-30)) / np.log(40), abs=1e-3)


def test_find_peaks(seed):
    frame = uniform(seed, 50)
    middle = frame[1:-1]
    tops = (middle > frame[:-2]) & (middle >= frame[2:]) & (middle > 0.7 * frame.max())
    assert list(metergram.find_peaks(frame, 0.7)) == list(np.flatnonzero(tops) + 1)
