import pytest
import soundfile

import rtmeter
from rtmeter.synth.pieces import Section
from tests.tracking.listening import RATE, play


@pytest.fixture(scope="package")
def story():
    """4/4 at 120, 6/8 at 80, 4/4 again, then 3/4."""
    six_eight = Section(bpm=80, bars=14, beats_per_bar=2, divisions=(3,))
    common, waltz = Section(bars=10), Section(bars=14, beats_per_bar=3)
    return play(common, six_eight, common, waltz, looseness_s=0.004)


@pytest.fixture(scope="package")
def story_path(story, tmp_path_factory):
    path = tmp_path_factory.mktemp("story") / "[red] $x^$ é.wav"
    soundfile.write(path, story.audio, RATE, "FLOAT")
    return path


@pytest.fixture(scope="package")
def analysis(story_path):
    return rtmeter.analyze(story_path)
