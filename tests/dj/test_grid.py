"""Beat grids from scripted analyses, so that no network has a say."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.dj.beat_grid import grid_of
from rtmeter.dj.markers import fewest_markers, on_downbeats
from rtmeter.events import BeatEvent
from rtmeter.offline.result import Section
from rtmeter.tracking.features.frame import BEAT, BEAT_DELAY_FRAMES, FRAME_HZ, OUTPUTS
from rtmeter.tracking.metre.classes import meter_of

CONFIG = load_config()


def steady(start_s, bpm, count, per_bar=4, first=0):
    """Rows of time, place from 0 and beats a bar."""
    numbers = np.arange(count)
    return np.c_[start_s + numbers * 60 / bpm, (first + numbers) % per_bar, [per_bar] * count]


def markers_of(*parts, accents_s=None, sound_s=None):
    """Each part is the beats heard in a section. ``accents_s`` are what sounds like a beat."""
    beats = np.concatenate(parts)
    starts_s = [0, *(part[0, 0] for part in parts[1:]), beats[-1, 0] + 0.5]
    meters = [meter_of("A", 60 / np.median(np.diff(x[:, 0])), int(x[0, 2]), [2]) for x in parts]
    sections = [Section(*starts_s[i : i + 2], m, (), (), None, 1) for i, m in enumerate(meters)]
    events = [BeatEvent(at, at, 0, int(place) + 1, int(length), 1) for at, place, length in beats]
    frames_s = (np.arange(round((starts_s[-1] + 5) * FRAME_HZ)) + 1 - BEAT_DELAY_FRAMES) / FRAME_HZ
    accents = np.zeros((len(frames_s), OUTPUTS), np.float32)
    for at_s in beats[:, 0] if accents_s is None else accents_s:
        accents[:, BEAT] += np.exp(-(((frames_s - at_s) / 0.03) ** 2))
    power = 1.0 * (frames_s > (beats[0, 0] if sound_s is None else sound_s) - 0.05)
    analysis = SimpleNamespace(beats=events, sections=sections)
    return fewest_markers(grid_of(analysis, SimpleNamespace(accents=accents, power=power), CONFIG))


def drawn(markers, end_s):
    """The beats that a deck draws, as rows of time and place from 0."""
    ends_s = [*(marker.at_s - 1e-6 for marker in markers[1:]), end_s + 0.1]
    parts = [
        steady(
            m.at_s, m.bpm, int(np.ceil((end - m.at_s) * m.bpm / 60)), m.beats_per_bar, m.beat - 1
        )
        for m, end in zip(markers, ends_s, strict=True)
    ]
    return np.concatenate(parts)


def assert_fits(markers, truth, within_s):
    found = drawn(markers, truth[-1, 0])
    assert found[:, 1:].tolist() == truth[:, 1:].tolist()
    assert np.abs(found[:, 0] - truth[:, 0]).max() < within_s


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bpm", [128, 174.5, 93.337])
def test_a_sequenced_track_gets_one_marker_that_holds_to_the_end(bpm, seed):
    truth = steady(0.37, bpm, 900)
    heard = truth.copy()
    heard[:, 0] += np.random.default_rng(seed).normal(0, 0.004, len(heard))
    heard[100:110, 0] += 0.035  # it wavers,
    heard[300:360, 0] += 30 / bpm  # goes to the off-beat,
    heard[500:516, 1] = (heard[500:516, 1] + 2) % 4  # loses the bar line,
    heard[700:764:2, 1] = np.arange(32) % 4  # and halves
    markers = markers_of(np.delete(heard, range(701, 764, 2), 0))
    assert len(markers) == 1
    assert_fits(markers, truth, 0.004)
    assert markers[0].bpm == (bpm if bpm > 100 else pytest.approx(bpm, abs=0.002))


def test_bar_one_is_the_first_downbeat_of_the_sound():
    assert markers_of(steady(3, 120, 99, first=2))[0][:3] == (4, 120, 1)
    assert markers_of(steady(11, 120, 99), sound_s=2.2)[0][:3] == (3, 120, 1)
    assert markers_of(steady(-0.004, 120, 99)[1:], sound_s=0)[0][:3] == (0, 120, 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_drummer_is_followed_with_no_more_markers_than_a_greedy_fit_needs(seed):
    truth = steady(1, 110, 400)
    drift_s = np.convolve(
        np.random.default_rng(seed).normal(0, 0.0015, 439), np.hanning(40), "valid"
    )
    truth[:, 0] += np.cumsum(drift_s)
    markers = markers_of(truth)
    assert_fits(markers, truth, 0.02)
    times_s, first, greedy = truth[:, 0], 0, 1
    for last in range(2, len(times_s)):
        chord_s = np.linspace(times_s[first], times_s[last], last - first + 1)
        if np.abs(chord_s - times_s[first : last + 1]).max() > 0.02:
            first, greedy = last - 1, greedy + 1
    assert 3 < len(markers) <= greedy
    added = on_downbeats(markers)
    assert_fits(added, truth, 0.02)
    assert all(b.beat == 1 or b.at_s - a.at_s < 2.2 for a, b in pairwise(added) if a.beat != 1)


def test_changes_of_tempo_and_bar_and_an_odd_bar_each_get_one_marker():
    parts = [steady(0.5, 120, 128), steady(64.5, 80, 64, 2), steady(112.5, 80, 96, 3)]
    parts[0][66:, 1] = np.arange(62) % 4
    markers = markers_of(*parts)
    assert [(m.at_s, round(m.bpm, 2), m.beat, m.beats_per_bar) for m in markers] == [
        (0.5, 120, 1, 4),
        (33.5, 120, 1, 4),
        (64.5, 80, 1, 2),
        (112.5, 80, 1, 3),
    ]


@pytest.mark.parametrize("is_in_doubt", [True, False])
def test_a_new_tempo_heard_off_the_beat_is_moved_to_the_bar_line_only_if_in_doubt(is_in_doubt):
    old, new = steady(0.5, 120, 96), steady(48.5, 97, 96)
    off = steady(48.5 + 30 / 97, 97, 96)
    accents_s = np.concatenate([x[:, 0] for x in (old, off, *[new] * is_in_doubt)])
    found = drawn(markers_of(old, off, accents_s=accents_s), 100)
    expected = new if is_in_doubt else off
    assert np.abs(found[found[:, 0] > 52, :1] - expected[:, 0]).min(1).max() < 0.005
