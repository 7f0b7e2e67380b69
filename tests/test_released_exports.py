"""The caches, results and exports that the commits named in ``tests/released`` really wrote.

Each was given ``change.flac``, with 16 s of 4/4 at 120 and 12 s of 6/8 at 80, and ``steady.flac``.
"""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from rtmeter import load_setlist
from rtmeter.cli.main import main
from rtmeter.evaluation.annotations import read_annotations
from rtmeter.evaluation.tables import figure_tables
from rtmeter.synth.pieces import Section, make_piece

FIRST, SECOND = (Path(__file__).parent / "released" / name for name in ("b2a9cd2", "04abd5c"))
each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)


@pytest.fixture(scope="module")
def music(tmp_path_factory):
    folder = tmp_path_factory.mktemp("music")
    sections = [Section(bars=8), Section(bpm=80, bars=8, beats_per_bar=2, divisions=(3,))]
    piece = make_piece(sections, samplerate=16_000)
    soundfile.write(folder / "change.flac", piece.audio, 16_000)
    np.savetxt(folder / "change.beats", np.column_stack([piece.beats_s, piece.beat_numbers]), "%g")
    return folder


def rows_of(cache):
    with closing(sqlite3.connect(cache)) as connection:
        return connection.execute("SELECT * FROM tracks ORDER BY path").fetchall()


@each_release
def test_a_cache_opens_and_keeps_its_rows_but_serves_no_old_analysis(release, tmp_path, capsys):
    """One row is pointed at a silent file, with that file's own size and time."""
    cache, track = shutil.copy(release / "library.sqlite", tmp_path), tmp_path / "quiet.wav"
    soundfile.write(track, np.zeros(5 * 8000), 8000)
    (path, stamp, *_), other = rows_of(cache)
    stamp = f"{track.stat().st_size} {track.stat().st_mtime_ns} {stamp.split()[-1]}"
    with closing(sqlite3.connect(cache)) as connection, connection:
        query = "UPDATE tracks SET path = ?, stamp = ? WHERE path = ?"
        connection.execute(query, (bytes(track), stamp, path))
    shutil.copy(track, tmp_path / "seed.wav")
    assert (
        main(
            [
                "similar",
                str(tmp_path / "seed.wav"),
                str(tmp_path),
                "--json",
                "--jobs=1",
                "--cache",
                str(cache),
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert [(row["bpm"], row["onset_density"]) for row in json.loads(out)] == [(None, 0)]
    assert "cannot serve" not in err and other in rows_of(cache)


@each_release
@pytest.mark.parametrize("suffix", [".csv", ".jams", ".txt"])
def test_an_analysis_opens_as_annotations(release, suffix, tmp_path):
    shutil.copy(release / f"analyze{suffix}", tmp_path / f"a{suffix}")
    found = read_annotations(tmp_path / "a.wav")
    spans_s = [(section.start_s, section.end_s) for section in found.sections]
    assert np.ravel(spans_s) == pytest.approx([0, 16, 16, 28], abs=0.01)
    assert len(found.downbeats_s or ()) == 16 * (suffix == ".jams")


@each_release
def test_a_tempo_map_opens_as_a_chart(release):
    (song,) = load_setlist(release / "analyze.mid").songs
    found = [(section.meter, round(section.bpm), section.bars) for section in song.sections]
    assert found[:2] == [("4/4", 120, 8), ("6/8", 80, 8)]  # a filler bar then closes the map


def test_bench_still_gives_every_field_and_can_show_an_old_result(music, capsys):
    assert main(["bench", str(music), "--json"]) == 0
    today = json.loads(capsys.readouterr().out)
    for release in (FIRST, SECOND):
        old = json.loads((release / "bench.json").read_text())
        assert old["format"] == today["format"] and old.keys() <= today.keys()
        assert old["tracks"][0].keys() <= today["tracks"][0].keys()
        names, cells = (list(column.cells) for column in next(figure_tables(old)).columns)
        assert cells[names.index("Beat F")] == f"{old['all']['beat_f']:.2f}"


def layout_of(path):
    """The names of an export's columns in order, or of its elements and their attributes."""
    text = path.read_text("utf-8-sig")
    if path.suffix == ".csv":
        return set(enumerate(text.splitlines()[0].split(",")))
    if path.suffix == ".rpp":
        return set(re.findall(r"^ *(<?[A-Z_]+)", text, re.MULTILINE))
    return {(node.tag, name) for node in ElementTree.parse(path).iter() for name in node.attrib}


def test_old_exports_are_known_as_ours_and_replaced_with_no_field_lost(music, tmp_path):
    shutil.copytree(SECOND, tmp_path, dirs_exist_ok=True)
    crate = {"csv": "crate.csv", "rekordbox": "crate.xml", "traktor": "crate.nml"}
    calls = {
        ("crate", music): crate | {"cache": "library.sqlite"},
        ("analyze", music / "change.flac"): {"csv": "analyze.csv", "reaper": "analyze.rpp"},
    }
    for call, files in calls.items():
        flags = (f"--{flag}={tmp_path / name}" for flag, name in files.items())
        assert main([*map(str, call), *flags, "--overwrite"]) == 0
    for name in (*crate.values(), "analyze.csv", "analyze.rpp"):
        assert layout_of(SECOND / name) <= layout_of(tmp_path / name)
    assert layout_of(FIRST / "analyze.csv") <= layout_of(tmp_path / "analyze.csv")
