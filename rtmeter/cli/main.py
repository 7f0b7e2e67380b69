"""Finds the command, runs it, and turns whatever goes wrong into one line and a status."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from rtmeter import __version__
from rtmeter.errors import RtmeterError
from rtmeter.text import reason, say

# Each is a module here with ``add_arguments(parser)`` and ``run(args) -> int``.
# Only the one that is called is imported.
COMMANDS = {
    "demo": "Track a built-in piece with several modulations",
    "live": "Track an input, and send OSC, MIDI clock and Link",
    "devices": "List audio inputs and MIDI ports",
    "doctor": "Check the input, the outputs and the computer before a show",
    "rehearse": "Write a setlist from a recording of a rehearsal",
    "check": "Say where a setlist's charts do not fit its recordings, and let you hear and see it",
    "replay": "Run the live tracker over files, as fast as it goes",
    "analyze": "Find the sections, metres and modulations of whole recordings",
    "bench": "Measure accuracy, latency and cost on recorded audio",
    "crate": "List a folder's tracks, and export their grids and cues for DJ software",
    "similar": "Rank a folder of tracks by how like one their rhythm is",
    "transition": "List the ways to mix from one track into another",
    "mix": "Put tracks in the order that mixes best, and render the set",
    "midi-meter": "Find the time signature and upbeat of MIDI files from their notes",
}

# The tracker's matrices are tiny: a pool of threads would only compete with the clock.
_THREAD_LIMITS = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class UsageError(RtmeterError):
    """A wrong call, which exits with 2."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    for variable in _THREAD_LIMITS:
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except RtmeterError as error:
        say(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
    except SystemError as error:
        # This is how Numba passes on a Ctrl-C that comes while a kernel returns an array.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            return 130
        raise
    except BrokenPipeError:
        return 1
    except OSError as error:
        say(f"{error.filename or 'output'}: {reason(error)}: check the disk and its permissions")
        return 1
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        _flush_stdout()


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="rtmeter",
        description="Follows live music through changes of metre, and keeps gear in time.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rtmeter {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(f"rtmeter.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            args = command.parse_args(argv[1:])
            return int(module.run(args))
    if argv:
        parser.parse_args(argv)
    parser.print_help(sys.stderr)
    return 2


def _flush_stdout() -> None:
    """If its reader has gone, drop what is left, or Python complains again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
