"""Scripted events, fake gear and small helpers that the tests share."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.events import BeatEvent, Meter, ModulationEvent
from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.live.status import Status
from rtmeter.sources.source import BlockSource

ROOT = Path(__file__).parents[1]
RTMETER = [sys.executable, "-m", "rtmeter"]
COMMON = Meter("A", 120.0, 4, 2, (30.0, 60.0, 120.0, 240.0))
COMPOUND = Meter("B", 80.0, 2, 3, (40.0, 80.0, 240.0))
MODULATION = ModulationEvent(6.5, 4.0, "C1.1", "combined", 240.0, "2/3", 0.8, COMMON, COMPOUND)


def missing(what):
    """Skip for want of a tool; in CI, which installs them all, fail."""
    (pytest.fail if os.environ.get("RTMETER_REQUIRE_TOOLS") else pytest.skip)(f"needs {what}")


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            missing(program)


def wait_until(condition, what, limit_s=180):
    deadline_s = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)


def rtmeter(*arguments, **options):
    command = [*RTMETER, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, cwd=ROOT, timeout=300, **options)


def read_log(path, kind=None):
    events = [json.loads(line) for line in path.read_text().splitlines()]
    return [event for event in events if kind in (None, event["event"])]


def beats(start_s, bpm, count, *, per_bar=4, first=1, ahead_s=0.05):
    times_s = [start_s + index * 60 / bpm for index in range(count)]
    return [
        BeatEvent(at - ahead_s, at, bpm, (first - 1 + index) % per_bar + 1, per_bar, 0.9)
        for index, at in enumerate(times_s)
    ]


class Script:
    """Stands where a tracker would, and gives each event once its ``t`` has been heard."""

    def __init__(self, events, samplerate):
        self.events = deque(sorted(events, key=lambda event: getattr(event, "t", 0)))
        self.samplerate = samplerate
        self.heard_frames = 0

    def process(self, block):
        self.heard_frames += len(block)
        heard_s = self.heard_frames / self.samplerate
        due = []
        while self.events and getattr(self.events[0], "t", 0) <= heard_s:
            due.append(self.events.popleft())
        return due


def scripted_show(events, length_s, *overrides, paced=False, **options):
    """A show of near silence in which ``events`` happen; on a fake clock unless told otherwise."""
    config = load_config(overrides=overrides)
    audio = np.full((round(length_s * 1000), 1), 1e-9, dtype=np.float32)  # zeros get a warning
    source = BlockSource(
        "script", iter([audio]), samplerate=1000, channels=1, settings=config.input, paced=paced
    )
    return Show(source, Script(events, 1000).process, config, **{"realtime": False, **options})


def new_desk():
    status = Status()
    return ControlQueue(status, load_config().controls), status


def waiting(desk, status):
    return [(request.name, request.value_for(status)) for request in desk.take()]


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Collector(Output):
    name = "collector"

    def __init__(self):
        self.events = []
        self.closed = False

    def handle(self, event):
        self.events.append(event)

    def close(self):
        self.closed = True


class Gear(Output):
    """Is the port or target of the output that ``build`` makes, and notes when it is sent what."""

    def __init__(self, build):
        self.name = "gear"
        self.sent = []
        self._now_s = 0.0
        self.fault = None
        self._output = build(_Socket(self))
        self.early_s, self.transport = self._output.early_s, self._output.transport

    def handle(self, event):
        self._output.handle(event)

    def schedule(self, event, due_s):
        self._output.schedule(event, due_s)

    def advance(self, timeline, now_s):
        self._now_s = now_s
        return self._output.advance(timeline, now_s)

    def check(self):
        self._output.check()

    def close(self):
        self._output.close()

    def times(self, kind):
        return np.array([time_s for time_s, message in self.sent if message[0] == kind])

    def arguments(self, kind):
        return [message[1:] for _, message in self.sent if message[0] == kind]


class _Socket:
    name = "fake"

    def __init__(self, gear):
        self._gear = gear

    def check(self):
        if self._gear.fault and self._gear.fault(self._gear._now_s):
            raise OSError("unplugged")

    def send(self, *message):
        self.check()
        self._gear.sent.append((self._gear._now_s, message))

    def close(self):
        pass
