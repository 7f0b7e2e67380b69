import pytest
import soundfile

from rtmeter.synth.pieces import Section, make_piece

pytest.register_assert_rewrite("tests.rehearsal")


@pytest.fixture(scope="session")
def piece():
    """16 s of 4/4 at 120, then 12 s of 6/8 at 80."""
    sections = [Section(bars=8), Section(bpm=80.0, bars=8, beats_per_bar=2, divisions=(3,))]
    return make_piece(sections, samplerate=48_000)


@pytest.fixture(scope="session")
def piece_path(piece, tmp_path_factory):
    path = tmp_path_factory.mktemp("piece") / "piece.wav"
    soundfile.write(path, piece.audio, piece.samplerate, "FLOAT")
    return path


@pytest.fixture
def rehearsal():
    """Makes a ``Rehearsal``, and ends it after the test."""
    from tests.rehearsal import Rehearsal

    made = []
    yield lambda *overrides: made.append(Rehearsal(*overrides)) or made[-1]
    for each in made:
        each.close()


@pytest.fixture(autouse=True)
def takes_folder(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own cache of takes."""
    folder = tmp_path_factory.getbasetemp() / "takes"
    monkeypatch.setattr("rtmeter.setlists.take_cache.cache_folder", lambda: folder)
    return folder
