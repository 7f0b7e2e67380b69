import re
import signal
import subprocess
import sys

import pytest

from rtmeter import load_config
from rtmeter.controls.midi import MidiControls
from rtmeter.outputs.midi_link import KeptPort, PortRequest
from tests.support import RTMETER, missing, read_log, wait_until

PEDAL = """
import rtmidi, sys
port = rtmidi.MidiOut(rtmidi.API_UNIX_JACK, "pedal").open_virtual_port("out")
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
}


def received(rig):
    return re.findall(r"^ *\d+: (\w\w)", rig.output("midi"), re.MULTILINE)


def test_a_receiver_gets_start_24_clocks_a_beat_and_stop(rig, jack, piece_path):
    log = rig.folder / "show.jsonl"
    flags = ["--file", piece_path, "--duration", "10.25", "--log", log]
    result = rig.run(*RTMETER, "live", *flags, "--midi", "monitor", "--midi-api", "jack")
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


def test_every_control_from_a_pedal(rig, jack, rehearsal, monkeypatch):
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
