"""``rtmeter live``."""

import argparse
import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from importlib import import_module
from pathlib import Path

from rtmeter.cli.cue_checks import check_cues
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_channels_argument,
    add_setlist_argument,
    config_for,
    seconds,
    setlist_from,
    split_options,
    whole_number,
)
from rtmeter.cli.show import add_stage_arguments, open_gear, perform, stage_config
from rtmeter.cli.warm_up import new_tracker, warm_kernels
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.live.show import Show
from rtmeter.notes.inputs import NoteInput, bare_clock, sound_of
from rtmeter.outputs.midi_process import PortRequest
from rtmeter.sources.card import USUAL_CHANNELS, CardSource
from rtmeter.sources.channels import choose_channels, with_own_channels
from rtmeter.sources.files import open_audio
from rtmeter.sources.pcm import BYTES_PER_SAMPLE, pcm_blocks
from rtmeter.sources.source import BlockSource, Source
from rtmeter.synth.sampler import SAMPLERATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser).add_argument(
        "--duration", metavar="S", type=seconds, default=math.inf, help="stop after this much audio"
    )
    add_setlist_argument(parser)
    add_stage_arguments(parser)


def add_input_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("input (the system's default, unless one is named)")
    origin = group.add_mutually_exclusive_group()
    origin.add_argument("--device", metavar="NAME", help="the audio input with this in its name")
    origin.add_argument("--file", type=Path, help="an audio file, paced in real time")
    origin.add_argument("--stdin", action="store_true", help="raw PCM on standard input")
    add_channels_argument(group)
    group.add_argument(
        "--notes",
        metavar="PORT",
        type=split_options,
        action="append",
        default=[],
        help="hear this MIDI input, alone or beside the audio that is named; may be repeated",
    )
    group.add_argument(
        "--rate",
        metavar="HZ",
        type=whole_number(8_000, 192_000),
        help="sample rate: needed with --stdin; a device defaults to its own",
    )
    group.add_argument(
        "--pcm-format", choices=BYTES_PER_SAMPLE, help="samples on standard input (default s16le)"
    )
    group.add_argument(
        "--pcm-channels",
        metavar="N",
        type=whole_number(1, 64),
        help="channels on standard input (default 1)",
    )
    return group


def run(args: argparse.Namespace) -> int:
    check_input_flags(args)
    config = stage_config(args)
    setlist = setlist_from(args)
    notes: list[NoteInput] = []

    def expect_echo(message: tuple[int, ...]) -> None:
        for each in notes:
            each.expect_echo(message)

    with ExitStack() as opened:
        source, own = open_source(args, config, opened), config.tracker.own_channels
        channels, config = channels_from(args, source, config)
        # JACK gives the name "rtmeter" to the first client, and patches know the outputs by it.
        gear = open_gear(args, config, opened, expect_echo)
        check_cues(setlist, [output.outlet for output in gear if output.outlet], config)
        notes += open_notes(args, source, config, opened)
        tracker = new_tracker(source.samplerate, config, setlist)
        show = Show(
            source,
            tracker.process,
            config,
            tracker=tracker,
            channels=channels,
            notes=partial(sound_of, notes) if notes else None,
            duration_s=args.duration,
        )
        warm_kernels()
        heard = [f"{source.name} at {source.samplerate} Hz"] if source.channels else []
        heard += [each.name for each in notes]
        show.status.notices.append(f"listening to {' and '.join(heard)}; Ctrl-C stops")
        if args.record and own != config.tracker.own_channels:
            numbers = ",".join(map(str, config.tracker.own_channels))
            show.status.notices.append(
                f"{args.record} has only the channels that are heard: "
                f"replay it with --set tracker.own_channels={numbers}"
            )
        status = perform(show, gear, args, config, notes=notes)
    if source.ended and not source.ring.stamp[0]:
        raise RtmeterError(f"no audio came from {source.name}: check the program that feeds it")
    return status


def check_input_flags(args: argparse.Namespace) -> None:
    if args.file == Path("-"):
        raise UsageError("--file takes a path: for raw PCM on standard input, use --stdin")
    if args.file and args.rate:
        raise UsageError("a file is tracked at its own sample rate: leave out --rate")
    if not args.stdin and (args.pcm_format or args.pcm_channels):
        raise UsageError("--pcm-format and --pcm-channels describe standard input: add --stdin")
    if args.stdin and not args.rate:
        raise UsageError("raw PCM does not state its sample rate: add one, as in --rate 48000")
    if args.stdin and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("nothing is piped to standard input: pipe raw PCM in, or drop --stdin")


def open_source(args: argparse.Namespace, config: Config, opened: ExitStack) -> Source:
    settings = config.input
    if args.notes and not (args.device or args.file or args.stdin or args.channels):
        name = "notes from " + " and ".join(dict(args.notes))
        return bare_clock(name, args.rate or SAMPLERATE, config)
    if args.file:
        audio = opened.enter_context(open_audio(args.file))
        return BlockSource(
            str(args.file),
            audio.blocks(),
            samplerate=audio.samplerate,
            channels=audio.channels,
            settings=settings,
            paced=True,
        )
    if args.stdin:
        channels = args.pcm_channels or 1
        return BlockSource(
            "standard input",
            pcm_blocks(partial(os.read, sys.stdin.fileno()), args.pcm_format or "s16le", channels),
            samplerate=args.rate,
            channels=channels,
            settings=settings,
            paced=False,
        )
    with ThreadPoolExecutor(1) as pool:
        opening = pool.submit(
            CardSource, args.device, channels=args.channels, samplerate=args.rate, config=config
        )
        import_module("rtmeter.tracking.tracker")  # while the card's process starts
    card = opening.result()
    opened.callback(card.stop)
    return card


def channels_from(
    args: argparse.Namespace, source: Source, config: Config
) -> tuple[tuple[int, ...], Config]:
    """As ``choose_channels``, with a sound card's usual ones."""
    if not source.channels:
        return (), with_own_channels(config, ())
    usual = USUAL_CHANNELS[: source.channels] if source.is_live else ()
    return choose_channels(args.channels or usual, config, source.channels, source.name)


def open_notes(
    args: argparse.Namespace, source: Source, config: Config, opened: ExitStack
) -> list[NoteInput]:
    inputs = []
    for name, options in dict(args.notes).items():
        request = PortRequest(name, args.midi_api, is_input=True)
        notes = NoteInput(request, source.samplerate, config_for(config, "notes", options))
        inputs.append(opened.enter_context(closing(notes)))
    return inputs
