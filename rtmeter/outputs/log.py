"""Events as JSON Lines."""

import itertools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, Literal, Self

from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.live.output import Output
from rtmeter.text import reason

# About an hour of events.
_MAX_UNWRITTEN_BYTES = 1 << 20


def event_line(event: Event) -> bytes:
    return json.dumps(event.to_dict(), separators=(",", ":"), allow_nan=False).encode() + b"\n"


def is_log(path: Path) -> bool:
    """Whether a file begins as rtmeter's logs do."""
    with path.open("rb") as file:
        return file.read(32).startswith(b'{"event":"start"')


def must_make_way(path: Path, kind: str, is_ours: Callable[[Path], bool]) -> bool:
    """Whether ``make_way`` would rename a file. Raises as it does."""
    if not path.is_file() or path.stat().st_size == 0:
        return False
    if not is_ours(path):
        raise RtmeterError(f"{path} exists and is not an rtmeter {kind}: choose another name")
    return True


def make_way(
    path: Path, kind: str = "log", is_ours: Callable[[Path], bool] = is_log
) -> Path | None:
    """Rename our file at ``path`` to the first free ``NAME.1``, ``NAME.2``..., and return that.

    Raises RtmeterError if the file holds anything else. An empty file or a pipe stays.
    """
    if not must_make_way(path, kind, is_ours):
        return None
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def begin_file(
    path: Path, kind: str, is_ours: Callable[[Path], bool], mode: Literal["ab", "wb"]
) -> tuple[BinaryIO, Path | None]:
    """Open an unbuffered file. Also returns where an earlier one of that name has been kept."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        kept = make_way(path, kind, is_ours)
        return path.open(mode, buffering=0), kept
    except OSError as error:
        raise RtmeterError(
            f"cannot write the {kind} {path} ({reason(error)}): choose another path"
        ) from None


class LogOutput(Output):
    """Writes each event straight to an unbuffered file. What a full disk refuses waits for room."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name = f"log {name}"
        self._file = file
        self._unwritten = bytearray()

    @classmethod
    def to_stdout(cls) -> Self:
        return cls(
            open(sys.stdout.fileno(), "wb", buffering=0, closefd=False), "on standard output"
        )

    @classmethod
    def to_path(cls, path: Path) -> tuple[Self, Path | None]:
        """Begin a log. Also returns where an earlier log of that name has been kept."""
        file, kept = begin_file(path, "log", is_log, "ab")
        return cls(file, str(path)), kept

    def handle(self, event: Event) -> None:
        if len(self._unwritten) < _MAX_UNWRITTEN_BYTES:
            self._unwritten += event_line(event)
        self._write_out()

    def check(self) -> None:
        self._write_out()

    def close(self) -> None:
        with self._file:
            self._write_out()

    def _write_out(self) -> None:
        while self._unwritten:
            del self._unwritten[: self._file.write(bytes(self._unwritten[:4096])) or 0]
