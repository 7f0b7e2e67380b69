"""A setlist runs a rig, and the rig fails."""

import re
import signal
import sys
import time
from contextlib import closing

import pytest
import soundfile

from rtmeter import load_config
from rtmeter.outputs.midi_process import KeptPort, PortRequest
from rtmeter.sources.card import CardSource
from tests.setlists.gig import SONG, Receiver, gig
from tests.setlists.playing import typed
from tests.support import RTMETER, wait_until
from tests.tracking.listening import RATE

PLAYER = """
import time
from rtmeter import load_config
from rtmeter.outputs.midi_process import KeptPort, PortRequest
port = KeptPort(PortRequest("monitor", "jack"), load_config().faults)
port.send(0xFA)
port.send(0x99, 49, 100)
time.sleep(600)
"""


def messages(rig, name="midi"):
    """JACK keeps order, but not time, so each has its number in place of one."""
    lines = re.findall(r"^ *\d+:((?: [0-9a-f]{2}\b)+)", rig.output(name), re.MULTILINE)
    return list(enumerate(tuple(bytes.fromhex(line)) for line in lines))


def statuses(rig):
    return [message[0] for _, message in messages(rig)]


def test_each_cue_arrives_once_and_in_time(rig, jack):
    rig.start("daw", "stdbuf", "-oL", "jack_midi_dump", "-a", "daw")
    wait_until(lambda: "daw:input" in rig.run("jack_lsp").stdout, "the DAW", 30)
    typed(rig.folder, SONG.replace("channel = 10", 'channel = 10, output = "drums"'))
    soundfile.write(rig.folder / "gig.wav", gig().audio, RATE)
    result = rig.run(
        *(*RTMETER, "live", "--file", rig.folder / "gig.wav", "--setlist", rig.folder / "set.toml"),
        *("--midi", "monitor,name=drums", "--midi", "daw,mode=score", "--midi-api", "jack"),
        *("--osc", str(rig.start_oscdump())),
    )
    assert result.returncode == 0, result.stderr
    wait_until(lambda: statuses(rig).count(0xFC) >= 3, "the last Stop", 30)

    drums, daw = Receiver(messages(rig)), Receiver(messages(rig, "daw"))
    assert [position for _, position in daw.played] == list(range(round(34.5 * 24)))
    assert [position for _, position in drums.played] == [*range(636), *range(8 * 24)]
    assert [message for _, message, _ in daw.cues] == [(0xB0, 20, 99)]
    _, sent, clocks = zip(*drums.cues, strict=True)
    assert [message[:2] for message in sent] == [
        (0xC9, 4), (0xC9, 1), (0xC9, 5), (0xB0, 20), (0xC9, 1), (0xC9, 6), (0x99, 49), (0x89, 49)
    ]  # fmt: skip
    quarters = [count / 24 for count in clocks[:-1]]
    assert quarters == pytest.approx([0, 0, 7, 8, 17.5, 26.5, 0], abs=0.45)

    lines = [line.split()[1:] for line in rig.output("osc").splitlines()]
    lights = [words for words in lines if words[0] in ("/scene", "/song", "/rtmeter/beat")]
    scenes = [(words[2], index) for index, words in enumerate(lights) if words[0] == "/scene"]
    assert (lights[0], [scene for scene, _ in scenes]) == (["/song", "s", '"closer"'], [*"12134"])
    beats = [index - number for number, (_, index) in enumerate(scenes, 1)]
    assert beats == pytest.approx([0, 8, 29, 37, 37], abs=1)
    assert [words[1] for words in rig.osc("/rtmeter/section")] == [*"12345"]


def test_the_ports_own_process_stops_the_gear_after_kill_9(rig, jack):
    player = rig.start("player", sys.executable, "-c", PLAYER)
    wait_until(lambda: 0x99 in statuses(rig), "the note", 60)
    player.kill()
    wait_until(lambda: len(statuses(rig)) == 4, "the last words", 30)
    assert statuses(rig) == [0xFA, 0x99, 0xFC, 0x89]


def test_a_hung_sound_card_stops_no_clock_and_a_frozen_server_is_reported(
    rig, jack, pulseaudio, monkeypatch
):
    for name, value in rig.environment.items():
        monkeypatch.setenv(name, value)
    hung = rig.start("hung", "jack_midi_dump", "hung")
    wait_until(lambda: "hung:input" in rig.run("jack_lsp").stdout, "the other client", 30)

    def fault():
        time.sleep(0.005)
        try:
            port.send(0xF8)
        except OSError as error:
            return str(error)
        sent.append(0xF8)

    sent = []
    with closing(KeptPort(PortRequest("monitor", "jack"), load_config().faults)) as port:
        wait_until(lambda: fault() or statuses(rig), "clock", 30)
        card = CardSource("pulse", channels=(), samplerate=None, config=load_config())
        card._keeper._process.send_signal(signal.SIGSTOP)
        heard = len(statuses(rig))
        wait_until(lambda: fault() or len(statuses(rig)) > heard + 12, "more clock", 30)
        card._keeper._process.send_signal(signal.SIGCONT)
        card.stop()
        assert not fault()

        hung.send_signal(signal.SIGSTOP)
        try:
            wait_until(fault, "the fault", 30)
            assert "JACK server stands still" in fault()
            waiting = len(sent) - len(statuses(rig))
        finally:
            hung.send_signal(signal.SIGCONT)
        before = len(statuses(rig))
        wait_until(lambda: not fault(), "the server", 30)
        port.send(0xFC)
        wait_until(lambda: 0xFC in statuses(rig), "Stop", 30)
    assert len(statuses(rig)) - before < 10 < waiting
