"""``rtmeter live``."""

import argparse
import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path

from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_setlist_argument,
    channel_list,
    seconds,
    setlist_from,
    whole_number,
)
from rtmeter.cli.show import add_stage_arguments, open_gear, perform, stage_config
from rtmeter.cli.warm_up import new_tracker, warm_kernels
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.live.show import Show
from rtmeter.sources.card import CardSource
from rtmeter.sources.files import open_audio
from rtmeter.sources.pcm import BYTES_PER_SAMPLE, pcm_blocks
from rtmeter.sources.source import BlockSource, Source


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
    group.add_argument(
        "--channels", metavar="3,4", type=channel_list, default=(), help="channels to hear, from 1"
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
    with ExitStack() as opened:
        source = open_source(args, config, opened)
        gear = open_gear(args, config, opened)
        tracker = new_tracker(source.samplerate, config, setlist)
        show = Show(
            source,
            tracker.process,
            config,
            tracker=tracker,
            channels=args.channels,
            duration_s=args.duration,
        )
        warm_kernels()
        show.status.notices.append(
            f"listening to {source.name} at {source.samplerate} Hz; Ctrl-C stops"
        )
        status = perform(show, gear, args, config)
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
