import pytest

from tests.support import RTMETER, read_log, wait_until


def test_a_piece_played_into_a_sound_server_comes_out_as_osc(rig, pulseaudio, piece_path):
    log = rig.folder / "show.jsonl"
    target = f"127.0.0.1:{rig.start_oscdump()}"
    live = rig.start("live", *RTMETER, "live", "--device", "pulse", "--osc", target, "--log", log)
    wait_until(lambda: rig.osc("/rtmeter/state") or live.poll() is not None, "rtmeter")
    assert live.poll() is None, rig.output("live")
    assert rig.run("paplay", "-d", "rig", "--latency-msec=500", piece_path).returncode == 0
    live.terminate()
    assert live.wait(60) == 0, rig.output("live")

    beats = rig.osc("/rtmeter/beat")
    assert {tags for tags, *_ in beats} == {"iiff"}
    assert len(beats) == pytest.approx(len(read_log(log, "beat")), abs=3)
    tempi = [float(bpm) for _, _, _, bpm, _ in beats]
    assert tempi.count(pytest.approx(120, rel=0.04)) >= 20
    assert tempi.count(pytest.approx(80, rel=0.04)) >= 6
    tags, kind, *numbers, ago_s = rig.osc("/rtmeter/modulation")[0]
    assert (tags, kind) == ("sffff", '"C1.1"')
    assert list(map(float, numbers)) == pytest.approx([120, 80, 240], rel=0.04)
    assert 0 < float(ago_s) < 12


def test_devices_lists_the_server_and_a_wrong_name_gets_the_choices(rig, pulseaudio):
    assert "  pulse  (ALSA" in rig.run(*RTMETER, "devices").stdout
    result = rig.run(*RTMETER, "live", "--device", "no such card")
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1
    assert "'pulse'" in result.stderr


def test_a_server_that_ends_is_coasted_through_and_reopened(rig, pulseaudio, piece_path):
    log, recording = rig.folder / "show.jsonl", rig.folder / "show.wav"
    flags = ["--osc", str(rig.start_oscdump()), "--log", log, "--record", recording]
    live = rig.start("live", *RTMETER, "live", "--device", "pulse", *flags)
    rig.await_output("live", "listening")
    rig.start("player", "paplay", "-d", "rig", "--latency-msec=500", piece_path)
    rig.await_output("live", "locked")
    pulseaudio.kill()
    pulseaudio.wait()
    rig.await_output("live", "no audio is coming from pulse")
    rig.await_output("live", "coasting")
    count = len(rig.osc("/rtmeter/beat"))
    wait_until(lambda: len(rig.osc("/rtmeter/beat")) >= count + 2, "beats in the gap", 30)

    rig.start_pulseaudio()
    rig.await_output("live", "audio is coming from pulse again")
    locks = rig.output("live").count("locked")
    rig.start("player", "paplay", "-d", "rig", "--latency-msec=500", piece_path)
    rig.await_output("live", "locked", locks + 1)
    live.terminate()
    assert live.wait(60) == 0, rig.output("live")
    assert "ALSA" not in rig.output("live")
    assert rig.run(*RTMETER, "replay", recording).stdout == log.read_text()


def test_the_doctor_hears_zeros_from_an_idle_server(rig, pulseaudio):
    result = rig.run(*RTMETER, "doctor", "--device", "pulse", "--duration", "2")
    assert result.returncode == 1
    assert "ok    input     pulse at " in result.stdout
    assert "WRONG level     only zeros: unmute it" in result.stdout
