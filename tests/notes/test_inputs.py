"""Notes in a show, from a fake port and on a fake clock."""

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.controls.midi import Switches
from rtmeter.live.show import Show
from rtmeter.notes import inputs
from rtmeter.notes.check import judge_notes
from rtmeter.outputs.midi_process import PortRequest
from rtmeter.sources.source import Source
from tests.support import new_desk, waiting

RATE, START_S = 8_000, 100.0
STICK, KEY = (0x99, 37, 100), (0x90, 60, 100)


class Port:
    name, fault = "kit", None

    def __init__(self, request, settings, receive):
        Port.last, self.play = self, lambda message, at_s: receive((message, START_S + at_s))

    def check(self):
        if self.fault:
            raise OSError(self.fault)


@pytest.fixture
def notes(monkeypatch):
    monkeypatch.setattr(inputs, "KeptPort", Port)
    monkeypatch.setattr(inputs, "perf_counter", lambda: START_S + 1)
    return inputs.NoteInput(PortRequest("kit"), RATE, load_config())


def heard(notes, length_s=4):
    starts_s = START_S + np.arange(10 * length_s) / 10
    return np.concatenate([notes.sound(start_s, RATE // 10)[:, 0] for start_s in starts_s])


def onsets_s(sound):
    """The stick's first sample is 0."""
    loud = np.flatnonzero(np.abs(sound) > 0.02)
    return list((loud[np.diff(loud, prepend=-RATE) > RATE // 20] - 1) / RATE)


def test_a_note_sounds_when_it_was_played_and_a_late_one_at_once(notes):
    for at_s in (-0.5, 0.2345, 0.75):
        Port.last.play(STICK, at_s)
    assert onsets_s(heard(notes, 1)) == [0.2345, 0.75]
    Port.last.play(STICK, 0.99)
    assert onsets_s(notes.sound(START_S + 1, RATE)[:, 0]) == [0]


def test_a_note_that_was_sent_is_not_heard_when_it_comes_back(notes):
    for _ in range(2):
        notes.expect_echo(STICK)
    Port.last.play((0x99, 37, 99), 1.0)
    Port.last.play(STICK, 1.1)
    Port.last.play(STICK, 2.0)
    assert onsets_s(heard(notes)) == [1.0, 2.0]


def test_a_player_who_doubles_a_note_that_was_sent_is_heard(notes):
    notes.expect_echo(STICK)
    Port.last.play(STICK, 1.01)
    Port.last.play(STICK, 1.02)
    assert onsets_s(heard(notes)) == [1.02]


def test_a_pad_that_is_a_switch_makes_no_sound(notes):
    desk, status = new_desk()
    config = load_config(overrides=['controls.midi=[{note=38, control="tap"}]'])
    notes.take_switch = Switches(config.controls, desk).take
    Port.last.play((0x99, 38, 100), 0.5)
    Port.last.play(STICK, 2.0)
    assert onsets_s(heard(notes)) == [2.0]
    assert waiting(desk, status) == [("tap", None)]


def test_the_keys_are_lifted_when_the_port_is_lost(notes):
    Port.last.play(KEY, 0.5)
    Port.last.fault = "the port has gone"
    with pytest.raises(OSError, match="gone"):
        notes.check()
    assert np.flatnonzero(heard(notes))[-1] / RATE == pytest.approx(1.03, abs=0.002)


class Card(Source):
    """Gives two seconds of stereo, which arrive 50 ms after they sounded."""

    def start(self):
        self.latency_s = 0.05
        self.ring.write(np.full((2 * RATE, 2), 0.01, np.float32), START_S + 2.05)
        self.ended = True

    def stop(self):
        pass


def test_beside_audio_the_notes_are_one_more_channel_on_its_clock(notes):
    config, blocks = load_config(), []
    card = Card("card", RATE, 2, config.input)
    show = Show(card, lambda block: blocks.append(block) or [], config, notes=notes.sound)
    Port.last.play(STICK, 1.25)
    show.run([])
    assert show.channels == 3 and np.all(blocks[-1][:, :2] == np.float32(0.01))
    assert onsets_s(blocks[-1][:, 2]) == [1.25]


@pytest.mark.parametrize(
    ("strikes", "words", "cure"),
    [
        ({(10, 22): 5, (1, 60): 2}, "7 from kit, as drums on channel 10, as a keyboard on", None),
        ({}, "none came from kit", "play it"),
        ({(16, 38): 4}, "all from kit are ignored", "notes.ignored_channels"),
        ({(10, 27): 4, (10, 38): 1}, "note 27 is no known drum", "notes.pads"),
    ],
)
def test_the_sound_check(strikes, words, cure):
    finding = judge_notes("kit", strikes, load_config(overrides="notes.ignored_channels=16").notes)
    assert words in finding.words
    assert cure in finding.cure if cure else finding.cure is None
