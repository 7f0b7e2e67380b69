import numpy as np
import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.live.ring_reader import RingReader
from rtmeter.live.sample_clock import SampleClock
from rtmeter.sources.source import Source

SETTINGS = load_config().input


class Card(Source):
    """A 1 kHz sound card, turned on at 100 s, whose samples are their own frame numbers."""

    def __init__(self):
        super().__init__("card", 1000, 4, SETTINGS)

    def start(self):
        pass

    def stop(self):
        pass

    def deliver(self, first, late_s=0.0):
        block = np.arange(first, first + 10, dtype=np.float32)[:, None] * np.float32([1, 2, 3, 4])
        self.ring.write(block, 100 + (first + 10) / 1000 + late_s)


def test_channels_are_chosen_from_one():
    card = Card()
    card.deliver(0)
    assert list(next(RingReader(card, (3, 4), SETTINGS).drain())[1]) == [3, 4]
    with pytest.raises(RtmeterError, match=r"no channel 5.*1 to 4"):
        RingReader(card, (5,), SETTINGS)


def test_an_overrun_of_the_ring_becomes_silence_of_the_same_length():
    card = Card()
    intake = RingReader(card, (1,), SETTINGS)
    for first in range(0, 7000, 10):
        card.deliver(first)
    heard = np.concatenate(list(intake.drain()))[:, 0]
    assert intake.overruns == 1
    np.testing.assert_array_equal(heard, [*[0] * 3000, *range(3000, 7000)])


def test_audio_lost_in_the_driver_is_measured_from_bursty_arrivals():
    card = Card()
    card.latency_s = 0.01
    intake = RingReader(card, (1,), SETTINGS)
    heard = []
    for first in [*range(0, 1000, 10), *range(1370, 3000, 10)]:
        card.driver_overruns += first == 1370
        card.deliver(first, late_s=(40 - first % 50) / 1000)
        heard += intake.drain()
    assert intake.overruns == 1
    expected = [*range(1000), *[0] * 370, *range(1370, 3000)]
    np.testing.assert_array_equal(np.concatenate(heard)[:, 0], expected)
    assert intake.wall_s(2.5) == pytest.approx(102.49)


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_samples_stay_dated_for_three_hours_on_a_card_that_drifts(drift):
    audio_s = np.arange(0, 3 * 3600, 0.1)
    true_s = 500 + audio_s * (1 + drift)
    arrivals_s = true_s + np.random.default_rng(0).uniform(0, 0.01, len(audio_s))
    clock = SampleClock(SETTINGS.fit_window_s)
    dated_s = []
    for moment_s, arrival_s in zip(audio_s.tolist(), arrivals_s.tolist(), strict=True):
        clock.observe(moment_s, arrival_s)
        dated_s.append(clock.wall_s(moment_s))
    assert np.abs(dated_s - true_s)[40:].max() < 0.004
    assert len(clock._candidates) <= 41
