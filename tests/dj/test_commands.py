"""``rtmeter transition``, ``rtmeter similar`` and their cache."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtmeter import load_config
from rtmeter.cli.main import main
from rtmeter.dj import library
from rtmeter.dj.library import open_library
from rtmeter.dj.preview import ALONE_S, mix
from rtmeter.dj.profile import profile_of
from rtmeter.dj.transitions import Side, find_transitions
from rtmeter.synth.pieces import Section
from tests.support import ROOT, RTMETER, need
from tests.tracking.listening import RATE, play

CONFIG = load_config()
TRACKS = {
    "common": Section(bars=12),
    "common again": Section(bars=12, arrangement=1),
    "faster": Section(bpm=138, bars=14),
    "[bold]six-eight é": Section(bpm=77, bars=16, beats_per_bar=2, divisions=(3,)),
    "waltz": Section(bpm=93, bars=13, beats_per_bar=3),
    "five": Section(bpm=146, bars=12, beats_per_bar=5),
}
SIX_EIGHT = "[bold]six-eight é"


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crate")
    for name, section in TRACKS.items():
        rate = 16_000 if name == SIX_EIGHT else RATE
        piece = play(section, samplerate=rate, looseness_s=0.004)
        soundfile.write(folder / f"{name}.flac", piece.audio, rate)
    return folder


@pytest.fixture
def run(crate, capsys):
    def call(*arguments, cache=crate / "cache.sqlite"):
        status = main([*map(str, arguments), "--cache", str(cache), "--jobs", "1"])
        return status, *capsys.readouterr()

    return call


def stems(text):
    return [Path(row["path"]).stem for row in json.loads(text)]


@pytest.mark.parametrize(
    ("name", "ratio", "kind", "pivot", "pitch_percent"),
    [
        ("common again", "1/1", "NoMo", 120, 0),
        (SIX_EIGHT, "2/3", "C1.1", 240, 3.9),
        ("waltz", "3/4", "C2.1", 30, -3.2),
        ("five", "5/4", "C2.1", 30, 2.7),
    ],
)
def test_the_shared_pulse_comes_first(run, crate, name, ratio, kind, pivot, pitch_percent):
    status, out, _ = run("transition", crate / "common.flac", crate / f"{name}.flac", "--json")
    best, *others = json.loads(out)
    assert (status, best["ratio"], best["type"]) == (0, ratio, kind)
    assert best["pivot"] == pytest.approx(pivot, rel=0.01)
    assert best["pitch_percent"] == pytest.approx(pitch_percent, abs=0.8)
    assert all(abs(way["pitch_percent"]) <= 8 and way["score"] < best["score"] for way in others)
    for cue, section in (("out_at", TRACKS["common"]), ("in_at", TRACKS[name])):
        piece = play(section, looseness_s=0.004)
        assert np.abs(piece.beats_s[piece.beat_numbers == 1] - best[cue]).min() < 0.02


def test_with_none_in_range_it_gives_the_nearest(run, crate):
    pair = crate / "common.flac", crate / f"{SIX_EIGHT}.flac"
    status, out, err = run("transition", *pair, "--max-pitch", "1", "--json")
    assert (status, json.loads(out)) == (0, [])
    assert "no transition within 1 %" in err and "the nearest is A's" in err


def test_a_preview_keeps_the_pivots_together(crate, tmp_path):
    """Each track is swapped for clicks on its true eighths, which are then found in the mix."""
    names, paths = ("common", SIX_EIGHT), (tmp_path / "a.wav", tmp_path / "b.wav")
    profiles = [profile_of(crate / f"{name}.flac", CONFIG) for name in names]
    sides = tuple(
        Side(profile.pulses, profile.beats, profile.entry.phrases) for profile in profiles
    )
    for name, path, rate in zip(names, paths, (RATE, 16_000), strict=True):
        beats_s, parts = play(TRACKS[name], looseness_s=0.004).beats_s, TRACKS[name].divisions[0]
        eighths_s = np.interp(
            np.arange(0, len(beats_s) - 1, 1 / parts), range(len(beats_s)), beats_s
        )
        clicks = np.zeros(30 * rate)
        clicks[np.round(eighths_s * rate).astype(int)] = 0.5
        soundfile.write(path, np.convolve(clicks, np.ones(8), "same"), rate)
    way = find_transitions(*sides, CONFIG.dj)[0]
    *decks, rate = mix(paths, sides, way)
    loud_s = [np.flatnonzero(deck[:, 0] > 0.01) / rate - min(ALONE_S, way.out_at) for deck in decks]
    first_s, second_s = (times_s[np.diff(times_s, prepend=-99) > 0.1] for times_s in loud_s)
    both_s = first_s[(first_s > 0.4) & (first_s < way.overlap_s - 0.4)]
    assert len(both_s) > 50
    assert np.abs(both_s[:, None] - second_s).min(1).max() < 0.02


def test_render_writes_a_preview_and_spares_what_is_there(run, crate, tmp_path):
    call = "transition", crate / "common.flac", crate / f"{SIX_EIGHT}.flac", "--render"
    status, out, _ = run(*call, tmp_path / "mix.flac")
    assert status == 0 and "A's eighth = B's eighth" in out
    audio, rate = soundfile.read(tmp_path / "mix.flac")
    assert len(audio) > 16 * rate
    assert min(part.std() for part in np.array_split(audio, 12)) > 0.005
    assert run(*call, tmp_path / "mix.flac")[0] == 1
    assert run(*call, crate / "common.flac", "--overwrite")[0] == 1


@pytest.mark.parametrize("window", ["overlap", "sliding"])
def test_similar_ranks_by_rhythm(run, crate, window):
    call = "similar", crate / "common.flac", crate, "--json", "--window", window
    out = run(*call)[1]
    assert stems(out)[0] == "common again" and len(stems(out)) == 5
    nearest = json.loads(out)[0]
    assert any(abs(rate_bpm - 120) < 2 for rate_bpm in nearest["levels"])
    assert nearest["onset_density"] == pytest.approx(4, abs=0.7)
    assert nearest["regularity"] > 0.8
    assert set(stems(run(*call, "--any-tempo")[1])[:2]) == {"common again", "faster"}


def test_mixable_ranks_by_transition_and_writes_a_playlist_of_those_that_mix(run, crate, tmp_path):
    call = "similar", crate / "common.flac", crate, "--mixable"
    _, out, err = run(*call, "--json", "--m3u", tmp_path / "set.m3u")
    names = stems(out)
    assert (names[0], names[-1]) == ("common again", "faster")
    assert json.loads(out)[-1]["distance"] == 1 and "leaves out 1 that cannot be mixed" in err
    lines = (tmp_path / "set.m3u").read_text("utf-8").splitlines()
    assert lines == ["#EXTM3U", *(str(crate / f"{name}.flac") for name in ["common", *names[:-1]])]
    row = next(line for line in run(*call)[1].splitlines() if f"{SIX_EIGHT}.flac" in line)
    assert float(row.split()[1]) == pytest.approx(77, abs=1) and row.split()[2] == "6/8"


def test_transitions_that_are_hard_to_play_need_a_flag(run, crate):
    call = "transition", crate / "common.flac", crate / "faster.flac", "--json", "--max-pitch", "6"
    status, out, err = run(*call)
    assert (status, json.loads(out)) == (0, []) and "add --all" in err
    assert json.loads(run(*call, "--all")[1])[0]["pivot"] > 520


def test_new_networks_have_each_track_analysed_again(crate, tmp_path, monkeypatch):
    def key():
        with open_library(tmp_path / "cache", CONFIG) as opened:
            return opened.key_of(crate / "common.flac")

    before = key()
    shutil.copytree(library._WEIGHTS, tmp_path / "weights")
    monkeypatch.setattr(library, "_WEIGHTS", tmp_path / "weights")
    assert key() == before
    (tmp_path / "weights/bars.npz").write_bytes(b"retrained")
    assert key() != before


def test_a_file_that_was_read_in_part_is_tried_again(run, tmp_path, monkeypatch):
    need("ffmpeg")
    for rate in (8000, 16_000):
        soundfile.write(tmp_path / "part", np.zeros(5 * rate), rate, format="FLAC")
        with (tmp_path / "joined.flac").open("ab") as file:
            file.write((tmp_path / "part").read_bytes())
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert "install ffmpeg" in run("crate", tmp_path)[2]
    status, out, _ = run("crate", tmp_path, "--json")
    assert (status, json.loads(out)[0]["length_s"]) == (0, 10)


def test_a_full_cache_does_not_stop_an_export(run, crate, tmp_path, monkeypatch):
    def cramped(path):
        connection = connect(path)
        if path != ":memory:":
            connection.execute("PRAGMA max_page_count = 1")  # or as many as it has
        return connection

    connect = library._connect
    monkeypatch.setattr(library, "_connect", cramped)
    for name in ("common", "waltz"):
        shutil.copy(crate / f"{name}.flac", tmp_path)
    status, _, err = run("crate", tmp_path, "--csv", tmp_path / "a.csv", cache=tmp_path / "cache")
    assert status == 0 and err.count("free some space") == 1
    assert len((tmp_path / "a.csv").read_text("utf-8").splitlines()) == 3


def test_only_new_or_changed_files_are_analysed_and_bad_ones_are_named(run, crate, tmp_path):
    for name in ("common", "waltz", "five"):
        shutil.copy(crate / f"{name}.flac", tmp_path)
    soundfile.write(tmp_path / "silence.wav", np.zeros(5 * 8000), 8000)
    call = "similar", tmp_path / "common.flac", tmp_path, "--json"
    assert "[4/4]" in run(*call)[2]
    assert run(*call)[::2] == (0, "")
    os.utime(tmp_path / "waltz.flac", (1, 1))
    (tmp_path / "notes.mp3").write_text("not audio")
    status, out, err = run(*call)
    assert (status, sorted(stems(out))) == (1, ["five", "silence", "waltz"])
    assert "waltz.flac" in err and "notes.mp3 is not audio" in err and "five" not in err
    assert (
        "keeps no metre" in run("transition", tmp_path / "five.flac", tmp_path / "silence.wav")[2]
    )


def test_a_killed_run_keeps_its_work_and_two_runs_share_the_cache(crate, tmp_path):
    cache = tmp_path / "cache.sqlite"
    call = [*RTMETER, "similar", crate / "common.flac", crate, "--json", "--cache", cache]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    with subprocess.Popen([*call, "--jobs", "1"], **pipes) as killed:
        next(line for line in killed.stderr if "[1/6]" in line)
        killed.kill()
    both = [subprocess.Popen([*call, "--jobs", "2"], **pipes) for _ in range(2)]
    (out, err), (other_out, other_err) = (process.communicate() for process in both)
    assert out == other_out and len(stems(out)) == 5
    assert "common.flac" not in err + other_err
    with closing(sqlite3.connect(cache)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert connection.execute("SELECT count(*) FROM tracks").fetchone() == (6,)


def test_what_is_no_cache_is_left_alone_and_only_a_broken_cache_may_be_deleted(run, tmp_path):
    soundfile.write(tmp_path / "quiet.wav", np.zeros(5 * 8000), 8000)
    run("crate", tmp_path, cache=tmp_path / "ours")
    broken = (tmp_path / "ours").read_bytes()[:4096].ljust(1 << 16, b"x")
    for data, is_ours in ((b"<DJ_PLAYLISTS/>" * 99, False), (b"x", False), (broken, True)):
        (tmp_path / "file").write_bytes(data)
        status, out, err = run("crate", tmp_path, "--json", cache=tmp_path / "file")
        assert status == 0 and json.loads(out) and "give --cache another" in err
        assert ("delete" in err) == is_ours and (tmp_path / "file").read_bytes() == data
    for version in (0, 1, 2):
        with closing(sqlite3.connect(path := tmp_path / str(version))) as connection:
            connection.executescript(f"CREATE TABLE tracks (x); PRAGMA user_version = {version}")
        data = path.read_bytes()
        status, _, err = run("crate", tmp_path, cache=path)
        assert status == 1 and "is not a cache" in err and path.read_bytes() == data
