"""What ``--overwrite`` may replace, and what a failed or killed export leaves."""

import errno
import os
import resource
import subprocess
import sys

import numpy as np
import pytest

from rtmeter import RtmeterError
from rtmeter.cli.main import main
from rtmeter.cli.saving import Saver
from rtmeter.sources.writing import audio_writer
from tests.support import ROOT

XML = '<?xml version="1.0"?>\n'


def save(path, text="new"):
    Saver([], overwrite=True).save(path, lambda draft: draft.write_text(text))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("iTunes Library.xml", f'{XML}<plist version="1.0"/>'.encode()),
        ("database.xml", f"{XML}<VirtualDJ_Database/>".encode()),
        ("rekordbox.xml", f"{XML}<DJ_PLAYLISTS/>".encode("utf-16")),
        ("rekordbox.csv", f"{XML}<DJ_PLAYLISTS/>".encode("utf-16-be")),
        ("unknown.xml", f"{XML}<Songs/>".encode()),
        ("album.rpp", b"<REAPER_PROJECT 0.1\n>\n"),
        ("master.db", b"SQLite format 3\0"),
        ("mine.toml", b"[clock]\nlatency_ms = 5\n"),
    ],
)
def test_what_is_no_export_is_never_replaced(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(RtmeterError, match="never replaced"):
        save(tmp_path / name)
    assert (tmp_path / name).read_bytes() == data


def test_an_earlier_setlist_is_replaced(tmp_path):
    save(tmp_path / "set.toml", 'format = 1\n[[song]]\nname = "One"\n')
    save(tmp_path / "set.toml")
    assert (tmp_path / "set.toml").read_text() == "new"


@pytest.mark.parametrize(
    "call",
    ["analyze a.wav --chart own.toml --config own.toml", "crate . --csv a.csv --cache a.csv"],
)
def test_a_commands_own_config_or_cache_is_kept(tmp_path, monkeypatch, capsys, call):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text("# nothing yet")
    assert main([*call.split(), "--overwrite"]) == 1
    assert "by this run already" in capsys.readouterr().err


def test_a_link_is_written_through_unless_it_leads_to_another_kind_of_file(tmp_path):
    for link, name in (("a.csv", "real.csv"), ("b.csv", "song.mp3")):
        (tmp_path / name).write_text("old")
        (tmp_path / link).symlink_to(name)
    save(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").is_symlink() and (tmp_path / "real.csv").read_text() == "new"
    with pytest.raises(RtmeterError, match="another kind of file"):
        save(tmp_path / "b.csv")


def test_a_full_disk_is_named_and_the_earlier_file_stays(tmp_path):
    def fill(draft):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    save(tmp_path / "a.csv", "old")
    with pytest.raises(RtmeterError, match=r"a\.csv \(No space .*free some space"):
        Saver([], overwrite=True).save(tmp_path / "a.csv", fill)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff"])
@pytest.mark.parametrize("frames", [3000, 100_000])
def test_audio_that_does_not_fit_gives_the_systems_reason(tmp_path, suffix, frames):
    noise, limits = (
        np.random.default_rng(0).random((frames, 2)),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with (
            pytest.raises(OSError) as caught,
            audio_writer(tmp_path / f"a{suffix}", 8000, 2) as write,
        ):
            write(noise)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG


def test_the_draft_of_a_killed_run_is_removed_and_that_of_a_running_one_is_not(tmp_path):
    code = (
        "import sys, pathlib; from rtmeter.drafts import write_whole;"
        "write_whole(pathlib.Path(sys.argv[1]), lambda _: (print(flush=True), input()))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": ROOT}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "a.wav"], **pipes) as other:
        other.stdout.readline()
        save(tmp_path / "b.csv")
        assert len(list(tmp_path.iterdir())) == 2
        other.kill()
        other.wait()
    save(tmp_path / "b.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["b.csv"]
