import numpy as np
import pytest
from scipy.signal import stft

from rtmeter import RtmeterError, Tracker, analyze, load_config
from rtmeter.synth.pieces import Section
from rtmeter.tracking.bleed.canceller import Canceller
from tests.tracking.listening import play
from tests.tracking.stage import in_room, pattern, room, strokes

RATE = 16_000


def config_with(own):
    return load_config(overrides=[f"tracker.own_channels={own}"])


def cleaned(*tracks, own="2", rate=RATE):
    return Canceller(rate, config_with(own)).process(np.stack(tracks, axis=1, dtype=np.float32))


def decibels(part, whole):
    return 20 * np.log10(part.std() / whole.std())


@pytest.fixture(scope="module")
def band():
    return play(Section(bpm=100, bars=8), samplerate=RATE).audio[: 19 * RATE]


@pytest.mark.parametrize("rate", [8_000, 11_025, 96_000])
@pytest.mark.parametrize("gain", [0.02, 2.0])
def test_gear_alone_is_taken_out_at_any_rate_and_gain(rate, gain):
    gear = pattern(rate, 10)
    echo = gain * in_room(gear, room(rate))
    assert decibels(cleaned(echo, gear, rate=rate)[7 * rate :], echo) < -30


def test_each_microphone_has_its_own_path_from_each_of_the_gears_channels():
    left, right = pattern(RATE, 14), pattern(RATE, 14, bpm=93, sounds=strokes(RATE)[::-1])
    near, far = (
        in_room(left, room(RATE, 0.5, delay_s, 1)) + in_room(right, room(RATE, 0.5, 0.01, seed))
        for seed, delay_s in ((2, 0.0), (3, 0.05))
    )
    heard = cleaned(left, near, right, far, own="1,3")[10 * RATE :]
    assert (
        heard.shape[1] == 2 and max(decibels(heard[:, 0], near), decibels(heard[:, 1], far)) < -30
    )


def test_the_band_is_kept_while_the_gear_is_taken_out(band):
    gear = pattern(RATE, 19)
    echo = in_room(gear, room(RATE))
    echo *= band.std() / echo.std()
    late = slice(12 * RATE, None)
    clean, spoilt, cured = (
        np.abs(stft(track[late], nperseg=512)[2])
        for track in (band, band + echo, cleaned(band + echo, gear)[:, 0])
    )
    assert decibels(cured - clean, spoilt - clean) < -6


def test_gear_that_is_turned_up_in_the_room_later_is_found():
    gear = pattern(RATE, 40)
    echo = in_room(gear, room(RATE)) * (np.arange(len(gear)) > 15 * RATE)
    hiss = 1e-4 * np.random.default_rng(0).normal(size=len(gear))
    assert decibels(cleaned(echo + hiss, gear)[35 * RATE :], echo[35 * RATE :]) < -30


def test_while_the_gear_is_silent_the_band_is_untouched_and_the_path_is_kept(band):
    gear = np.concatenate([pattern(RATE, 10), np.zeros(22 * RATE), pattern(RATE, 2)])
    heard = in_room(gear, room(RATE))
    heard[12 * RATE : 31 * RATE] = band
    gear += 1e-4 * np.random.default_rng(0).normal(size=len(gear))
    left = cleaned(heard, gear)[:, 0]
    assert np.array_equal(left[13 * RATE : 31 * RATE], band[RATE:])
    assert decibels(left[32 * RATE :], heard[32 * RATE :]) < -20


@pytest.mark.parametrize("level", [0, 1e-3])
def test_what_is_left_is_the_noise_that_the_room_had_in_a_pause(level):
    gear = np.concatenate([np.zeros(RATE), pattern(RATE, 12)])
    hiss = level * np.random.default_rng(0).normal(size=len(gear))
    left = cleaned(in_room(gear, room(RATE)) + hiss, gear)[9 * RATE :]
    assert left.reshape(-1, RATE // 4).std(axis=1) == pytest.approx(level, rel=0.3, abs=3e-5)


def test_samples_that_are_not_finite_do_no_lasting_harm():
    gear = pattern(RATE, 12)
    echo = in_room(gear, room(RATE))
    spoilt = echo.copy()
    spoilt[RATE], gear[2 * RATE], gear[3 * RATE] = np.nan, np.inf, np.nan
    assert decibels(cleaned(spoilt, gear)[9 * RATE :], echo) < -30


@pytest.mark.parametrize("rate", [11_025, RATE])
def test_the_events_do_not_depend_on_the_blocks_nor_on_what_comes_later(rate):
    band, gear = play(Section(bpm=100, bars=5), samplerate=rate).audio, pattern(rate, 11)
    audio = np.stack([band[: len(gear)] + 0.2 * in_room(gear, room(rate)), gear], axis=1)
    whole = Tracker(rate, config_with(2)).process(audio)
    assert len(whole) > 10
    tracker, events, heard = Tracker(rate, config_with(2)), [], 0
    for block in np.split(audio, np.sort(np.random.default_rng(0).integers(len(audio), size=900))):
        fresh, before, heard = tracker.process(block), heard, heard + len(block)
        assert all(before < e.t * rate + 1e-6 < heard + 1 for e in fresh if hasattr(e, "t"))
        events += fresh
    assert events == whole
    tracker.process(audio[:100])
    assert tracker.control("tap")[0].at == pytest.approx((heard + 100) / rate, abs=1e-4)


def test_the_offline_analysis_hears_no_beat_once_only_the_gear_is_left(band):
    gear = pattern(RATE, 40, bpm=100)
    heard = 0.15 * in_room(gear, room(RATE))
    heard[: len(band)] += band

    def last_beat_s(audio, config):
        events = [event.to_dict() for event in analyze(audio, RATE, config=config).events]
        return max(event["at"] for event in events if event["event"] == "beat")

    assert last_beat_s(heard, None) > 38
    assert 17 < last_beat_s(np.stack([gear, heard], axis=1), config_with(1)) < 27


@pytest.mark.parametrize(
    ("own", "widths", "words"),
    [("3", [2], "no channel 3"), ("1,2", [2], "no channel for the band"), ("2", [2, 3], "2 to 3")],
)
def test_channels_that_cannot_be_are_refused(own, widths, words):
    tracker = Tracker(RATE, config_with(own))
    with pytest.raises(RtmeterError, match=words):
        for width in widths:
            tracker.process(np.zeros((10, width)))
