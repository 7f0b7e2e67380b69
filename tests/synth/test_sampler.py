import numpy as np
import pytest
from numpy.testing import assert_allclose

from rtmeter import load_config
from rtmeter.synth.sampler import Sampler
from rtmeter.synth.voices import drum_sound

RATE = 16_000
PEDAL_DOWN, PEDAL_UP = (0xB0, 64, 127), (0xB0, 64, 0)


def sound(messages, *settings, blocks=(2 * RATE,)):
    config = load_config(overrides=[f"notes.{setting}" for setting in ("level_db=0", *settings)])
    sampler = Sampler(RATE, config.notes)
    for frame, message in messages:
        sampler.take(message, frame)
    return np.concatenate([sampler.render(frames) for frames in blocks])


def drum(key):
    return sound([(0, (0x99, key, 100))])


def test_a_drum_begins_on_its_own_sample_and_rings_on_after_its_note_ends():
    heard = sound([(1234, (0x99, 38, 64)), (1300, (0x89, 38, 0))])
    assert not heard[:1234].any()
    assert_allclose(heard[1234:5234], (64 / 127) ** 1.5 * drum_sound(38, RATE, 1)[:4000], atol=1e-6)


@pytest.mark.parametrize(("key", "like"), [(22, 42), (26, 46), (58, 43), (55, 49), (59, 51)])
def test_rolands_keys_and_the_other_cymbals(key, like):
    assert np.array_equal(drum(key), drum(like))


def test_the_config_says_what_is_a_drum():
    pads = "pads=[{note=27, drum=38}, {note=60, channel=2, drum=36}, {note=44, drum=-1}]"
    assert np.array_equal(sound([(0, (0x99, 27, 100))], pads), drum(38))
    assert np.array_equal(sound([(0, (0x91, 60, 100))], pads), drum(36))
    assert np.array_equal(sound([(0, (0x90, 38, 100))], "drum_channels=1"), drum(38))
    piano = [(0, (0x90, 27, 100)), (0, (0x90, 60, 100))]
    assert np.array_equal(sound(piano, pads), sound(piano))
    assert not sound([(0, (0x99, 44, 100))], pads).any()
    assert not sound([(0, (0x99, 38, 100))], "ignored_channels=10").any()


@pytest.mark.parametrize(
    ("later", "end_s"),
    [
        ([(0.5, (0x80, 69, 0))], 0.5),
        ([(0.5, (0x90, 69, 0))], 0.5),
        ([(0.2, (0x81, 69, 0)), (0.3, (0x80, 70, 0)), (0.5, (0xB0, 123, 0))], 0.5),
        ([(0.1, PEDAL_DOWN), (0.5, (0x80, 69, 0)), (1.0, PEDAL_UP)], 1.0),
        ([(0.1, PEDAL_DOWN), (0.2, PEDAL_UP), (0.7, (0x80, 69, 0))], 0.7),
        ([(0.1, PEDAL_DOWN), (0.6, (0xFF,))], 0.6),
        ([(0.1, ()), (0.1, (0x90, 200, 9)), (0.1, (0x90, 69)), (0.5, (0x80, 69, 0))], 0.5),
    ],
)
def test_a_key_has_its_pitch_until_it_and_the_pedal_are_up(later, end_s):
    heard = sound([(0, (0x90, 69, 100)), *((int(RATE * at_s), m) for at_s, m in later)])
    assert np.abs(np.fft.rfft(heard)).argmax() / 2 == pytest.approx(440, abs=1)
    assert np.flatnonzero(heard)[-1] / RATE == pytest.approx(end_s + 0.03, abs=0.002)


def test_the_sound_does_not_depend_on_the_blocks_even_past_its_polyphony():
    rng = np.random.default_rng(0)
    messages = [
        (frame, (rng.choice([0x99, 0x90, 0x90, 0x80]), *rng.integers(30, 90, 2)))
        for frame in np.sort(rng.integers(2 * RATE, size=500))
    ]
    blocks = np.diff([0, *np.sort(rng.integers(2 * RATE, size=300)), 2 * RATE])
    assert np.array_equal(sound(messages, blocks=blocks), sound(messages))


def test_a_flood_of_notes_keeps_only_the_latest():
    kicks, snares = ([(0, (0x99, key, 100))] * 100 for key in (36, 38))
    assert np.array_equal(sound(kicks * 200 + snares), sound(snares))
