import json
import sys

import pytest
import soundfile

from rtmeter.cli.main import main
from rtmeter.evaluation import material
from rtmeter.evaluation.annotations import read_annotations
from rtmeter.evaluation.scores import pool_scores, score_events
from rtmeter.synth.pieces import Section, make_piece

ODD_NAME = "[red]$\\x$ 日本"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    piece = make_piece([Section(bars=6), Section(bpm=90, bars=3)], samplerate=16_000)
    for name in (ODD_NAME, "bare"):
        (folder / name).mkdir()
        soundfile.write(folder / name / f"{name}.wav", piece.audio, piece.samplerate)
    stem = folder / ODD_NAME / ODD_NAME
    rows = zip(piece.beats_s, piece.beat_numbers, strict=True)
    stem.with_suffix(".beats").write_text("".join(f"{at_s:.3f}\t{n}\n" for at_s, n in rows))
    stem.with_suffix(".txt").write_text("0\t12\t$\\A$\n12\t20\tB\n")
    return folder


def bench(capsys, *arguments, status=0):
    assert main(["bench", *map(str, arguments), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_scores_are_those_of_the_replayed_events(folder, capsys):
    result = bench(capsys, folder, "--block", 160)
    audio = folder / ODD_NAME / f"{ODD_NAME}.wav"
    main(["replay", str(audio)])
    events = map(json.loads, capsys.readouterr().out.splitlines())
    expected = pool_scores([score_events(events, read_annotations(audio))])
    annotated, bare = result["sets"][ODD_NAME], result["sets"]["bare"]
    assert {name: annotated[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    assert annotated["beat_f"] > 0.2
    assert annotated["clock_steady"] > 0.2
    assert ("clock_steady" in bare, "clock_wobble_percent" in bare) == (False, True)
    assert not expected.keys() & bare.keys()
    assert (bare["audio_s"], bare["block_length_ms"]) == (pytest.approx(20, abs=0.01), 10)
    assert 0 < bare["block_median_ms"] <= bare["block_p99_ms"] <= bare["block_worst_ms"]
    assert 0 < bare["first_lock_s"] < 20 < bare["peak_memory_mb"]
    assert result["all"]["tracks"] == 2


@pytest.mark.parametrize("method", ["default", "lartillot"])
def test_offline_scores_are_those_of_analyze(folder, capsys, method):
    audio = folder / ODD_NAME / f"{ODD_NAME}.wav"
    result = bench(capsys, audio, "--offline", "--method", method)
    main(["analyze", str(audio), "--method", method])
    events = map(json.loads, capsys.readouterr().out.splitlines())
    expected = pool_scores([score_events(events, read_annotations(audio), offline=True)])
    figures = result["all"]
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    assert figures["beat_f"] > 0.8
    assert (result["method"], figures["audio_s"]) == (method, pytest.approx(20, abs=0.01))
    assert figures["cpu_ms_per_s"] > 0
    assert not {"live_f", "delay_s", "first_lock_s", "block_worst_ms"} & figures.keys()


def test_its_own_export_scores_full_marks_and_the_rest_is_said(folder, tmp_path, capsys):
    jams, stray = tmp_path / "bare.jams", folder / ODD_NAME / f"{ODD_NAME}.beats"
    main(["analyze", str(folder / "bare/bare.wav"), "--jams", str(jams)])
    capsys.readouterr()
    call = ["bench", folder, "--offline", "--annotations", tmp_path, "--report", tmp_path / "out"]
    assert main(list(map(str, call))) == 0
    errors = capsys.readouterr().err
    assert "1 of 2 tracks had no annotations" in errors
    assert f"{stray} was passed over" in errors
    result = json.loads((tmp_path / "out/results.json").read_text())
    assert [track["annotations"] for track in result["tracks"]] == [[], [str(jams)]]
    assert [result["all"][name] for name in ("unannotated", "beat_f", "downbeat_f")] == [1, 1, 1]
    assert (tmp_path / "out/tracks/bare/bare.wav.png").exists()


def test_bad_files_are_named_and_the_rest_go_on_in_workers(folder, tmp_path, capsys):
    (tmp_path / "noise.wav").write_text("not audio")
    soundfile.write(tmp_path / "take.wav", [0.0] * 8000, 8000)
    (tmp_path / "take.beats").write_text("0.5\n0.2\n")
    result = bench(capsys, tmp_path, folder / "bare", "--jobs", 2, status=1)
    assert [track["set"] for track in result["tracks"]] == ["bare"]
    noise, take = sorted(result["problems"])
    assert "noise.wav is not audio" in noise
    assert "take.beats, line 2" in take


def test_the_table_and_the_report_keep_names_as_text(folder, tmp_path, capsys):
    assert main(["bench", str(folder), "--report", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    assert ODD_NAME in output
    assert "Downbeat F" in output
    assert {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")} == {
        *("results.json", "delays.png", "block-times.png"),
        *(f"tracks/{name}/{name}.wav.png" for name in (ODD_NAME, "bare")),
    }
    assert main(["bench", str(folder), "--report", str(tmp_path)]) == 2
    assert "add --overwrite" in capsys.readouterr().err


def test_with_no_path_built_in_pieces_are_scored(monkeypatch, capsys):
    monkeypatch.setattr(material, "BUILT_IN", ("waltz",))
    result = bench(capsys)
    assert sum(result["confusion"]["T2"].values()) == 2
    assert result["sets"]["built-in"]["beat_f"] > 0.2


def test_realtime_reports_the_stages(folder, tmp_path, capsys):
    call = ["bench", str(folder / "bare"), "--realtime", "--duration", "0.5", "--report"]
    assert main([*call, str(tmp_path)]) == 0
    assert "Wait in the ring" in capsys.readouterr().out
    (track,) = json.loads((tmp_path / "results.json").read_text())["realtime"]
    assert track["audio_s"] == 0.5
    assert (tmp_path / "tracks/bare/bare.wav.png").exists()


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        ("--realtime --jobs 2", 2, "leave out --jobs"),
        ("--duration 3", 2, "add --realtime"),
        ("--method ard", 2, "add --offline"),
        ("--offline --realtime", 2, "leave out --realtime"),
        ("--offline --block 64", 2, "leave out --block"),
        ("--annotations .", 2, "name your recordings"),
        (". --annotations absent", 2, "is not a folder"),
        ("--overwrite", 2, "add --report"),
        ("--report plots", 1, "pip install matplotlib"),
        (".", 1, "holds no audio files"),
        ("absent.wav", 1, "cannot read absent.wav"),
    ],
)
def test_one_line(monkeypatch, tmp_path, capsys, call, status, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["bench", *call.split()]) == status
    output, errors = capsys.readouterr()
    assert output == ""
    assert words in errors.splitlines()[-1]
