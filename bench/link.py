"""How closely an independent Link peer follows the demo. For Linux, on a quiet machine.

    python -m bench.link [--sway] [KEY=VALUE,...]

It plays the demo in real time, in a network namespace that has only loopback. The peer's tempo and
bar phase are set against the piece's own score, so the errors include the tracker's. The exit
status is 1 if a target is missed. With --sway, the band is one whose tempo sways by 1 % each way,
and the peer's beats are set against the band's and against rtmeter's own beat events.
"""

import argparse
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

os.environ.update(MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

from bench.link_peer import QUANTUM, Sight, can_isolate, insist_on_isolation, watch
from rtmeter.cli.show import add_stage_arguments, open_gear, stage_config
from rtmeter.cli.warm_up import new_tracker, warm_kernels
from rtmeter.events import BeatEvent, Event
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.sources.source import BlockSource
from rtmeter.synth.pieces import Piece, Section, demo_piece, make_piece
from rtmeter.wording import signature

_RATE = 48_000
_SETTLING_S = 8.0
_MOST_TEMPO_PERCENT = 1.0
_MOST_PHASE_MS = 5.0


class Row(NamedTuple):
    """The errors are the worst of a section, from ``_SETTLING_S`` into it."""

    section: str
    settled_s: float
    tempo_percent: float
    phase_ms: float


def score(piece: Piece, sights: Sequence[Sight], start_s: float) -> Iterator[Row]:
    times_s, tempi, phases = np.array([sight[:3] for sight in sights]).T
    times_s -= start_s
    ends_s = [*(from_s for from_s, _ in piece.sections[1:]), piece.beats_s[-1]]
    for (from_s, meter), to_s in zip(piece.sections, ends_s, strict=True):
        inside = (times_s >= from_s) & (times_s < to_s)
        since_s, bar = times_s[inside] - from_s, meter.beats_per_bar
        behind = (since_s * meter.bpm / 60 - phases[inside] + bar / 2) % bar - bar / 2
        phase_ms = np.abs(behind) * 60_000 / meter.bpm
        tempo_percent = 100 * np.abs(tempi[inside] / meter.bpm - 1)
        is_off = (phase_ms > _MOST_PHASE_MS) | (tempo_percent > _MOST_TEMPO_PERCENT)
        late = since_s >= _SETTLING_S
        yield Row(
            f"{signature(meter)} at {meter.bpm:.0f}",
            since_s[is_off].max(initial=0),
            tempo_percent[late].max(),
            phase_ms[late].max(),
        )


def swaying_piece() -> Piece:
    """A minute about 120 BPM, which is at its slowest every eight bars."""
    up, down = Section(118.8, bars=4, end_bpm=121.2), Section(121.2, bars=4, end_bpm=118.8)
    return make_piece([up, down] * 4, samplerate=_RATE)


def off_ms(beats_s: Sequence[float], sights: Sequence[Sight], start_s: float) -> list[float]:
    """The median, 95th percentile and worst of how far the peer's beat is from each of these."""
    times_s, _, phases = np.array([sight[:3] for sight in sights]).T
    wanted_s = np.array([at_s for at_s in beats_s if at_s >= _SETTLING_S])[:-1]
    beats = np.interp(wanted_s, times_s - start_s, np.unwrap(phases, period=QUANTUM))
    errors_ms = 1000 * np.median(np.diff(wanted_s)) * np.abs(beats - beats.round())
    return list(np.percentile(errors_ms, [50, 95, 100]))


class _Beats(Output):
    name = "the beats"

    def __init__(self) -> None:
        self.times_s: list[float] = []

    def handle(self, event: Event) -> None:
        if isinstance(event, BeatEvent):
            self.times_s.append(event.at)


def lead(*, sways: bool, settings: str) -> None:
    """Do as ``rtmeter demo --mute --link`` does. Print when it began to sound, and its beats."""
    insist_on_isolation()
    parser = argparse.ArgumentParser()
    add_stage_arguments(parser)
    args = parser.parse_args(["--link", settings])
    piece, beats = swaying_piece() if sways else demo_piece(_RATE), _Beats()
    config, blocks = stage_config(args), iter([piece.audio[:, None]])
    warm_kernels()
    source = BlockSource(
        "demo", blocks, samplerate=_RATE, channels=1, settings=config.input, paced=True
    )
    with ExitStack() as opened:
        show = Show(source, new_tracker(_RATE, config).process, config)
        show.run([*open_gear(args, config, opened), beats])
    frames, arrival_s = source.ring.stamp
    print(json.dumps([arrival_s - frames / _RATE, beats.times_s]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sway", action="store_true", help="play a band whose tempo sways")
    parser.add_argument("settings", nargs="?", default="", help="as for --link")
    args = parser.parse_args()
    if not can_isolate():
        sys.exit("no network namespace can be made: run this as root on Linux, with iproute2")
    call = f"from bench.link import lead; lead(sways={args.sway}, settings={args.settings!r})"
    result, sights = watch(sys.executable, "-c", call)
    if result.returncode:
        sys.exit(result.stderr)
    start_s, said_s = json.loads(result.stdout)
    if args.sway:
        print(f"{'Peer against':<14}{'Median':>11}{'95 %':>11}{'Worst':>11}")
        for name, beats_s in (("Beat events", said_s), ("The band", list(swaying_piece().beats_s))):
            print(f"{name:<14}", *(f"{ms:>7.1f} ms" for ms in off_ms(beats_s, sights, start_s)))
        return 0
    rows = list(score(demo_piece(_RATE), sights, start_s))
    print(f"{'Section':<14}{'Settles in':>12}{'Tempo':>10}{'Bar phase':>12}")
    for name, settled_s, tempo_percent, phase_ms in rows:
        print(f"{name:<14}{settled_s:>10.1f} s{tempo_percent:>8.2f} %{phase_ms:>9.1f} ms")
    print(
        f"{'Limit':<14}{_SETTLING_S:>10.1f} s{_MOST_TEMPO_PERCENT:>8.2f} %{_MOST_PHASE_MS:>9.1f} ms"
    )
    return int(any(row.settled_s >= _SETTLING_S for row in rows))


if __name__ == "__main__":
    sys.exit(main())
