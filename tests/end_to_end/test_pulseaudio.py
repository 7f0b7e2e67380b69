import socket

import pytest

from tests.support import RTMETER, need, read_log, wait_until


def start_oscdump(rig):
    need("oscdump")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    rig.start("osc", "oscdump", "-L", str(port))  # it takes no address to bind to
    return port


def received(rig, address):
    """The type tags and arguments of each message to an address."""
    lines = [line.split() for line in rig.output("osc").splitlines()]
    return [words[2:] for words in lines if words[1:2] == [address]]


def test_a_piece_played_into_a_sound_server_comes_out_as_osc(rig, pulseaudio, piece_path):
    log = rig.folder / "show.jsonl"
    target = f"127.0.0.1:{start_oscdump(rig)}"
    live = rig.start("live", *RTMETER, "live", "--device", "pulse", "--osc", target, "--log", log)
    wait_until(lambda: received(rig, "/rtmeter/state") or live.poll() is not None, "rtmeter")
    assert live.poll() is None, rig.output("live")
    assert rig.run("paplay", "-d", "rig", "--latency-msec=500", piece_path).returncode == 0
    live.terminate()
    assert live.wait(60) == 0, rig.output("live")

    beats = received(rig, "/rtmeter/beat")
    assert {tags for tags, *_ in beats} == {"iiff"}
    assert len(beats) == pytest.approx(len(read_log(log, "beat")), abs=3)
    heard = [(int(per_bar), float(bpm)) for _, _, per_bar, bpm, _ in beats]
    assert heard.count((4, pytest.approx(120, rel=0.04))) >= 24
    assert heard.count((2, pytest.approx(80, rel=0.04))) >= 6
    tags, kind, *numbers, ago_s = received(rig, "/rtmeter/modulation")[0]
    assert (tags, kind) == ("sffff", '"C1.1"')
    assert list(map(float, numbers)) == pytest.approx([120, 80, 240], rel=0.04)
    assert 0 < float(ago_s) < 12


def test_devices_lists_the_server_and_a_wrong_name_gets_the_choices(rig, pulseaudio):
    assert "  pulse  (ALSA" in rig.run(*RTMETER, "devices").stdout
    result = rig.run(*RTMETER, "live", "--device", "no such card")
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1
    assert "'pulse'" in result.stderr
