"""Whole shows that are typed at, killed, or run out of disk."""

import os
import pty
import re
import resource
import select
import socket
import subprocess
import sys
import termios
import urllib.request
from contextlib import contextmanager

import soundfile
from pythonosc.udp_client import SimpleUDPClient

from rtmeter.tracking.tracker import warm_up
from tests.support import ROOT, RTMETER, free_port, read_log, rtmeter, wait_until

TAKE_TERMINAL = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def holds(path, words):
    return path.exists() and words in path.read_text()


def test_keys_steer_a_show_and_the_terminal_is_put_back(tmp_path, piece_path):
    log, screen = tmp_path / "show.jsonl", bytearray()
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    usual = termios.tcgetattr(ours)

    def shows(words):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return words in screen

    command = [sys.executable, "-c", TAKE_TERMINAL, *RTMETER, "live", "--file", piece_path]
    with running(*command, "--log", log, stdin=theirs, env=os.environ | {"TERM": "xterm"}) as live:
        wait_until(lambda: shows(b"space tap"), "the view")
        os.write(ours, b"\x13\x1a\x1c" + b"90\rh\x1b[D]")  # Ctrl-S, -Z and -\ come first
        wait_until(lambda: shows(b"nudge -10 ms  latency +5 ms") and shows(b"HELD"), "them", 30)
        os.write(ours, b"\x03")
        wait_until(lambda: shows(b"") and live.poll() is not None, "the end", 30)
    assert live.returncode == 0
    made = [(event["control"], event["value"]) for event in read_log(log, "control")]
    assert made == [("bpm", 90), ("hold", 1), ("nudge", -10), ("latency", 5)]
    assert termios.tcgetattr(ours) == usual
    os.close(ours)
    os.close(theirs)


def test_a_corrected_show_that_is_killed_can_be_replayed(tmp_path, piece_path):
    log, recording, port = tmp_path / "show.jsonl", tmp_path / "show.wav", free_port()
    flags = ["--log", log, "--record", recording, "--osc-listen", port]
    flags += ["--web", free_port(socket.SOCK_STREAM)]
    with running(*RTMETER, "live", "--file", piece_path, *flags, stderr=subprocess.PIPE) as live:
        wait_until(lambda: holds(log, '"beat"'), "a beat")
        SimpleUDPClient("127.0.0.1", port).send_message("/rtmeter/control/double", [])
        wait_until(lambda: holds(log, '"control"'), "the control", 30)
        url = next(filter(None, (re.search(rb"http://127\S+", line) for line in live.stderr)))[0]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url.decode()) as page:
            assert b"<title>rtmeter" in page.read()
        enough_s = read_log(log, "control")[0]["t"] + 1.5
        wait_until(lambda: soundfile.info(recording).duration > enough_s, "more audio", 30)
    result = rtmeter("replay", recording, "--controls", log, text=True)
    assert result.returncode == 0, result.stderr
    pairs = list(zip(result.stdout.splitlines(), log.read_text().splitlines(), strict=False))
    assert all(again == logged for again, logged in pairs)
    assert '"control"' in str(pairs[:-2])


def test_a_full_disk_stops_neither_the_view_nor_the_show(tmp_path):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    warm_up()  # so that no kernel is left to cache
    flags = ["--log", tmp_path / "show.jsonl", "--record", tmp_path / "show.wav"]
    result = rtmeter("demo", "--fast", *flags, text=True, preexec_fn=fill_disk)
    assert result.returncode == 1
    failures = sorted(line.split()[1] for line in result.stderr.splitlines() if "too large" in line)
    assert (failures, len(result.stderr.splitlines())) == (["log", "recording"], 2)
    assert "Played" in result.stdout
    assert (tmp_path / "show.jsonl").stat().st_size == 1000
