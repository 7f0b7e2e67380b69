"""A kit's notes, through a real JACK server."""

import json
import re
import sys

import numpy as np
import pytest
import soundfile

from tests.notes.kit import groove
from tests.support import RTMETER, read_log, wait_until

BPM = 100
# It plays its strokes round and round, until a file appears.
KIT = """
import itertools, json, os, sys, time
from rtmeter.outputs.midi_bindings import binding
strokes, round_s, stop = json.loads(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
port, start_s = binding().client("jack", "kit").open_virtual_port("out"), time.perf_counter()
try:
    for count in itertools.count():
        for at_s, key, velocity in strokes:
            time.sleep(max(start_s + count * round_s + at_s - time.perf_counter(), 0))
            if not os.path.exists(stop):
                port.send_message([0x99, key, velocity])
finally:
    port.delete()
"""
LIVE = (*RTMETER, "live", "--midi-api", "jack")


def start_kit(rig):
    strokes, stop = json.dumps(groove(BPM, 1)), rig.folder / "stop"
    kit = rig.start("kit", sys.executable, "-c", KIT, strokes, str(240 / BPM), stop)
    wait_until(lambda: "kit:out" in rig.run("jack_lsp").stdout, "the kit", 30)
    return kit


def received(rig):
    return re.findall(r"^ *(\d+): (\w\w)", rig.output("midi"), re.MULTILINE)


def count(rig, status):
    return [kind for _, kind in received(rig)].count(status)


def test_a_kit_leads_and_a_receiver_gets_its_clock(rig, jack, each_binding):
    start_kit(rig)
    log, recording = rig.folder / "show.jsonl", rig.folder / "show.wav"
    flags = ["--midi", "monitor", "--duration", "16", "--log", log, "--record", recording]
    result = rig.run(*LIVE, "--notes", "kit", *flags)
    assert result.returncode == 0, result.stderr
    assert "listening to notes from kit:out;" in result.stderr and "zeros" not in result.stderr
    wait_until(lambda: count(rig, "fc"), "Stop", 30)

    assert count(rig, "fa") == 1
    beats_s = np.array([beat["at"] for beat in read_log(log, "beat")])
    assert len(beats_s) >= 12
    assert np.diff(beats_s[-9:]).mean() == pytest.approx(60 / BPM, rel=0.02)
    assert count(rig, "f8") == pytest.approx(24 * (16 - beats_s[0]) * BPM / 60, abs=24)
    again = rig.run(*RTMETER, "replay", recording)
    assert [json.loads(line) for line in again.stdout.splitlines()] == read_log(log)


def test_its_own_notes_come_back_and_the_song_still_ends(rig, jack):
    start_kit(rig)
    recording = rig.folder / "show.wav"
    flags = ["--midi-virtual", "out,beat_note=37", "--record", recording]
    live = rig.start("live", *LIVE, "--notes", "kit", *flags, "--set", "tracker.coast_s=6")
    rig.await_output("live", "listening")
    (ear,) = re.findall(r"^rtmeter.*:controls$", rig.run("jack_lsp").stdout, re.MULTILINE)
    for port in (ear, "monitor:input"):
        assert rig.run("jack_connect", "rtmeter:out", port).returncode == 0
    wait_until(lambda: count(rig, "fa"), "Start", 60)
    (rig.folder / "stop").touch()
    stopped_s, sent = soundfile.info(recording).duration, count(rig, "99")
    wait_until(lambda: received(rig)[-1][1] == "f8" and count(rig, "fc"), "the song's end", 60)
    live.terminate()
    assert live.wait(60) == 0, rig.output("live")
    audio, rate = soundfile.read(recording)
    assert count(rig, "99") >= sent + 4
    assert audio.any() and not audio[round((stopped_s + 1.5) * rate) :].any()


def test_beside_audio_a_lost_port_is_reopened_and_its_pad_is_a_switch(rig, jack, tmp_path):
    kit, log, recording = start_kit(rig), rig.folder / "show.jsonl", rig.folder / "show.wav"
    soundfile.write(hiss := tmp_path / "hiss.wav", np.full(300 * 8000, 1e-3), 8000)
    flags = ["--file", hiss, "--log", log, "--record", recording, "--midi-in", "kit"]
    switch = 'controls.midi=[{note=38, control="start"}]'
    live = rig.start("live", *LIVE, "--notes", "kit:out", *flags, "--set", switch)
    rig.await_output("live", "hiss.wav at 8000 Hz and notes from kit:out")
    wait_until(lambda: '"control":"start"' in log.read_text(), "the switch", 30)
    assert rig.run("jack_lsp").stdout.count(":controls") == 1
    rig.end(kit)
    rig.await_output("live", "notes from kit:out failed (the port has gone")
    lost_frames = soundfile.info(recording).frames
    start_kit(rig)
    rig.await_output("live", "notes from kit:out works again")
    live.terminate()
    assert live.wait(60) == 1
    audio, rate = soundfile.read(recording)
    assert audio[:, 0].all() and audio[lost_frames + rate :, 1].any()


def test_devices_and_doctor(rig, jack):
    start_kit(rig)
    assert "(--notes, --midi-in):" in rig.run(*RTMETER, "devices").stdout
    doctor = (*RTMETER, "doctor", "--midi-api", "jack", "--set", "doctor.most_load=100")
    result = rig.run(*doctor, "--notes", "kit", "--duration", "2")
    assert result.returncode == 0, result.stdout
    assert re.search(r"ok +notes +\d+ from kit:out, as drums on channel 10\n", result.stdout)
    result = rig.run(*doctor, "--notes", "piano")
    assert result.returncode == 1
    assert "WRONG notes     no MIDI input is called 'piano': choose from 'kit:out'" in result.stdout
