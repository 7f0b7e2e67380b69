"""``rtmeter crate``. Each export is read back by a reader that others wrote."""

import csv
import json
import os
import shutil
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest
import soundfile
from pyrekordbox.rbxml import RekordboxXml
from traktor_nml_utils import TraktorCollection

from rtmeter.cli.main import main
from rtmeter.dj.entry import Entry, Tags
from rtmeter.dj.exports import rekordbox, traktor
from rtmeter.dj.exports.tables import csv_bytes
from rtmeter.synth.pieces import Section
from tests.tracking.listening import play

RATE = 16_000
STEADY, CHANGING, SILENT = "R&B/Café del Mar #1 100%.flac", "<two> 'metres'.mp3", "silence.wav"
TITLE, ARTIST = '=Sol & "Sombra" <é>\x07', "Björk いつか"
PIECES = {
    STEADY: [Section(bpm=126, bars=8, texture=texture) for texture in ["drums", "full"] * 2],
    CHANGING: [Section(bars=12), Section(bpm=80, bars=16, beats_per_bar=2, divisions=(3,))],
}


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set") / "Friday & Saturday"
    (folder / "R&B").mkdir(parents=True)
    for name, sections in PIECES.items():
        with soundfile.SoundFile(folder / name, "w", RATE, 1) as file:
            if name == STEADY:
                file.title, file.artist = TITLE, ARTIST
            file.write(np.pad(play(*sections, samplerate=RATE).audio, (RATE // 2, 0)))
    soundfile.write(folder / SILENT, np.zeros(5 * 8000), 8000)
    return folder


@pytest.fixture
def run(crate, capsys):
    def call(*flags, folder=crate):
        cache = crate.parent / "cache.sqlite"
        status = main(["crate", *map(str, [folder, *flags, "--cache", cache, "--jobs", 1])])
        return status, *capsys.readouterr()

    return call


def test_the_table_json_and_csv_agree(run, crate, tmp_path):
    status, out, _ = run("--json", "--csv", tmp_path / "a.csv")
    rows = json.loads(out)
    assert status == 0
    assert [row["path"] for row in rows] == [str(crate / x) for x in (CHANGING, STEADY, SILENT)]
    changing, steady, silent = rows
    assert (steady["title"], steady["artist"], steady["meter"]) == (TITLE, ARTIST, "4/4")
    assert steady["bpm"] == pytest.approx(126, abs=0.02) and steady["reliability"] > 0.5
    assert [row["changes"] for row in rows] == [1, 0, 0]
    assert (changing["title"], silent["bpm"], silent["grid"], silent["cues"]) == (
        None,
        None,
        [],
        [],
    )
    _, _, line, last = run()[1].splitlines()
    assert line.split()[:4] == [f"{steady['bpm']:.2f}", "4/4", "0", "1:01"] and "no metre" in last
    cells = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["path"] for row in cells] == [row["path"] for row in rows]
    assert (cells[1]["artist"], float(cells[1]["bpm"])) == (ARTIST, steady["bpm"])


@pytest.mark.parametrize("name", ["=1+1", "+44", "-x", " @a", "007", "1/2", "May 5", "1e3", "TRUE"])
def test_a_spreadsheet_takes_no_name_for_a_value(name):
    text = csv_bytes({"2 Unlimited.mp3": Entry(Tags(name, "Maybe"), 1)}).decode("utf-8-sig")
    assert list(csv.reader(text.splitlines()))[1][:3] == ["2 Unlimited.mp3", f"'{name}", "Maybe"]


def test_rekordbox(run, crate, tmp_path):
    assert run("--rekordbox", tmp_path / "a.xml", "--set=dj.mp3_shift_ms=0")[0] == 0
    xml = RekordboxXml(tmp_path / "a.xml")
    changing, steady, silent = tracks = xml.get_tracks()
    assert [Path("/", t.Location) for t in tracks] == [
        crate / x for x in (CHANGING, STEADY, SILENT)
    ]
    assert xml.get_playlist(crate.name).get_tracks() == [track.TrackID for track in tracks]
    assert (steady.Name, steady.Artist) == (TITLE.replace("\x07", "\ufffd"), ARTIST)
    assert (changing.Name, silent.tempos) == ("<two> 'metres'", [])
    (tempo,) = steady.tempos
    assert (tempo.Metro, tempo.Battito) == ("4/4", 1)
    ends_s = tempo.Inizio + np.array([0, 127]) * 60 / tempo.Bpm
    assert ends_s == pytest.approx(0.5 + np.array([0, 127]) * 60 / 126, abs=0.012)
    phrases = {m.Name: (m.Start - tempo.Inizio) * tempo.Bpm / 60 / 32 for m in steady.marks}
    assert {"Mix in 1", "Mix in 2", "Mix out 1", "Mix out 2"} <= phrases.keys()
    assert list(phrases.values()) == pytest.approx([0, 1, 2, 3], abs=0.001)
    first, last = changing.tempos[0], changing.tempos[-1]
    assert (first.Bpm, last.Bpm) == pytest.approx((120, 80), abs=0.1)
    change = next(mark for mark in changing.marks if "eighth = eighth" in mark.Name)
    assert (change.Start, last.Inizio) == pytest.approx((24.5, 24.5), abs=0.03)


def test_traktor(run, crate, tmp_path):
    rows = json.loads(run("--traktor", tmp_path / "a.nml", "--json", "--set=dj.mp3_shift_ms=0")[1])
    nml = TraktorCollection(tmp_path / "a.nml").nml
    keys = [entry.primarykey.key for entry in nml.playlists.node.subnodes.node[0].playlist.entry]
    assert nml.collection.entry[1].artist == ARTIST
    assert [entry.lock for entry in nml.collection.entry] == [1, 1, None]
    for entry, row, key in zip(nml.collection.entry, rows, keys, strict=True):
        place = entry.location
        assert key == place.volume + place.dir + place.file
        assert place.dir.replace("/:", "/") + place.file == row["path"]
        grid = {round(c.start) / 1000: c.grid.bpm for c in entry.cue_v2 if c.type == 4}
        assert grid.items() >= {(marker["at"], marker["bpm"]) for marker in row["grid"]}
        cues = [cue for cue in entry.cue_v2 if cue.type == 0]
        assert [{"at": round(c.start / 1000, 3), "name": c.name} for c in cues] == row["cues"]
        assert [cue.hotcue for cue in cues] == list(range(len(cues)))
    assert nml.collection.entry[1].tempo.bpm == rows[1]["grid"][0]["bpm"]


def test_paths_of_other_systems():
    windows, mac = PureWindowsPath("D:/My Music/é.mp3"), PurePosixPath("/Volumes/USB/a/b.mp3")
    assert rekordbox.location_of(windows) == "file://localhost/D:/My%20Music/%C3%A9.mp3"
    assert traktor.location_of(windows, "") == ("D:", "/:My Music/:", "é.mp3")
    assert traktor.location_of(mac, "HD") == ("USB", "/:a/:", "b.mp3")
    assert traktor.location_of(PurePosixPath("/Users/b.mp3"), "HD") == ("HD", "/:Users/:", "b.mp3")


def test_only_mp3s_are_shifted(run, tmp_path):
    times_s = []
    for shift_ms in (0, 26):
        run("--rekordbox", tmp_path / "a.xml", "--overwrite", f"--set=dj.mp3_shift_ms={shift_ms}")
        tracks = RekordboxXml(tmp_path / "a.xml").get_tracks()[:2]
        times_s.append([(track.tempos[0].Inizio, track.marks[-1].Start) for track in tracks])
    assert np.diff(times_s, axis=0).ravel() == pytest.approx([0.026, 0.026, 0, 0], abs=0.0011)


@pytest.mark.parametrize(
    ("flag", "name", "text"),
    [
        ("--traktor", "Traktor 4.0.1/collection.nml", None),
        ("--traktor", "backup.nml", '<?xml version="1.0"?><NML VERSION="20"></NML>'),
        ("--rekordbox", "rekordbox.xml", '<DJ_PLAYLISTS Version="1.0.0"></DJ_PLAYLISTS>'),
    ],
)
def test_a_programs_own_library_is_never_written(run, tmp_path, flag, name, text):
    path = tmp_path / name
    if text:
        path.write_text(text)
    status, _, err = run(flag, path, "--overwrite")
    assert status == 1 and "own library" in err
    assert (path.read_text() if path.exists() else None) == text


def test_bad_files_and_calls_are_named_and_the_rest_is_exported(run, crate, tmp_path):
    assert "holds no audio files" in run(folder=tmp_path)[2]
    assert run("--rekordbox", tmp_path / "master.db")[0] == 2
    (tmp_path / "notes.mp3").write_text("not audio")
    for name in (b"good.wav", b"caf\xe9\x1b[2J.wav"):
        shutil.copy(crate / SILENT, tmp_path / os.fsdecode(name))
    flags = "--rekordbox", tmp_path / "a.xml", "--traktor", tmp_path / "a.nml"
    status, out, err = run(*flags, "--csv", tmp_path / "a.csv", folder=tmp_path)
    assert status == 1 and "notes.mp3 is not audio" in err and "Traktor's file cannot hold" in err
    assert len(out.splitlines()) == 3 and "\x1b" not in out + err
    assert len(RekordboxXml(tmp_path / "a.xml").get_tracks()) == 2
    assert [x.title for x in TraktorCollection(tmp_path / "a.nml").nml.collection.entry] == ["good"]
    assert "add --overwrite" in run(*flags, folder=tmp_path)[2]


def test_each_program_gets_an_mp3s_own_offset(run, crate, tmp_path):
    flags = "--rekordbox", tmp_path / "a.xml", "--traktor", tmp_path / "a.nml"
    rows = json.loads(run(*flags, "--json")[1])[:2]
    tracks, entries = (
        RekordboxXml(flags[1]).get_tracks(),
        TraktorCollection(flags[3]).nml.collection,
    )
    for row, track, entry, delay in zip(rows, tracks, entries.entry, (1105 + 576, 0), strict=False):
        grid_s, cue_s = row["grid"][0]["at"] + delay / RATE, row["cues"][-1]["at"] + delay / RATE
        found_s = track.tempos[0].Inizio, track.marks[-1].Start
        assert found_s == pytest.approx((grid_s, cue_s), abs=0.0011)
        assert entry.cue_v2[0].start / 1000 == pytest.approx(grid_s, abs=0.0011)


def test_a_type_that_rekordbox_does_not_play_is_named(run, tmp_path):
    soundfile.write(tmp_path / "quiet.ogg", np.zeros(5 * 8000), 8000)
    status, _, err = run("--rekordbox", tmp_path / "a.xml", folder=tmp_path)
    assert status == 0 and "rekordbox does not play" in err and "quiet.ogg: convert" in err
    assert "rekordbox" not in run("--traktor", tmp_path / "a.nml", folder=tmp_path)[2]
