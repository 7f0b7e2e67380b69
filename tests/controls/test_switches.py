import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.controls.midi import Switches
from tests.support import new_desk, waiting


def played(binding, *messages, gap_s=1.0):
    desk, status = new_desk()
    switches = Switches(load_config(overrides=[f"controls.midi=[{binding}]"]).controls, desk)
    for index, message in enumerate(messages):
        switches.take(message, index * gap_s)
    return waiting(desk, status), status.ignored_controls


@pytest.mark.parametrize(
    ("amounts", "presses"),
    [((127, 0, 127, 0), 2), ((127, 127, 127), 3), ((10, 70, 100, 127, 90, 20), 1), ((0, 0), 0)],
)
def test_kinds_of_foot_switch(amounts, presses):
    messages = [(0xB0, 64, amount) for amount in amounts]
    assert played('{cc=64, control="tap"}', *messages) == ([("tap", None)] * presses, 0)


def test_only_the_bound_note_going_down_counts():
    others = [(0x91, 60, 0), (0x81, 60, 64), (0x90, 60, 9), (0x91, 61, 9), (0xB1, 60, 127), (0xF8,)]
    binding = '{note=60, channel=2, control="half"}'
    assert played(binding, *others, (0x91, 60, 1), (0x91, 60)) == ([("half", None)], 1)


def test_bouncing_contacts_toggle_once():
    bounce = [(0xB0, 64, 127), (0xB0, 64, 0)] * 3
    assert played('{cc=64, control="hold"}', *bounce, gap_s=0.005) == ([("hold", 1)], 0)


def test_a_knob_and_a_latching_switch():
    ends = (0xB0, 7, 127), (0xB0, 7, 0)
    assert played('{cc=7, control="bpm", range=[60, 187]}', *ends)[0] == [("bpm", 187), ("bpm", 60)]
    assert played('{cc=7, control="hold", range=[0, 1]}', *ends)[0] == [("hold", 1), ("hold", 0)]


@pytest.mark.parametrize(
    ("binding", "words"),
    [
        ('{control="tap"}', "give a note or a cc"),
        ("{cc=1}", "has no 'control'"),
        ('{cc=1, control="tapp"}', 'choose from "tap"'),
        ('{cc=200, control="tap"}', "from 0 to 127"),
        ('{cc=1, control="tap", chanel=1}', "did you mean 'channel'"),
        ('{cc=1, control="nudge"}', "has no value"),
        ('{cc=1, control="bpm", range=[0, 127]}', "give 25 to 460"),
        ('{note=1, control="bpm", range=[60, 90]}', "cannot have a range"),
        ("64", "give a table"),
    ],
)
def test_a_bad_binding_is_named(binding, words):
    with pytest.raises(RtmeterError, match=words):
        played(binding)
