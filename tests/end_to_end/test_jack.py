import re
import signal

import pytest

from tests.support import RTMETER, read_log, wait_until


def received(rig):
    return re.findall(r"^ *\d+: (\w\w)", rig.output("midi"), re.MULTILINE)


def test_a_receiver_gets_start_24_clocks_a_beat_and_stop(rig, jack, piece_path):
    log = rig.folder / "show.jsonl"
    flags = ["--file", piece_path, "--duration", "16.25", "--log", log]
    result = rig.run(*RTMETER, "live", *flags, "--midi", "monitor", "--midi-api", "jack")
    assert result.returncode == 0, result.stderr
    wait_until(lambda: "fc" in received(rig), "Stop", 30)

    messages = " ".join(received(rig))
    assert re.fullmatch(r"(f8 )+fa (f8 )+fc", messages)
    beats = read_log(log, "beat")
    assert len(beats) >= 16
    # Clock runs from the first announcement to the end. The exact count is tested on a fake clock.
    ends = (beats[0]["at"] - beats[0]["t"]) + (16.25 - beats[-1]["at"])
    span_beats = len(beats) - 1 + ends * 120 / 60
    assert messages.count("f8") == pytest.approx(24 * span_beats, abs=11)


def test_ctrl_c_sends_stop_from_a_virtual_port(rig, jack, piece_path):
    flags = ["--file", piece_path, "--midi-virtual", "out", "--midi-api", "jack"]
    live = rig.start("live", *RTMETER, "live", *flags)
    connect = ("jack_connect", "rtmeter:out", "monitor:input")
    wait_until(lambda: rig.run(*connect).returncode == 0, "the virtual port")
    wait_until(lambda: "f8" in received(rig), "clock")
    live.send_signal(signal.SIGINT)
    assert live.wait(60) == 0, rig.output("live")
    wait_until(lambda: "fc" in received(rig), "Stop", 30)
    assert received(rig)[-1] == "fc"


def test_a_wrong_port_gets_the_choices(rig, jack):
    result = rig.run(*RTMETER, "demo", "--fast", "--midi", "drums", "--midi-api", "jack")
    assert result.returncode == 1
    assert (
        result.stderr == "rtmeter: no MIDI output is called 'drums': choose from 'monitor:input'\n"
    )
