import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from rtmeter import load_config
from rtmeter.controls.midi import MidiControls
from rtmeter.outputs.midi_process import KeptPort, PortRequest
from rtmeter.synth.pieces import Section, make_piece
from tests.support import RTMETER, missing, read_log, wait_until

PEDAL = """
import sys
from rtmeter.outputs.midi_bindings import binding
port = binding().client("jack", "pedal").open_virtual_port("out")
for line in sys.stdin:
    port.send_message(bytes.fromhex(line))
port.delete()
"""
SWITCHES = {
    "tap": ("cc=64", "b0407f"),
    "downbeat": ("note=1", "900140"),
    "nudge": ("note=2, value=10", "900240"),
    "half": ("note=3", "900340"),
    "double": ("note=4", "900440"),
    "hold": ("note=5", "900540"),
    "bpm": ("cc=7, range=[60, 187]", "b00728"),
    "reset": ("note=6", "900640"),
    "latency": ("note=7, value=5", "900740"),
    "start": ("note=8", "900840"),
    "stop": ("note=9", "900940"),
}


def received(rig):
    return re.findall(r"^ *\d+: (\w\w)", rig.output("midi"), re.MULTILINE)


def test_a_receiver_gets_start_24_clocks_a_beat_and_stop(rig, jack, each_binding, piece_path):
    log = rig.folder / "show.jsonl"
    flags = ["--file", piece_path, "--duration", "10.25", "--log", log]
    result = rig.run(
        *RTMETER, "live", *flags, "--midi", "monitor,transport=once", "--midi-api", "jack"
    )
    assert result.returncode == 0, result.stderr
    wait_until(lambda: "fc" in received(rig), "Stop", 30)

    messages = " ".join(received(rig))
    assert re.fullmatch(r"(f8 )+fa (f8 )+fc", messages)
    beats = read_log(log, "beat")
    assert len(beats) >= 10
    # Clock runs from the first announcement to the end. The exact count is tested on a fake clock.
    ends = (beats[0]["at"] - beats[0]["t"]) + (10.25 - beats[-1]["at"])
    span_beats = len(beats) - 1 + ends * 120 / 60
    assert messages.count("f8") == pytest.approx(24 * span_beats, abs=11)


def drum_machine(rig):
    """For each song that it plays, how many clocks into its song it was at each note."""
    songs, clocks, is_running = [], 0, False
    for status, data in re.findall(r"^ *\d+: (\w\w)((?: \w\w\b)*)", rig.output("midi"), re.M):
        if status == "fa":
            assert not is_running
            songs.append([])
            clocks = 0
        elif status == "f2":
            low, high = bytes.fromhex(data)
            clocks = 6 * (low + 128 * high)
        elif status == "99" and is_running:
            songs[-1].append(clocks)
        clocks += status == "f8" and is_running
        is_running = status in ("fa", "fb") or (is_running and status != "fc")
    return songs


def test_a_drum_machine_plays_a_set_of_two_songs_on_the_bands_bar_lines(rig, jack):
    rate, audio, downbeats_s = 16_000, np.zeros(0, np.float32), []
    for seed, section in enumerate([Section(bpm=132, bars=6), Section(bpm=108, bars=5)]):
        piece = make_piece([section], samplerate=rate, seed=seed)
        downbeats_s.append(len(audio) / rate + piece.beats_s[piece.beat_numbers == 1])
        audio = np.concatenate([audio, piece.audio, np.zeros(4 * rate, np.float32)])
    path, log = rig.folder / "set.wav", rig.folder / "set.jsonl"
    soundfile.write(path, audio, rate)
    flags = ["--file", path, "--log", log, "--set", "tracker.coast_s=1.5", "--midi-api", "jack"]
    result = rig.run(*RTMETER, "live", *flags, "--midi", "monitor,downbeat_note=36")
    assert result.returncode == 0, result.stderr

    def transport():
        return " ".join(re.findall(r"f[8abc]", " ".join(received(rig)).replace("fc f2 fb", "")))

    wait_until(lambda: transport().endswith("fc"), "the last Stop", 30)
    assert re.fullmatch(r"((f8 )+fa (f8 )+fc ){2}(f8 )+fc", transport())
    # JACK keeps order, but not time. So a note marks each downbeat, and the log dates it.
    marked_s = np.array([beat["at"] for beat in read_log(log, "beat") if beat["beat"] == 1])
    for clocks, true_s in zip(drum_machine(rig), downbeats_s, strict=True):
        assert np.abs(true_s[-2:, None] - marked_s).min(axis=1).max() < 0.07
        assert len(clocks) >= 3
        assert [round(count / 24) % 4 for count in clocks[-3:]] == [0, 0, 0]


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_sends_stop_from_a_virtual_port_and_ends_the_log(rig, jack, piece_path, name):
    log = rig.folder / "show.jsonl"
    flags = ["--file", piece_path, "--midi-virtual", "out", "--midi-api", "jack", "--log", log]
    live = rig.start("live", *RTMETER, "live", *flags)
    connect = ("jack_connect", "rtmeter:out", "monitor:input")
    wait_until(lambda: rig.run(*connect).returncode == 0, "the virtual port")
    wait_until(lambda: "f8" in received(rig), "clock")
    live.send_signal(signal.Signals[name])
    assert live.wait(60) == 0, rig.output("live")
    wait_until(lambda: "fc" in received(rig), "Stop", 30)
    assert received(rig)[-1] == "fc"
    assert read_log(log, "beat")
    assert log.read_text().endswith("}\n")


def test_the_last_message_before_closing_always_arrives(rig, jack, monkeypatch):
    for name, value in rig.environment.items():
        monkeypatch.setenv(name, value)
    # A port that closes at once loses it about one time in five.
    for count in range(1, 16):
        port = KeptPort(PortRequest("monitor", "jack"), load_config().faults)

        def is_heard(port=port):
            port.send(0xF8)
            return received(rig)[-1:] == ["f8"]

        wait_until(is_heard, "clock", 30)
        port.send(0xFC)
        port.close()
        wait_until(lambda count=count: received(rig).count("fc") == count, f"Stop {count}", 10)


def test_a_wrong_port_gets_the_choices(rig, jack):
    result = rig.run(*RTMETER, "demo", "--fast", "--midi", "drums", "--midi-api", "jack")
    assert result.returncode == 1
    assert (
        result.stderr == "rtmeter: no MIDI output is called 'drums': choose from 'monitor:input'\n"
    )


def test_every_control_from_a_pedal(rig, jack, each_binding, rehearsal, monkeypatch):
    for name, value in rig.environment.items():
        monkeypatch.setenv(name, value)
    bindings = ", ".join(f'{{control="{name}", {keys}}}' for name, (keys, _) in SWITCHES.items())
    show = rehearsal(f"controls.midi=[{bindings}]", "controls.debounce_ms=0")
    with subprocess.Popen([sys.executable, "-c", PEDAL], stdin=subprocess.PIPE, text=True) as pedal:
        wait_until(lambda: "pedal:out" in rig.run("jack_lsp").stdout, "the pedal", 30)
        assert "  pedal:out  (jack)" in rig.run(*RTMETER, "devices").stdout
        controls = MidiControls("pedal", "jack", show.config, show.show.desk)
        show.start(controls)
        show.try_every_control(
            lambda name, _: print(SWITCHES[name][1], file=pedal.stdin, flush=True)
        )
        show.close()


def test_a_port_is_reopened_after_its_server_ends(rig, jack):
    flags = ["--midi", "monitor", "--midi-api", "jack", "--osc", str(rig.start_oscdump())]
    live = rig.start("live", *RTMETER, "demo", "--mute", *flags)
    wait_until(lambda: "fa" in received(rig), "Start")
    jack.kill()
    jack.wait()
    rig.await_output("live", "MIDI monitor:input failed (no JACK server is running")
    rig.end(rig.monitor)
    count = len(rig.osc("/rtmeter/beat"))
    wait_until(lambda: len(rig.osc("/rtmeter/beat")) >= count + 2, "OSC to go on", 30)

    rig.start_jack()
    rig.await_output("live", "MIDI monitor:input works again")
    wait_until(lambda: "fa" in received(rig), "another Start", 30)
    assert rig.output("live").count("MIDI monitor:input failed") == 1
    rig.end(rig.monitor)
    rig.await_output("live", "MIDI monitor:input failed (the port has gone")
    live.terminate()
    assert live.wait(60) == 1
    assert "hung" not in rig.output("live")


def test_an_input_is_reopened_after_its_server_ends(rig, jack):
    if "system  (JACK" not in rig.run(*RTMETER, "devices").stdout:
        missing("PortAudio with JACK")
    live = rig.start("live", *RTMETER, "live", "--device", "system", "--set", "input.stall_s=1")
    rig.await_output("live", "listening")
    rig.end(rig.monitor)
    rig.end(jack)
    rig.await_output("live", "no audio is coming from system")
    rig.start_jack()
    rig.await_output("live", "audio is coming from system again")
    live.terminate()
    assert live.wait(60) == 0, rig.output("live")


def test_a_card_is_opened_as_far_as_the_gears_own_channel(rig, jack):
    if "system  (JACK" not in rig.run(*RTMETER, "devices").stdout:
        missing("PortAudio with JACK")
    doctor = (*RTMETER, "doctor", "--device", "system", "--channels", "1", "--duration", "2")
    found = [rig.run(*doctor, "--set", f"tracker.own_channels={own}").stdout for own in (2, 3)]
    assert "nothing is playing on tracker.own_channels" in found[0]
    assert "has no channel 3: give tracker.own_channels from 1 to 2" in found[1]
