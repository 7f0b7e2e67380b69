"""What ``live`` and ``demo`` share: the output flags, and running a show to its end."""

import argparse
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console

from rtmeter.cli.main import UsageError
from rtmeter.cli.options import add_config_arguments, config_from, host_and_port
from rtmeter.configuration import Config
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.native import finish_within
from rtmeter.outputs.log import LogOutput
from rtmeter.outputs.midi_clock import MidiClockOutput
from rtmeter.outputs.midi_ports import API_NAMES, open_port, open_virtual_port
from rtmeter.outputs.osc import OscOutput, OscTarget
from rtmeter.outputs.plain import NoticeOutput, PlainView
from rtmeter.outputs.terminal import TerminalView
from rtmeter.text import say

_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_LAST_WORDS_S = 0.2


def add_stage_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--osc",
        metavar="HOST:PORT",
        type=host_and_port,
        action="append",
        default=[],
        help="send OSC there; may be repeated",
    )
    group.add_argument(
        "--midi",
        metavar="PORT",
        action="append",
        default=[],
        help="send MIDI clock to the port with this in its name; may be repeated",
    )
    group.add_argument("--midi-virtual", metavar="NAME", help="send MIDI clock from a new port")
    group.add_argument(
        "--midi-api", type=str.lower, choices=API_NAMES, help="use only this MIDI system"
    )
    group.add_argument(
        "--log", metavar="FILE", help="write events as JSON Lines; - is standard output"
    )
    group.add_argument(
        "--latency-ms", metavar="MS", help="send beats and clock this much early (negative: late)"
    )
    add_config_arguments(parser)


def stage_config(args: argparse.Namespace) -> Config:
    if args.midi_api and not args.midi and not args.midi_virtual:
        raise UsageError("--midi-api alone sends nothing: add --midi or --midi-virtual")
    latency = [] if args.latency_ms is None else [f"clock.latency_ms={args.latency_ms}"]
    return config_from(args, latency)


def view_console(args: argparse.Namespace) -> Console:
    """Where people read: standard output, unless the log has taken it."""
    return Console(stderr=args.log == "-", markup=False, highlight=False, emoji=False)


def open_gear(args: argparse.Namespace, config: Config) -> list[Output]:
    """The OSC and MIDI outputs that the flags ask for."""
    targets = [OscTarget(host, port) for host, port in dict.fromkeys(args.osc)]
    ports = [open_port(name, args.midi_api) for name in dict.fromkeys(args.midi)]
    if args.midi_virtual:
        ports.append(open_virtual_port(args.midi_virtual, args.midi_api))
    return [
        *(OscOutput(target, config.clock) for target in targets),
        *(MidiClockOutput(port, config.clock) for port in ports),
    ]


def perform(
    show: Show,
    outputs: Sequence[Output],
    args: argparse.Namespace,
    config: Config,
    *,
    animated: bool = True,
) -> int:
    """Add the log and a view, and run until the end or a signal. Returns the exit status."""
    console = view_console(args)
    notices = NoticeOutput(show.status)
    view = (
        TerminalView(console, show.status, config)
        if animated and console.is_terminal and not console.is_dumb_terminal
        else PlainView(sys.stderr if console.stderr else sys.stdout)
    )

    def last_words() -> None:
        notices.flush()
        if show.status.overruns:
            say(f"overruns: {show.status.overruns}")

    with _stopping_on_signals(show):
        try:
            show.run([*outputs, *_open_log(args.log), view, notices])
        finally:
            if not finish_within(_LAST_WORDS_S, last_words) or show.is_stuck:
                # Python's own exit would wait for the driver or the pipe that has hung.
                finish_within(_LAST_WORDS_S, lambda: say("an input or output hung while closing"))
                os._exit(1)
    return 1 if any(show.status.faults.values()) else 0


def _open_log(name: str | None) -> list[Output]:
    if name is None:
        return []
    if name == "-":
        return [LogOutput.to_stdout()]
    log, kept = LogOutput.to_path(Path(name))
    if kept:
        say(f"{name} existed, and is kept as {kept}")
    return [log]


@contextmanager
def _stopping_on_signals(show: Show) -> Iterator[None]:
    usual = {number: signal.getsignal(number) for number in _ENDING_SIGNALS}
    for number, handler in usual.items():
        if handler is not signal.SIG_IGN or number == signal.SIGINT:  # nohup keeps its meaning
            signal.signal(number, lambda *_: show.stop())
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
