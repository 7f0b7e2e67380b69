import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.dj.entry import Tags
from rtmeter.dj.profile import profile_from
from rtmeter.offline.input import listen
from rtmeter.synth.pieces import Section
from tests.tracking.listening import play


@pytest.fixture(scope="module")
def listening():
    return listen(play(Section(bpm=87, bars=9, divisions=(2, 2)), samplerate=8000).audio, 8000)


@pytest.mark.parametrize(
    ("tags", "share", "bpm"),
    [
        (Tags(), 1, 87),
        (Tags(), 0, 174),
        (Tags(bpm=87), 0, 87),
        (Tags(bpm=174), 1, 174),
        (Tags(bpm=120), 1, 87),
        (Tags(genre="Drum & Bass", bpm=87), 1, 174),
        (Tags(genre="Hip Hop"), 0, 87),
    ],
)
def test_tags_and_then_custom_choose_the_count(listening, tags, share, bpm):
    profile = profile_from(listening, tags, load_config(overrides=[f"dj.fast_share={share}"]))
    assert (profile.entry.bpm, profile.entry.meter) == (pytest.approx(bpm, abs=0.2), "4/4")
    assert [marker.bpm for marker in profile.entry.markers] == [pytest.approx(bpm, abs=0.2)]
    assert profile.pulses["bpm"] == pytest.approx(bpm, abs=1)
    bars = profile.beats[profile.beats[:, 1] == 1, 0] * bpm / 240
    assert bars == pytest.approx(np.round(bars), abs=0.02)
