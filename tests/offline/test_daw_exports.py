"""Tempo maps as DAWs take them."""

import io
import shutil
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import pytest
import rpp

from rtmeter import RtmeterError
from rtmeter.cli.main import main
from rtmeter.offline.exports.reaper import project_text
from rtmeter.offline.exports.tempo_map import midi_bytes
from tests.support import beats


def bar_lines_s(project):
    """Where REAPER would draw them, from the tempo envelope alone."""
    points = [[float(x) for x in line[1:]] for line in project.find("TEMPOENVEX").findall("PT")]
    times_s, rates_bpm = np.array([point[:2] for point in points]).T
    assert rates_bpm.max() <= 960
    quarters = np.append(0, np.cumsum(np.diff(times_s) * rates_bpm[:-1] / 60))
    signatures = {
        round(quarter, 3): divmod(int(point[3]), 1 << 16)
        for quarter, point in zip(quarters, points, strict=True)
        if len(point) > 5 and int(point[5]) & 1  # the flag that sets the signature
    }
    lines, signature = [0.0], None
    while lines[-1] <= round(quarters[-1], 3):
        lower, upper = signature = signatures.pop(round(lines[-1], 3), signature)
        lines.append(lines[-1] + 4 * upper / lower)
    assert not signatures, "a signature is in the middle of a bar"
    return np.interp(lines[:-1], quarters, times_s)


def test_a_reaper_project_holds_the_audio_its_bars_and_its_markers(story_path, analysis, tmp_path):
    source = Path(shutil.copy(story_path, tmp_path / 'R&B "café" <live>.wav'))
    assert main(["analyze", str(source), "--summary", "--reaper", str(tmp_path / "a.rpp")]) == 0
    project = rpp.loads((tmp_path / "a.rpp").read_text("utf-8"))
    item = project.find("TRACK").find("ITEM")
    assert item.find("SOURCE").find("FILE")[1:] == [str(source)]
    assert (item.find("SOURCE").attrib, item.find("NAME")[1:]) == (["WAVE"], [source.stem])
    assert float(item.find("LENGTH")[1]) == pytest.approx(analysis.duration_s)
    downbeats_s = [beat.at for beat in analysis.beats if beat.beat == 1]
    lines_s = bar_lines_s(project)
    lines_s = lines_s[(lines_s > downbeats_s[1] - 0.1) & (lines_s < downbeats_s[-1] + 0.1)]
    assert lines_s == pytest.approx(downbeats_s[1:], abs=0.001)
    markers = project.findall("MARKER")
    starts_s = [section.start_s for section in analysis.sections]
    assert [float(marker[2]) for marker in markers] == pytest.approx(starts_s, abs=1e-5)
    assert markers[1][3].startswith("B: 6/8 at 80")


@pytest.mark.parametrize("name", ["a\n>.wav", "\"'`.wav"])
def test_a_name_that_a_project_cannot_hold_is_refused(analysis, name):
    with pytest.raises(RtmeterError, match="rename it"):
        project_text(analysis, Path(name))


@pytest.mark.parametrize("lead_s", [0, 0.005, 0.009, 0.02, 0.04, 0.08, 0.2])
def test_a_short_lead_fits_in_any_daw(analysis, lead_s):
    found = replace(analysis, events=tuple(beats(lead_s, 120, 16)), duration_s=8)
    messages = list(mido.MidiFile(file=io.BytesIO(midi_bytes(found))))
    assert max(m.denominator for m in messages if m.type == "time_signature") <= 16
    assert max(mido.tempo2bpm(m.tempo) for m in messages if m.type == "set_tempo") <= 960
    clicks_s = np.cumsum([m.time for m in messages])[[m.type == "note_on" for m in messages]]
    assert clicks_s == pytest.approx(lead_s + np.arange(16) / 2, abs=0.008)
    lines_s = bar_lines_s(rpp.loads(project_text(found, Path("a.wav"))))
    assert lines_s[-5:] == pytest.approx(lead_s + 2 * np.arange(5), abs=0.008)
