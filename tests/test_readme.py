"""The commands of the README and the rehearsal guide, as one with only the wheel would run them."""

import argparse
import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module, metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from packaging.requirements import Requirement

from dsp_kernels.cache import KernelCache
from dsp_kernels.jit import kernel
from rtmeter.cli.main import COMMANDS
from rtmeter.synth.pieces import Section, make_piece
from tests.support import ROOT
from tests.symbolic.songs import song

README = (ROOT / "README.md").read_text(encoding="utf-8")
GUIDE = (ROOT / "docs/show.md").read_text(encoding="utf-8")
RATE_HZ = 22_050


def blocks(language, page=README):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def lines_of(page):
    text = "".join(blocks("sh", page)).replace("\\\n", "")
    return [shlex.split(line, comments=True) for line in text.splitlines()]


def needs_gear(call):
    """Whether it would open a sound card, a sound server, a port or the network."""
    is_aloud = call[0] == "demo" and "--fast" not in call
    has_port = any(re.match(r"--(osc|midi|link|web)", word) for word in call)
    return call[0] in ("devices", "doctor", "live") or is_aloud or has_port


LINES = lines_of(README)
CALLS, GUIDE_CALLS = (
    [words[1:] for words in lines if words[:1] == ["rtmeter"]] for lines in (LINES, lines_of(GUIDE))
)


def link_dependencies(requirements, site):
    """Put in ``site`` what pip would fetch, out of what is installed here."""
    for requirement in map(Requirement, requirements or ()):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        package = metadata.distribution(requirement.name)
        names = {file.parts[0] for file in package.files} - {"..", "__pycache__"}
        if new := [name for name in names if not (site / name).exists()]:
            for name in new:
                (site / name).symlink_to(package.locate_file(name))
            link_dependencies(package.requires, site)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The installed wheel, and the dependencies that it declares."""
    site, dist = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", dist]
    subprocess.run(build, cwd=ROOT, check=True)
    pip = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install"]
    offline = ["--no-index", "--no-deps", "--no-cache-dir"]
    subprocess.run([*pip, *offline, "--target", site, *dist.glob("*.whl")], check=True)
    (wheel,) = metadata.distributions(path=[str(site)])
    link_dependencies(wheel.requires, site)
    # Each is sealed with a hash of its sources, so the wheel loads only what it would compile.
    if cache := KernelCache(kernel).cache_path:
        for compiled in Path(cache).glob("*.kernel"):
            shutil.copy(compiled, site / "dsp_kernels" / "__pycache__")
    return site


@pytest.fixture(scope="module")
def home(tmp_path_factory, piece):
    """The files that the README names. ``piece`` goes from 4/4 at 120 to 6/8 at 80, at 16 s."""
    home = tmp_path_factory.mktemp("home")
    for folder in ("tracks", "recordings"):
        (home / folder).mkdir()
    for name in ("rehearsal.flac", "recordings/take.flac"):
        soundfile.write(home / name, piece.audio, piece.samplerate)
    beats = np.column_stack([piece.beats_s, piece.beat_numbers])
    np.savetxt(home / "recordings/take.beats", beats, fmt=["%.3f", "%d"])
    for name, section in {
        "a.flac": Section(bars=10),
        "b.flac": Section(bpm=80, bars=14, beats_per_bar=2, divisions=(3,)),
        "tracks/near.flac": Section(bpm=122, bars=10),
        "tracks/far.flac": Section(bpm=104, bars=9),
    }.items():
        soundfile.write(home / name, make_piece([section], samplerate=RATE_HZ).audio, RATE_HZ)
    (home / "song.mid").write_bytes(song("3/4"))
    return home


@pytest.fixture(scope="module")
def python(site, home):
    """Runs a Python that sees only ``site``: ``-S`` hides the checkout and the tests' packages."""
    environment = {"PATH": "", "HOME": str(home), "PYTHONPATH": str(site), "COLUMNS": "160"}
    environment |= {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ}

    def run(*arguments, cwd=home):
        command = [sys.executable, "-S", *arguments]
        done = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, f"{arguments}: {done.stderr}"
        return done.stdout

    return run


@pytest.fixture(scope="module")
def printed(python, site):
    """What each command prints. They run in the README's order: one reads what another wrote."""
    calls = [call for call in CALLS if not needs_gear(call)]
    assert sorted(call[0] for call in calls) == sorted(
        [
            *("analyze", "bench", "check", "crate", "demo", "midi-meter", "rehearse", "replay"),
            *("similar", "transition", "mix"),
        ]
    ), "each command that is run has one test below"
    return {call[0]: python(site / "bin" / "rtmeter", *call) for call in calls}


def test_the_readme_installs_no_extra_and_shows_every_command():
    assert [words for words in LINES if words[:1] == ["pip"]] == [["pip", "install", "."]]
    assert {call[0] for call in CALLS} == set(COMMANDS)


@pytest.mark.parametrize("call", list(filter(needs_gear, CALLS + GUIDE_CALLS)), ids=" ".join)
def test_a_command_that_needs_gear_has_flags_that_exist(call):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    import_module(f"rtmeter.cli.{call[0].replace('-', '_')}").add_arguments(parser)
    assert parser.parse_known_args(call[1:])[1] == []


def test_the_install_has_the_wheel_and_no_extra(python, site):
    code = "from importlib.util import find_spec as f; print(f('rtmeter').origin, f('pytest'))"
    assert python("-c", code).strip() == f"{site / 'rtmeter' / '__init__.py'} None"


def test_demo_hears_every_change(printed):
    assert re.search(
        r"0:16\.0( +4/4 to 6/8, 120 to 80 BPM \(eighth = eighth\)){2}", printed["demo"]
    )
    assert "missed" not in printed["demo"]


def test_analyze_summarises_plots_and_charts(printed, home):
    assert re.search(r"B +6/8 .* eighth = eighth", printed["analyze"])
    assert (home / "rehearsal.png").read_bytes().startswith(b"\x89PNG")
    (chart,) = tomllib.loads((home / "chart.toml").read_text())["song"]
    assert [section["meter"] for section in chart["sections"]] == ["4/4", "6/8"]


def test_rehearse_writes_a_setlist_that_fits_its_recording(printed, home):
    (song,) = tomllib.loads((home / "set.toml").read_text())["song"]
    assert song["recording"] == "rehearsal.flac" and "song 1 (Song 1)" in printed["rehearse"]


def test_check_finds_it_as_charted_and_writes_a_click(printed, home):
    assert ", as charted" in printed["check"]
    assert soundfile.info(home / "proofs" / "01.click.flac").duration > 27


def test_replay_turns_on_the_downbeat_with_that_setlist(printed):
    events = map(json.loads, printed["replay"].splitlines())
    (change,) = (event for event in events if event["event"] == "modulation")
    assert change["t"] <= change["at"] == pytest.approx(16, abs=0.05)


def test_crate_exports_each_grid(printed, home):
    assert "near.flac" in printed["crate"]
    tracks = ElementTree.parse(home / "crate.xml").findall("COLLECTION/TRACK")
    tempi = {track.get("Name"): float(track.find("TEMPO").get("Bpm")) for track in tracks}
    assert tempi == pytest.approx({"near": 122, "far": 104}, abs=0.1)


def test_similar_puts_the_track_that_mixes_first(printed):
    assert re.findall(r"(\w+)\.flac", printed["similar"]) == ["a", "near", "far"]


def test_transition_finds_the_shared_pulse_and_renders_it(printed, home):
    assert re.search(r"^1 +A's eighth = B's eighth .* 2/3", printed["transition"], re.MULTILINE)
    mix, rate_hz = soundfile.read(home / "mix.wav")
    assert len(mix) > 10 * rate_hz
    assert np.abs(mix).max() > 0.1


def test_mix_orders_the_set_and_saves_it(printed, home):
    saved = [line for line in (home / "set.m3u").read_text().splitlines() if line[:1] != "#"]
    assert sorted(Path(line).name for line in saved) == ["far.flac", "near.flac"]


def test_the_guide_leads_from_a_rehearsal_to_a_show(python, site, home, tmp_path):
    """Its setlist is moved to the start of the rehearsal, and played with no gear."""

    def rtmeter(*call):
        return python(site / "bin" / "rtmeter", *call, cwd=tmp_path)

    verse, bridge = Section(bars=8), Section(240, 8, 7, divisions=(), groups=(2, 2, 3))
    fermata = Section(bars=2, texture="pad")
    piece = make_piece([verse, bridge, verse, fermata, Section(bars=4)], samplerate=RATE_HZ)
    soundfile.write(tmp_path / "rehearsal.flac", piece.audio, RATE_HZ)
    rehearse, check = (call for call in GUIDE_CALLS if not needs_gear(call))
    assert "song 1" in rtmeter(*rehearse)
    (corrected,) = blocks("toml", GUIDE)
    (tmp_path / "set.toml").write_text(re.sub(r"(start|end)_s = .*", "", corrected))
    assert ", as charted" in rtmeter(*check)
    events = map(json.loads, rtmeter("replay", "rehearsal.flac", "--setlist=set.toml").splitlines())
    assert [event["program"] for event in events if "program" in event] == [0, 1, 0, 0]


def test_bench_scores_the_annotated_beats(printed):
    assert float(re.search(r"Beat F +([\d.]+)", printed["bench"])[1]) > 0.8


def test_midi_meter_finds_the_waltz(printed):
    assert json.loads(printed["midi-meter"])["meter"] == "3/4"


def test_the_python_example_hears_the_modulation(python):
    (example,) = blocks("python")
    events = map(ast.literal_eval, python("-c", example).splitlines())
    (change,) = (event for event in events if event["event"] == "modulation")
    assert (change["ratio"], change["at"]) == ("2/3", pytest.approx(16, abs=1))
