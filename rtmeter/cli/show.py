"""What ``live`` and ``demo`` share: the flags of a rig, and running a show to its end."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

from rich.console import Console

from rtmeter.cli.cue_checks import check_mode
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_config_arguments,
    config_for,
    config_from,
    host_and_port,
    osc_target,
    own_settings,
    split_options,
)
from rtmeter.cli.terminal import TerminalView
from rtmeter.configuration import Config
from rtmeter.controls.keys import KeyControls, Keypad
from rtmeter.controls.midi import MidiControls, Switches
from rtmeter.controls.osc import OscControls
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.native import finish_within
from rtmeter.notes.inputs import NoteInput
from rtmeter.outputs.link import LinkOutput
from rtmeter.outputs.link_session import LinkSession
from rtmeter.outputs.log import LogOutput
from rtmeter.outputs.midi_clock import MidiClockOutput
from rtmeter.outputs.midi_ports import API_NAMES
from rtmeter.outputs.midi_process import KeptPort, PortRequest
from rtmeter.outputs.osc import OscOutput
from rtmeter.outputs.osc_target import OscTarget
from rtmeter.outputs.plain import NoticeOutput, PlainView
from rtmeter.outputs.recording import RecordingOutput
from rtmeter.text import say

_ENDING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_LAST_WORDS_S = 0.2
_WEB_PORT = "8765"


def add_stage_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "output", "A target or port may be followed by settings of its own: ,latency_ms=20"
    )
    group.add_argument(
        "--osc",
        metavar="HOST:PORT",
        type=osc_target,
        action="append",
        default=[],
        help="send OSC there; may be repeated",
    )
    group.add_argument(
        "--midi",
        metavar="PORT",
        type=split_options,
        action="append",
        default=[],
        help="send MIDI clock to the port with this in its name; may be repeated",
    )
    group.add_argument(
        "--midi-virtual", metavar="NAME", type=split_options, help="send MIDI clock from a new port"
    )
    group.add_argument(
        "--midi-api", type=str.lower, choices=API_NAMES, help="use only this MIDI system"
    )
    group.add_argument(
        "--link",
        metavar="KEY=VALUE,...",
        type=own_settings,
        nargs="?",
        const=(),
        help="lead the Ableton Link session on the local network",
    )
    group.add_argument(
        "--log", metavar="FILE", help="write events as JSON Lines; - is standard output"
    )
    group.add_argument("--record", metavar="FILE", type=Path, help="save what is heard, as WAV")
    group.add_argument(
        "--latency-ms", metavar="MS", help="send beats and clock this much early (negative: late)"
    )
    group = parser.add_argument_group("control (HOST is 127.0.0.1 unless given)")
    group.add_argument(
        "--web",
        metavar="[HOST:]PORT",
        type=host_and_port,
        nargs="?",
        const=_WEB_PORT,
        help=f"serve the stage monitor; the port defaults to {_WEB_PORT}",
    )
    group.add_argument(
        "--osc-listen", metavar="[HOST:]PORT", type=host_and_port, help="take controls over OSC"
    )
    group.add_argument(
        "--midi-in",
        metavar="PORT",
        action="append",
        default=[],
        help="take the controls in controls.midi from this MIDI input; may be repeated",
    )
    add_config_arguments(parser)


def stage_config(args: argparse.Namespace) -> Config:
    """The settings, once every flag has been found to make sense."""
    notes = getattr(args, "notes", ())
    if args.midi_api and not (args.midi or args.midi_virtual or args.midi_in or notes):
        raise UsageError("--midi-api alone sends nothing: add --midi or --midi-virtual")
    if args.record and args.record.suffix.lower() != ".wav":
        raise UsageError(f"--record writes WAV, and got '{args.record}': end the name in .wav")
    paths = [path for path in (args.record, args.log, getattr(args, "file", None)) if path]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise UsageError("two of --file, --record and --log name one file: give each its own")
    latency = [] if args.latency_ms is None else [f"clock.latency_ms={args.latency_ms}"]
    config = config_from(args, latency)
    if args.midi_in and not config.controls.midi:
        raise UsageError("--midi-in has nothing to listen for: list switches in controls.midi")
    for _, options in args.osc:
        config_for(config, "osc", options)
    for _, options in midi_requests(args):
        midi = config_for(config, "midi", options).midi
        check_mode(midi, has_setlist=bool(getattr(args, "setlist", None)))
    for _, options in notes:
        config_for(config, "notes", options)
    return config_for(config, "link", args.link or ())


def view_console(args: argparse.Namespace) -> Console:
    """Where people read: standard output, unless the log has taken it."""
    return Console(stderr=args.log == "-", markup=False, highlight=False, emoji=False)


def open_gear(
    args: argparse.Namespace,
    config: Config,
    opened: ExitStack,
    on_midi: Callable[[tuple[int, ...]], None] = lambda _: None,
) -> list[Output]:
    """The OSC, MIDI and Link outputs that the flags ask for. ``opened`` lets go of their ports.

    ``on_midi`` is told of each MIDI message just before it is sent.
    """
    gear: list[Output] = []
    for address, options in dict.fromkeys(args.osc):
        osc = config_for(config, "osc", options).osc
        gear.append(OscOutput(OscTarget(*address), config.clock, osc))
    for request, options in midi_requests(args):
        port = opened.enter_context(closing(KeptPort(request, config.faults, on_send=on_midi)))
        gear.append(MidiClockOutput(port, config.clock, config_for(config, "midi", options).midi))
    if args.link is not None:
        session = opened.enter_context(closing(LinkSession(config.link, config.faults)))
        gear.append(LinkOutput(session, config.clock, config.link))
    return gear


def perform(
    show: Show,
    gear: Sequence[Output],
    args: argparse.Namespace,
    config: Config,
    *,
    notes: Sequence[NoteInput] = (),
    animated: bool = True,
) -> int:
    """Add controls, files and views, and run until the end or a signal. Returns the exit status."""
    notices = NoticeOutput(show.status)

    def last_words() -> None:
        notices.flush()
        if show.status.overruns:
            say(f"overruns: {show.status.overruns}")
        if show.status.ignored_controls:
            say(f"ignored controls: {show.status.ignored_controls}")

    with _stopping_on_signals(show):
        with ExitStack() as unless_all_open:
            outputs = [
                unless_all_open.enter_context(closing(output))
                for output in chain(
                    _open_controls(show, args, config, notes), _open_files(show, args)
                )
            ]
            unless_all_open.pop_all()
        try:
            views = _open_terminal(show, args, config, animated)
            show.run([*gear, *notes, *outputs, *views, notices])
        finally:
            if not finish_within(_LAST_WORDS_S, last_words) or show.is_stuck:
                # Python's own exit would wait for the driver or the pipe that has hung.
                finish_within(_LAST_WORDS_S, lambda: say("an input or output hung while closing"))
                os._exit(1)
    return 1 if show.status.has_failed else 0


def midi_requests(args: argparse.Namespace) -> list[tuple[PortRequest, tuple[str, ...]]]:
    ports = [(PortRequest(name, args.midi_api), own) for name, own in dict(args.midi).items()]
    if args.midi_virtual:
        name, own = args.midi_virtual
        ports.append((PortRequest(name, args.midi_api, is_virtual=True), own))
    return ports


def _open_controls(
    show: Show, args: argparse.Namespace, config: Config, notes: Sequence[NoteInput]
) -> Iterator[Output]:
    if args.osc_listen:
        yield OscControls(args.osc_listen[0], args.osc_listen[1], show.desk)
    for name in dict.fromkeys(args.midi_in):
        # Windows lets a port be opened only once, and a pad that is a switch should not be heard.
        shared = [each for each in notes if name.casefold() in each.port_name.casefold()]
        if len(shared) == 1:
            shared[0].take_switch = Switches(config.controls, show.desk).take
        else:
            yield MidiControls(name, args.midi_api, config, show.desk)
    if args.web:
        from rtmeter.web.server import WebOutput

        page = WebOutput(args.web[0], args.web[1], show.status, show.desk, config)
        show.status.notices.append(f"the stage monitor is at {page.url}")
        yield page


def _open_files(show: Show, args: argparse.Namespace) -> Iterator[Output]:
    def told(output: Output, kept: Path | None) -> Output:
        if kept:
            say(f"{kept.with_suffix('')} existed, and is kept as {kept}")
        return output

    if args.log == "-":
        yield LogOutput.to_stdout()
    elif args.log is not None:
        yield told(*LogOutput.to_path(Path(args.log)))
    if args.record:
        yield told(*RecordingOutput.to_path(args.record, show.samplerate, show.channels))


def _open_terminal(
    show: Show, args: argparse.Namespace, config: Config, animated: bool
) -> list[Output]:
    console = view_console(args)
    if not (animated and console.is_terminal and not console.is_dumb_terminal):
        return [PlainView(sys.stderr if console.stderr else sys.stdout)]
    with suppress(OSError):
        keypad = Keypad(show.desk)
        return [KeyControls(keypad), TerminalView(console, show.status, config, keypad)]
    return [TerminalView(console, show.status, config)]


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
