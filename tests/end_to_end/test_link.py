"""Real Link sessions, each in a network namespace of its own that has only loopback."""

import importlib.util
import math
import subprocess
import sys
from itertools import groupby

import numpy as np
import pytest

from bench.link_peer import OWN_BPM, can_isolate, isolated, watch
from tests.support import ROOT, RTMETER, missing, need

# Leads a waltz, with no tracker.
WALTZ = """
import time
from rtmeter import load_config
from rtmeter.outputs.link_session import LinkSession
from rtmeter.outputs.link_steering import Aim
from tests.support import wait_until

config = load_config()
session = LinkSession(config.link, config.faults)
wait_until(lambda: session.peers, "the peer", 30)
downbeat_s = time.perf_counter() + 1
for _ in range(25):
    session.send(Aim(150, downbeat_s, 1, may_jump=True, bar_beats=3, may_move=True))
    time.sleep(0.1)
print(downbeat_s, time.perf_counter())
session.close()
"""
# Starts a session, which a second peer stops.
STOPPED = """
import time
from bench.link_peer import insist_on_isolation
insist_on_isolation()
from link import Link
from rtmeter import load_config
from rtmeter.outputs.link_session import LinkSession
from rtmeter.outputs.link_steering import Aim
from tests.support import wait_until

def start():
    session.send(Aim(120, time.perf_counter() + 0.2, 1, starts=True))
    wait_until(lambda: peer.captureAppSessionState().isPlaying(), "a start", 30)

config, peer = load_config(), Link(120)
peer.startStopSyncEnabled = peer.enabled = True
session = LinkSession(config.link, config.faults)
wait_until(lambda: session.peers, "the peer", 30)
start()
state = peer.captureAppSessionState()
state.setIsPlaying(False, peer.clock().micros())
peer.commitAppSessionState(state)
wait_until(lambda: session.stops, "the peer's stop", 30)
start()
session.close()
wait_until(lambda: not peer.captureAppSessionState().isPlaying(), "the driver's stop", 30)
print(session.stops)
"""


@pytest.fixture(scope="module", autouse=True)
def _isolation():
    need("unshare")
    for module in ("link", "aalink"):
        if not importlib.util.find_spec(module):
            missing(module)
    if not can_isolate():
        missing("a network namespace with only loopback")


def test_a_peer_takes_the_bands_tempo_and_is_started_and_stopped(piece_path):
    result, sights = watch(*RTMETER, "live", "--file", piece_path, "--duration", 8, "--link")
    assert result.returncode == 0, result.stderr
    assert "rtmeter: Link: 1 peer\n" in result.stderr
    assert next(sight for sight in sights if sight.peers).bpm == pytest.approx(OWN_BPM)
    assert [key for key, _ in groupby(sight.is_playing for sight in sights)] == [False, True, False]
    tempi = [sight.bpm for sight in sights if sight.is_playing]
    assert np.median(tempi) == pytest.approx(120, rel=0.01)


def test_a_peer_takes_the_phase_of_the_bar():
    result, sights = watch(sys.executable, "-c", WALTZ)
    assert result.returncode == 0, result.stderr
    downbeat_s, end_s = map(float, result.stdout.split())
    off_beats = [
        math.remainder((sight.time_s - downbeat_s) * 150 / 60 - sight.phase, 3)
        for sight in sights
        if end_s - 1 < sight.time_s < end_s
    ]
    assert np.median(np.abs(off_beats)) < 0.05  # bench/link.py measures how close it is


def test_a_peers_stop_is_noticed_and_the_session_can_be_started_again():
    command = isolated([sys.executable, "-c", STOPPED])
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=180)
    assert result.stdout == "1\n", result.stderr


def test_the_doctor_counts_the_peers_and_leaves_them_alone(tmp_path):
    result, sights = watch(*RTMETER, "doctor", "--file", tmp_path / "absent.wav", "--link")
    assert "ok    Link      1 peer" in result.stdout, result.stderr
    assert {(round(sight.bpm, 2), sight.is_playing) for sight in sights} == {(OWN_BPM, False)}
