from pathlib import Path

import pytest

from rtmeter import RtmeterError
from rtmeter.cli.batch import plan_jobs, run_jobs
from rtmeter.events import StartEvent
from tests.support import read_log


def by_size(path):
    yield StartEvent(path.stat().st_size, "0")


def refusing(path):
    raise RtmeterError(f"{path.name} is bad")


def interrupted(path):
    yield StartEvent(0, "0")
    raise KeyboardInterrupt


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))


def run(tmp_path, analysis=by_size, *, overwrite=False):
    jobs, _ = plan_jobs([tmp_path / "in"], tmp_path / "out")
    return run_jobs(jobs, analysis, workers=1, overwrite=overwrite)


@pytest.fixture
def song(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.wav").write_text("1")
    return tmp_path / "in/a.wav"


def test_a_folder_is_mirrored_and_twins_get_a_log_each(tmp_path, song):
    (tmp_path / "in/live").mkdir()
    for name in ("a.flac", "._a.wav", "a.beats", "live/take 1.2.MP3"):
        (tmp_path / "in" / name).write_text("1")
    assert run(tmp_path)
    assert files(tmp_path / "out") == ["a.jsonl", "a.wav.jsonl", "live/take 1.2.jsonl"]


def test_a_linked_folder_is_followed_once_and_no_loop_is(tmp_path, song):
    for name in ("in/own/b.wav", "disk/house/c.wav", "elsewhere/d.wav"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("1")
    links = {"in/a link": "in/own", "in/disk": "disk", "in/house": "disk/house", "in/up": "."}
    for name, target in (links | {"disk/back": "in", "disk/self": "disk", "in/x": "in/x"}).items():
        (tmp_path / name).symlink_to(tmp_path / target)
    assert run(tmp_path)
    assert files(tmp_path / "out") == ["a.jsonl", "disk/house/c.jsonl", "own/b.jsonl"]


def test_a_folder_without_audio_is_a_problem(tmp_path):
    jobs, problems = plan_jobs([tmp_path], Path("out"))
    assert jobs == []
    assert "holds no audio files" in problems[0]


def test_an_earlier_log_that_differs_is_kept_unless_told_otherwise(tmp_path, song, capsys):
    run(tmp_path)
    run(tmp_path)
    assert files(tmp_path / "out") == ["a.jsonl"]
    song.write_text("22")
    run(tmp_path)
    assert "kept as a.jsonl.1" in capsys.readouterr().err
    song.write_text("333")
    run(tmp_path, overwrite=True)
    logs = [read_log(tmp_path / "out" / name) for name in files(tmp_path / "out")]
    assert [log[0]["samplerate"] for log in logs] == [3, 1]


def test_a_failure_or_ctrl_c_leaves_the_earlier_log_and_no_draft(tmp_path, song):
    run(tmp_path)
    assert not run(tmp_path, refusing, overwrite=True)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, interrupted, overwrite=True)
    assert files(tmp_path / "out") == ["a.jsonl"]
    assert read_log(tmp_path / "out/a.jsonl")[0]["samplerate"] == 1
