import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.live.sound_check import judge_sound

RATE = 8000
TIMES_S = np.arange(5 * RATE) / RATE


def wrong(*channels):
    findings = judge_sound(np.float32(channels).T, RATE, load_config().doctor, "unmute it")
    return {finding.topic: finding.words for finding in findings if finding.cure}


def tone(rate_hz, rms_db):
    return 2**0.5 * 10 ** (rms_db / 20) * np.sin(2 * np.pi * rate_hz * TIMES_S)


@pytest.fixture
def band(piece):
    music = piece.audio[:: piece.samplerate // RATE][: len(TIMES_S)]
    return music / np.abs(music).max() / 4


def test_a_band_is_well_even_on_one_channel_of_two(band):
    assert wrong(band, 0 * band) == {}


def test_level_and_clipping(band):
    assert wrong(band / 100, 0 * band) == {"level": "peak -52 dB, nothing"}
    assert wrong(0 * band) == {"level": "only zeros"}
    assert list(wrong(np.clip(band * 12, -1, 1))) == ["clipping"]
    assert list(wrong(np.where(TIMES_S < 1, np.nan, band))) == []


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(50, 50), (59.9, 60), (150.2, 50), (120, 60)])
def test_hum_is_found_in_a_quiet_room_and_on_a_channel_beside_the_band(band, rate_hz, mains_hz):
    room = tone(rate_hz, -55) + np.random.default_rng(0).normal(0, 0.003, len(band))
    assert wrong(band, room) == {"hum": f"{mains_hz} Hz mains at -55 dB"}


def test_loud_hum_is_found_under_the_band(band):
    assert list(wrong(band + tone(50, -25))) == ["hum"]


def test_no_note_of_the_scale_is_hum_and_nor_is_a_steady_kick():
    for note in range(28, 64):
        assert wrong(tone(440 * 2 ** ((note - 69) / 12), -20)) == {}, note
    since_s = TIMES_S % 0.5
    assert wrong(np.sin(2 * np.pi * 50 * since_s) * np.exp(-since_s / 0.08) / 2) == {}
