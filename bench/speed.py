"""Every speed target, measured and printed beside its limit. For Linux, on a quiet machine.

    python -m bench.speed [--rows cpu p99 ...] [--audio PATH...] [--hours 10]

The row ``cpu`` needs aubio: see bench/peers.py. The audio is the built-in pieces unless some is
named, in mono at 48 kHz. The exit status is 1 if a target is missed.
"""

import argparse
import os
import pty
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

os.environ.update(MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import soundfile
from rich.console import Console

from bench.peers import Listener, aubio_listener, blocks_of, cpu_of, load, our_listener, tracks_at
from dsp_kernels.jit import F32
from rtmeter import RtmeterError, Tracker, load_config
from rtmeter.cli.options import seconds, whole_number
from rtmeter.cli.terminal import TerminalView
from rtmeter.evaluation.annotations import Annotations
from rtmeter.evaluation.cost import pool_costs, time_blocks
from rtmeter.evaluation.material import Recording
from rtmeter.evaluation.realtime import play, summarise
from rtmeter.evaluation.runs import preamble
from rtmeter.text import printable
from rtmeter.tracking.tracker import warm_up

_RATE = 48_000
_RTMETER = [sys.executable, "-m", "rtmeter"]
_FIRST_MINUTES_S = 300

_Contender = tuple[Callable[[int, int], Listener], int]


class Figure(NamedTuple):
    name: str
    value: float
    limit: float
    detail: str = ""
    is_floor: bool = False


@dataclass(frozen=True)
class Setup:
    audio: list[F32]
    files: list[Path]
    """The same audio, as FLAC."""
    args: argparse.Namespace


def cpu(setup: Setup) -> Iterator[Figure]:
    ours, theirs = _race(setup, (our_listener, 512), (aubio_listener, 512))
    detail = f"{ours:.2f} against {theirs:.2f} ms/s"
    yield Figure("CPU at 512 frames, times aubio's", ours / theirs, 1.5, detail)


def small_blocks(setup: Setup) -> Iterator[Figure]:
    small, large = _race(setup, (our_listener, 64), (our_listener, 512))
    detail = f"{small:.2f} against {large:.2f} ms/s"
    yield Figure("CPU at 64 frames, times that at 512", small / large, 1.5, detail)


def p99(setup: Setup) -> Iterator[Figure]:
    costs = [
        time_blocks(Tracker(_RATE).process, [audio], samplerate=_RATE, block_frames=256)[1]
        for audio in setup.audio
    ]
    pooled = pool_costs(costs)
    detail = f"{pooled['block_p99_ms']:.3f} ms; worst {pooled['block_worst_ms']:.2f} ms"
    yield Figure("99th-percentile block of 256, % of it", pooled["block_p99_percent"], 10, detail)


def long_run(setup: Setup) -> Iterator[Figure]:
    """The aged tracker then takes turns with a new one, so the machine's own drift cancels."""
    tracks = cycle([blocks_of(audio, 512) for audio in setup.audio])

    def hear(length_s: float, *listeners: Listener) -> list[float]:
        spent_s = np.zeros(len(listeners))
        while length_s > 0:
            blocks = next(tracks)
            spent_s += [cpu_of(listen, blocks)[0] for listen in listeners]
            length_s -= len(blocks) * 512 / _RATE
        return list(spent_s)

    aged = our_listener(_RATE, 512)
    hear(_FIRST_MINUTES_S, aged)
    early_mb = _memory_mb("self", "VmRSS")
    hear(3600 * setup.args.hours - _FIRST_MINUTES_S, aged)
    growth_mb = _memory_mb("self", "VmRSS") - early_mb
    late_s, early_s = hear(_FIRST_MINUTES_S, aged, our_listener(_RATE, 512))
    yield Figure(f"CPU after {setup.args.hours:g} h, times the first 5 min", late_s / early_s, 1.1)
    yield Figure(f"Growth of memory in {setup.args.hours:g} h, MB", growth_mb, 5)


def memory(setup: Setup) -> Iterator[Figure]:
    with _terminal() as terminal, socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        command = [*_live(setup, setup.args.seconds), "--osc", str(receiver.getsockname()[1])]
        environment = {**os.environ, "TERM": "xterm-256color"}
        peak_mb = 0.0
        with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as live:
            while live.poll() is None:
                peak_mb = max(peak_mb, _memory_mb(str(live.pid), "VmHWM"))
                time.sleep(0.05)
    _check(live)
    yield Figure("Peak memory of rtmeter live, MB", peak_mb, 250, "a file, OSC and the view")


def start(setup: Setup) -> Iterator[Figure]:
    def until_listening_s() -> float:
        began_s = time.perf_counter()
        command = [*_live(setup, 0.1), "--log", "-"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as live:
            assert live.stdout is not None
            live.stdout.readline()  # the start event is written as the input is started
            taken_s = time.perf_counter() - began_s
            live.communicate()
        _check(live)
        return taken_s

    rounds = range(setup.args.rounds)
    yield Figure("Start to listening, s", median(until_listening_s() for _ in rounds), 2)
    yield Figure("rtmeter --help, s", median(_wall_s("--help") for _ in rounds), 0.3)


def clock(setup: Setup) -> Iterator[Figure]:
    config = load_config()
    recording = Recording(_RATE, 1, (a[:, None] for a in setup.audio), lambda _: Annotations())
    with _terminal() as terminal, open(terminal, "w", closefd=False) as screen:
        console = Console(file=screen, _environ={"TERM": "xterm-256color"}, width=100, height=30)
        trace = play(
            "the benchmark",
            recording,
            Tracker(_RATE, config).process,
            config,
            duration_s=setup.args.seconds,
            view=lambda status: TerminalView(console, status, config),
        )
    if trace.faults or not trace.pulses:
        raise RtmeterError(trace.faults[0] if trace.faults else "no clock ran: give more --seconds")
    late = summarise(trace)["stages"]["clock_lateness"]
    detail = f"99th percentile {late['p99_ms']:.2f} ms, of {late['count']}"
    yield Figure("Median lateness of MIDI clock, ms", late["median_ms"], 0.5, detail)


def jobs(setup: Setup) -> Iterator[Figure]:
    length_s = sum(map(len, setup.audio)) / _RATE / len(setup.audio)
    count = 2 * max(round(30 * setup.args.minutes / length_s), 1)
    with tempfile.TemporaryDirectory() as folder:
        for index, file in enumerate(islice(cycle(setup.files), count)):
            Path(folder, f"{index}.flac").symlink_to(file)
        one_s, two_s = (
            _wall_s("replay", folder, "--out", f"{folder}/{n}", "--jobs", n) for n in ("1", "2")
        )
    detail = f"{one_s:.1f} against {two_s:.1f} s, on {count * length_s / 60:.0f} min of audio"
    yield Figure("replay --jobs 2, times as fast as 1", one_s / two_s, 1.8, detail, is_floor=True)


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (cpu, small_blocks, p99, long_run, memory, start, clock, jobs)
}


def _race(setup: Setup, *contenders: _Contender) -> list[float]:
    """Each one's CPU in ms a second of audio. They take turns, and a track's best round counts."""
    total_s = np.zeros(len(contenders))
    for audio in setup.audio:
        rounds_s = [
            [cpu_of(new(_RATE, size), blocks_of(audio, size))[0] for new, size in contenders]
            for _ in range(setup.args.rounds)
        ]
        total_s += np.min(rounds_s, axis=0)
    return list(1000 * total_s * _RATE / sum(map(len, setup.audio)))


def _live(setup: Setup, duration_s: float) -> list[str]:
    return [*_RTMETER, "live", "--file", str(setup.files[0]), "--duration", str(duration_s)]


def _wall_s(*arguments: str) -> float:
    began_s = time.perf_counter()
    _check(subprocess.run([*_RTMETER, *arguments], capture_output=True))
    return time.perf_counter() - began_s


def _check(ended: "subprocess.Popen[bytes] | subprocess.CompletedProcess[bytes]") -> None:
    if ended.returncode:
        raise RtmeterError(f"{ended.args!r} failed: run it by hand to see why")


def _memory_mb(process: str, field: str) -> float:
    """0 for a process that has just ended."""
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc", process, "status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


@contextmanager
def _terminal() -> Iterator[int]:
    """A terminal whose screen another process reads and throws away."""
    screen, terminal = pty.openpty()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(["cat"], stdin=screen, stdout=quiet, stderr=quiet) as reader:
        try:
            yield terminal
        finally:
            reader.terminate()
            os.close(terminal)
            os.close(screen)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    add("--audio", metavar="PATH", type=Path, nargs="+", default=[], help="held in memory whole")
    add("--rounds", type=whole_number(1, 100), default=3, help="for cpu, small-blocks and start")
    add("--hours", type=seconds, default=10.0, help="of audio, for long-run")
    add("--minutes", type=seconds, default=120.0, help="of audio, for jobs")
    add("--seconds", type=seconds, default=30.0, help="in real time, for memory and clock")
    args = parser.parse_args()
    if "cpu" in args.rows and find_spec("aubio") is None:
        raise RtmeterError("the row cpu needs aubio: install it, or choose other --rows")
    warm_up()
    audio = [load(track, _RATE)[0] for track in tracks_at(args.audio)]
    print(f"{preamble(0)['machine']}; load {os.getloadavg()[0]:.1f}", flush=True)
    all_met = True
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.flac") for index in range(len(audio))]
        for file, samples in zip(files, audio, strict=True):
            soundfile.write(file, samples.clip(-1, 1), _RATE)
        for row in args.rows:
            for name, value, limit, detail, is_floor in ROWS[row](Setup(audio, files, args)):
                is_met = value >= limit if is_floor else value <= limit
                all_met &= is_met
                target = f"{'>=' if is_floor else '<='} {limit:g}"
                verdict = "met" if is_met else "MISSED"
                print(f"{name:42}{value:8.2f}  {target:8}{verdict:8}{detail}", flush=True)
    return 0 if all_met else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except RtmeterError as error:
        sys.exit(printable(str(error)))
