import numpy as np
import pytest

from rtmeter.symbolic import forest
from rtmeter.symbolic.features import Features, features_of
from rtmeter.symbolic.meters import METERS
from rtmeter.symbolic.midi_files import read_midi
from rtmeter.symbolic.model import estimate, load_model
from rtmeter.symbolic.notes import notes_of
from tests.symbolic.songs import song


@pytest.fixture(autouse=True)
def few_trees(monkeypatch):
    monkeypatch.setattr(forest, "_TREES", 25)


def with_styles(traits):
    return [Features(0, None, 0, (row,), ()) for row in traits]


def collection(count, seed):
    """The metre hangs on two traits together, and on neither alone."""
    traits = np.random.default_rng(seed).uniform(-1, 1, (count, 4))
    return with_styles(traits), np.where(traits[:, 0] * traits[:, 2] > 0, 2, 4)


def test_it_fits_its_songs_exactly_and_new_ones_well():
    songs, meters = collection(200, seed=0)
    trees = forest.fit(songs, meters, seed=0)
    np.testing.assert_array_equal([forest.votes(trees, s) for s in songs], np.eye(6)[meters])
    songs, meters = collection(100, seed=1)
    assert np.mean([forest.votes(trees, s).argmax() for s in songs] == meters) > 0.9


def test_one_song_under_two_signatures_splits_the_vote():
    songs = with_styles(np.ones((2, 4)))
    votes = forest.votes(forest.fit(songs, np.array([0, 3]), seed=0), songs[0])
    assert np.flatnonzero(votes).tolist() == [0, 3]


def test_a_large_collection_makes_no_larger_trees(monkeypatch):
    monkeypatch.setattr(forest, "_MOST_SONGS_A_TREE", 5)
    assert len(forest.fit(*collection(200, seed=0), seed=0)["node_cuts"]) <= 25 * 9


@pytest.mark.parametrize("meter", ["2/2", "2/4", "4/4"])
def test_its_vote_decides_among_metres_that_sound_alike(tmp_path, meter):
    (path := tmp_path / "a.mid").write_bytes(song("4/4"))
    features, model = features_of(notes_of(read_midi(path), "a.mid")), load_model()
    model["accents"] |= forest.fit([features], np.array([METERS.index(meter)]), seed=0)
    assert estimate(model, features).meter == meter
