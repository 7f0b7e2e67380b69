"""``rtmeter doctor``."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from time import perf_counter

import numpy as np

from rtmeter.cli.gear_checks import check_gear
from rtmeter.cli.live import (
    add_input_arguments,
    channels_from,
    check_input_flags,
    open_notes,
    open_source,
)
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import add_setlist_argument, open_setlist, seconds
from rtmeter.cli.show import add_stage_arguments, stage_config
from rtmeter.cli.warm_up import UNSAVED_CURE, new_tracker, warm_kernels
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.live.gear_sound import judge_gear
from rtmeter.live.show import Show
from rtmeter.live.sound_check import SHORTEST_S, Finding, judge_sound
from rtmeter.live.zeros import zeros_cure
from rtmeter.notes.check import judge_notes
from rtmeter.notes.inputs import NoteInput, sound_of
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source
from rtmeter.text import printable, reason, say

_LONGEST_S = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser).add_argument(
        "--duration", metavar="S", type=seconds, help="listen this long (default: doctor.listen_s)"
    )
    add_setlist_argument(parser)
    add_stage_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_input_flags(args)
    if args.duration and not SHORTEST_S <= args.duration <= _LONGEST_S:
        raise UsageError(
            f"a sound check is short: give --duration {SHORTEST_S:g} to {_LONGEST_S:g}"
        )
    config = stage_config(args)
    findings = _shown([_check_kernels()])
    setlist = None
    if args.setlist:
        setlist, problems = open_setlist(args.setlist)
        faults = (Finding.of_error("setlist", RtmeterError(problem)) for problem in problems)
        findings += _shown([Finding("setlist", f"songs: {len(setlist.songs)}"), *faults])
    findings += _shown(_check_input(args, config))
    findings += _shown(check_gear(args, config, setlist))
    wrong = sum(finding.cure is not None for finding in findings)
    print(f"\n{wrong} to mend" if wrong else "\nAll is well")
    return 1 if wrong else 0


def _shown(findings: list[Finding]) -> list[Finding]:
    for finding in findings:
        mark, cure = ("WRONG", f": {finding.cure}") if finding.cure else ("ok", "")
        print(printable(f"{mark:<6}{finding.topic:<10}{finding.words}{cure}"), flush=True)
    return findings


def _check_kernels() -> Finding:
    compiling = warm_kernels()
    if compiling.unsaved:
        words = f"compiled, but not kept for the show ({reason(compiling.unsaved)})"
        return Finding("kernels", words, UNSAVED_CURE)
    return Finding("kernels", "compiled now, and kept" if compiling.count else "compiled")


def _check_input(args: argparse.Namespace, config: Config) -> list[Finding]:
    try:
        with ExitStack() as opened:
            source = open_source(args, config, opened)
            channels, config = channels_from(args, source, config)
            try:
                notes, faults = open_notes(args, source, config, opened), []
            except RtmeterError as error:
                notes, faults = [], [Finding.of_error("notes", error)]
            if faults and not channels:
                return faults
            duration_s = args.duration or config.doctor.listen_s
            return [*_listen(source, channels, notes, duration_s, config), *faults]
    except RtmeterError as error:
        return [Finding.of_error("input", error)]


def _listen(
    source: Source,
    channels: Sequence[int],
    notes: Sequence[NoteInput],
    duration_s: float,
    config: Config,
) -> list[Finding]:
    """Runs a show that has no outputs, and times the tracker in it."""
    tracker, blocks, busy_s = new_tracker(source.samplerate, config), [], 0.0

    def process(block: Frames) -> list[Event]:
        nonlocal busy_s
        blocks.append(block[:, : len(channels)])
        start_s = perf_counter()
        events = tracker.process(block)
        busy_s += perf_counter() - start_s
        return events

    sound = partial(sound_of, notes) if notes else None
    show = Show(source, process, config, channels=channels, notes=sound, duration_s=duration_s)
    players = "the band and the gear" if config.tracker.own_channels else "the band"
    say(f"listening to {source.name} for {duration_s:g} s: have {players} play")
    show.run([])
    status = show.status
    if not status.heard_s:
        return [
            Finding("input", f"no audio came from {source.name}", "check it, or choose another")
        ]
    audio = np.concatenate([block for block in blocks if len(block)])
    return [
        *(_judge_audio(audio, source, config) if channels else ()),
        *(judge_notes(each.port_name, each.strikes, each.settings) for each in notes),
        _dropouts(status.overruns, status.stalls),
        _headroom(busy_s / status.heard_s, config.doctor.most_load),
    ]


def _judge_audio(audio: Frames, source: Source, config: Config) -> list[Finding]:
    cure, own = zeros_cure(is_live=source.is_live), config.tracker.own_channels
    band = np.delete(audio, [number - 1 for number in own], axis=1)
    return [
        Finding("input", f"{source.name} at {source.samplerate} Hz"),
        *judge_sound(band, source.samplerate, config.doctor, cure),
        *([judge_gear(audio, source.samplerate, config)] if own else []),
    ]


def _dropouts(overruns: int, stalls: int) -> Finding:
    if stalls:
        return Finding("dropouts", "the input stopped", "check its cable, and what feeds it")
    cure = "close other programs, or raise input.block_frames" if overruns else None
    return Finding("dropouts", str(overruns or "none"), cure)


def _headroom(load: float, most_load: float) -> Finding:
    words = f"{max(1 - load, 0):.0%} headroom: the tracker takes {load:.1%} of the time"
    cure = "close other programs, plug the laptop in, and turn off power saving"
    return Finding("CPU", words, cure if load > most_load else None)
