"""``rtmeter mix``, and keys in every DJ command. The cache is given each track's true beats."""

import csv
import json
from dataclasses import replace
from itertools import pairwise, permutations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pyrekordbox.rbxml import RekordboxXml
from traktor_nml_utils import TraktorCollection

from bench.previews import cents_from, clicks_s, steady_side, write_test_card
from rtmeter import load_config
from rtmeter.cli.main import main
from rtmeter.configuration.dj import BINS, WINDOWS
from rtmeter.dj.entry import Entry, Tags
from rtmeter.dj.keys import parse_key
from rtmeter.dj.library import open_library
from rtmeter.dj.markers import Marker
from rtmeter.dj.ordering import best_order
from rtmeter.dj.planning import lay_set, strains_between
from rtmeter.dj.playlists import read_m3u
from rtmeter.dj.profile import Profile
from rtmeter.dj.pulses import PULSE

CONFIG, RATE = load_config(), 8000
# Each one's tempo, key tag and tone.
TRACKS = {
    "a": (120, "Am", 400),
    "b é": (121, "8B", 700),
    "c": (127, "Am", 1100),
    "d": (119.5, "F#", 1700),
    "e": (122, None, 2300),
}


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mix")
    shapes = dict.fromkeys(WINDOWS, np.zeros(BINS))
    rhythm = SimpleNamespace(levels_bpm=[], regularity=1, onsets_per_s=2, shapes=shapes)
    with open_library(folder / "cache.sqlite", CONFIG) as library:
        for name, (bpm, key, tone_hz) in TRACKS.items():
            side, path = steady_side(bpm), folder / f"{name}.wav"
            write_test_card(path, side, tone_hz, RATE)
            entry = Entry(Tags(key=parse_key(key)), 30, bpm, "4/4")
            entry = replace(entry, markers=[Marker(0.25, bpm, 1, 4)])
            library.store(
                library.key_of(path), Profile(rhythm, side.pulses, side.beats, None, entry)
            )
    return folder


@pytest.fixture
def run(crate, capsys, monkeypatch):
    def call(*arguments):
        status = main([*map(str, arguments), "--cache", "cache.sqlite", "--jobs", "1"])
        return status, *capsys.readouterr()

    monkeypatch.chdir(crate)
    return call


def stems(text):
    return [Path(row["path"]).stem for row in json.loads(text)]


@pytest.mark.parametrize("seed", range(12))
def test_no_order_has_less_strain(seed):
    rng, first = np.random.default_rng(seed), 0 if seed % 2 else None
    strains = np.where(rng.random((7, 7)) < 0.3, 2, rng.random((7, 7)))
    strains = strains + strains.T if seed % 3 else strains
    order, is_best = best_order(strains, first, 60)
    orders = np.array([each for each in permutations(range(7)) if first in (None, each[0])])
    assert is_best and order in orders.tolist()
    least = strains[orders[:, :-1], orders[:, 1:]].sum(1).min()
    assert strains[order[:-1], order[1:]].sum() == pytest.approx(least, abs=1e-3)


def test_a_search_with_no_time_still_gives_an_order():
    places = np.random.default_rng(0).random((30, 2))
    order, is_best = best_order(np.linalg.norm(places[:, None] - places, axis=2), 3, 0)
    assert not is_best and order[0] == 3 and sorted(order) == list(range(30))


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_ladder_of_twenty_tempi_is_put_in_order(seed):
    rng = np.random.default_rng(seed)
    tempi = rng.permutation(100 * np.cumprod(rng.uniform(1.01, 1.03, 20)))
    sides = [steady_side(bpm, 90) for bpm in tempi]
    order, is_best = best_order(strains_between(sides, CONFIG.dj), None, 60)
    assert is_best and tempi[order].tolist() in (sorted(tempi), sorted(tempi, reverse=True))
    slots = lay_set(order, sides, [90] * 20, CONFIG.dj)
    assert all(slot.in_at_s + slot.way.overlap_s < slot.out_at_s for slot in slots[1:])


def test_a_pivot_crosses_between_tempi_and_a_track_with_no_metre_is_cut_to():
    sides = [steady_side(bpm, 90) for bpm in (80, 124, 120, 77)]
    triplets = np.array([(0, 90, 80, 1, 1, 4, 3, 1, over, 1) for over in (1, 3)], PULSE)
    sides[0] = replace(sides[0], pulses=triplets)
    sides.append(replace(sides[0], pulses=triplets[:0], beats=np.zeros((0, 3))))
    order, _ = best_order(strains_between(sides, CONFIG.dj), 1, 60)
    ways = [slot.way for slot in lay_set(order, sides, [90] * 5, CONFIG.dj)]
    assert order == [1, 2, 0, 3, 4]
    assert [way and str(way.ratio) for way in ways] == [None, "1", "2/3", "1", None]


def test_the_plan_is_saved_with_its_cues_and_can_be_read_again(run, tmp_path):
    m3u, xml = tmp_path / "set.m3u", tmp_path / "set.xml"
    call = "mix", ".", "--first", "c.wav", "--json"
    status, out, _ = run(*call, "--m3u", m3u, "--rekordbox", xml)
    plan = json.loads(out)
    assert status == 0 and stems(out)[:2] == ["c", "e"] and sorted(stems(out)) == list(TRACKS)
    assert all(row["transition"]["keys_agree"] is not False for row in plan[1:-1])
    assert stems(run("mix", m3u, "--keep-order", "--json")[1]) == stems(out)
    times_s = [float(x.split("=")[1]) for x in m3u.read_text("utf-8").splitlines() if "VLC" in x]
    assert times_s == [row[name] for row in plan for name in ("in_at", "out_at")]
    tracks = RekordboxXml(xml).get_tracks()
    assert [track.Name for track in tracks] == stems(out)
    marks_s = [mark.Start for track in tracks for mark in track.marks]
    assert marks_s == pytest.approx(times_s[1:-1], abs=0.002)
    assert "add --overwrite" in run(*call, "--m3u", m3u)[2]
    assert "read or written by this run" in run("mix", m3u, "--m3u", m3u, "--overwrite")[2]


@pytest.mark.parametrize("flags", [[], ["--keylock"]])
def test_the_rendered_set_keeps_one_beat_and_each_track_has_its_turn(run, tmp_path, flags):
    call = "mix", "a.wav", "c.wav", "d.wav", "--keep-order", "--json", *flags
    plan = json.loads(run(*call, "--render", tmp_path / "set.flac")[1])
    audio, rate = soundfile.read(tmp_path / "set.flac")
    gaps_s = np.diff(clicks_s(audio[:, 0], rate))
    assert gaps_s.min() > 60 / 127 - 0.015 and gaps_s.max() < 60 / 119.5 + 0.015
    assert len(gaps_s) > 2 * (len(audio) / rate - 3) * 0.98
    for row, name in zip(plan[1:], "cd", strict=True):
        way = row["transition"]
        at = round((row["starts_at"] + way["overlap_s"] - 1) * rate)
        cents = 0 if flags else 1200 * np.log2(1 + way["pitch_percent"] / 100)
        found = cents_from(TRACKS[name][2], audio[at : at + rate, 1], rate)
        assert found == pytest.approx(cents, abs=5)
    assert all(a["starts_at"] < b["starts_at"] for a, b in pairwise(plan))


def test_what_cannot_be_mixed_or_read_is_said(run):
    status, out, err = run("mix", "a.wav", "d.wav", "gone.wav", "--in-key")
    assert status == 1 and "cannot read gone.wav" in err and "1 of 1 joins" in err
    assert " cut " in out
    assert run("mix", "a.wav", "./a.wav")[0] == 2
    assert "cannot read none.m3u" in run("mix", "none.m3u")[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_playlist_is_read_however_it_was_saved(crate, encoding):
    lines = "#EXTM3U", "b é.wav", "", (crate / "b é.wav").as_uri(), f"..\\{crate.name}\\a.wav"
    (crate / "list.m3u").write_bytes("\r\n".join(lines).encode(encoding))
    found = [path.resolve() for path in read_m3u(crate / "list.m3u")]
    assert found == [crate / name for name in ("b é.wav", "b é.wav", "a.wav")]


def test_crate_shows_and_exports_keys(run, tmp_path):
    xml, nml, table = (tmp_path / f"a.{suffix}" for suffix in ("xml", "nml", "csv"))
    out = run("crate", ".", "--json", "--rekordbox", xml, "--traktor", nml, "--csv", table)[1]
    keys = ["Am", "C", "Am", "F#", None]
    assert [row["key"] for row in json.loads(out)] == keys
    assert [track.Tonality for track in RekordboxXml(xml).get_tracks()] == keys
    entries = TraktorCollection(nml).nml.collection.entry
    assert [entry.info.key for entry in entries] == keys
    assert [entry.musical_key.value_attribute for entry in entries[:4]] == [21, 0, 21, 6]
    rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    assert [row["camelot"] for row in rows] == ["8A", "8B", "8A", "2B", ""]
    assert "8A Am" in run("crate", ".")[1]


def test_similar_and_transition_say_whether_keys_agree_and_can_insist(run):
    call = "similar", "a.wav", ".", "--mixable", "--json"
    verdicts = {Path(row["path"]).stem: row["keys_agree"] for row in json.loads(run(*call)[1])}
    assert verdicts == {"b é": True, "c": False, "d": False, "e": None}
    assert stems(run(*call, "--in-key")[1]) == ["b é"]
    assert stems(run(*call, "--in-key", "--keylock")[1]) == ["b é", "c"]
    pair = "transition", "a.wav", "c.wav"
    assert "clash" in run(*pair)[1] and "agree" in run(*pair, "--keylock")[1]
    status, out, err = run(*pair, "--in-key", "--json")
    assert (status, json.loads(out)) == (0, []) and "add --keylock" in err
    assert "has no key tag" in run("transition", "e.wav", "a.wav", "--in-key")[2]


def test_the_plot_names_both_sections_and_the_shared_pulse(run, tmp_path):
    assert run("transition", "a.wav", "c.wav", "--plot", tmp_path / "a.svg")[0] == 0
    text = (tmp_path / "a.svg").read_text("utf-8")
    for words in ("4/4 at 120", "4/4 at 127", "shared at 120.0: beat match", "the keys clash"):
        assert words in text
    run("transition", "a.wav", "c.wav", "--plot", tmp_path / "b.svg", "--max-pitch", "1")
    assert "No pulse is shared" in (tmp_path / "b.svg").read_text("utf-8")
