"""The public names, called with the wrong types."""

import numpy as np
import pytest

import rtmeter
from rtmeter import RtmeterError, Tracker
from tests.symbolic.songs import song

RATE = 8000
MISTAKES = {
    "samplerate cannot be '48000'": lambda: Tracker("48000"),
    "samplerate cannot be None": lambda: Tracker(None),
    "samplerate cannot be '8000'": lambda: rtmeter.analyze(np.zeros(5 * RATE), "8000"),
    "a setlist cannot be a list": lambda: Tracker(RATE, setlist=["a.toml"]),
    "a setlist cannot be a NoneType": lambda: rtmeter.load_setlist(None),
    "cannot read missing.mid": lambda: Tracker(RATE, setlist="missing.mid"),
    "bpm cannot be '120'": lambda: Tracker(RATE).control("bpm", "120"),
    "nudge cannot be .5.": lambda: Tracker(RATE).control("nudge", [5]),
    "at_s cannot be '1'": lambda: Tracker(RATE).control("tap", at_s="1"),
    "no control is called": lambda: Tracker(RATE).control(["tap"]),
    "no method is called": lambda: rtmeter.analyze("a.wav", method=["ard"]),
    "presets are text": lambda: rtmeter.load_config(preset=3),
    "overrides are text": lambda: rtmeter.load_config(overrides=3),
    "step cannot be '1'": lambda: rtmeter.inner_metric_weights([0, 1], step="1"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_wrong_type_is_named(message):
    with pytest.raises(RtmeterError, match=message):
        MISTAKES[message]()


def test_numpy_numbers_are_numbers():
    events = Tracker(np.int32(RATE)).control("bpm", np.float32(120), at_s=np.float64(0))
    assert [event.to_dict().get("value") for event in events[:2]] == [None, 120]


def test_a_setlist_may_be_a_path(tmp_path):
    (path := tmp_path / "waltz.mid").write_bytes(song("3/4"))
    for given in (path, str(path)):
        events = Tracker(RATE, setlist=given).process(np.zeros(1))
        assert "waltz" in [event.to_dict().get("name") for event in events]


@pytest.mark.parametrize("line", ["\xa0{} = 1", "{}\xa0= 1", "{} =\xa01", "{} = 1\xa0"])
@pytest.mark.parametrize(
    ("load", "table", "key"),
    [(rtmeter.load_config, "[tracker]", "caution"), (rtmeter.load_setlist, "[[song]]", "name")],
)
def test_a_no_break_space_in_toml_is_named(tmp_path, load, table, key, line):
    (path := tmp_path / "a.toml").write_text(f"{table}\n{line.format(key)}\n", encoding="utf-8")
    with pytest.raises(RtmeterError, match=r"line 2.*no-break space"):
        load(path)
