"""Events as JSON Lines."""

import itertools
import json
import sys
from pathlib import Path
from typing import BinaryIO, Self

from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.live.output import Output
from rtmeter.text import reason


def event_line(event: Event) -> bytes:
    return json.dumps(event.to_dict(), separators=(",", ":"), allow_nan=False).encode() + b"\n"


def is_log(path: Path) -> bool:
    """Whether a file begins as rtmeter's logs do."""
    with path.open("rb") as file:
        return file.read(32).startswith(b'{"event":"start"')


def make_way(path: Path) -> Path | None:
    """Rename a log at ``path`` to the first free ``NAME.1``, ``NAME.2``..., and return that.

    Raises RtmeterError if the file holds anything else. An empty file or a pipe stays.
    """
    if not path.is_file() or path.stat().st_size == 0:
        return None
    if not is_log(path):
        raise RtmeterError(f"{path} exists and is not an rtmeter log: choose another name")
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


class LogOutput(Output):
    """Writes each event straight to an unbuffered file."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name = f"log {name}"
        self._file = file
        self._unwritten = b""

    @classmethod
    def to_stdout(cls) -> Self:
        return cls(
            open(sys.stdout.fileno(), "wb", buffering=0, closefd=False), "on standard output"
        )

    @classmethod
    def to_path(cls, path: Path) -> tuple[Self, Path | None]:
        """Begin a log. Also returns where an earlier log of that name has been kept."""
        try:
            if not path.parent.exists():
                path.parent.mkdir(parents=True)
            kept = make_way(path)
            return cls(path.open("ab", buffering=0), str(path)), kept
        except OSError as error:
            raise RtmeterError(
                f"cannot write the log {path} ({reason(error)}): choose another path"
            ) from None

    def handle(self, event: Event) -> None:
        # A line that a full disk cut short is finished first, so that every line stays whole.
        self._write_out()
        self._unwritten = event_line(event)
        self._write_out()

    def close(self) -> None:
        with self._file:
            self._write_out()

    def _write_out(self) -> None:
        while self._unwritten:
            self._unwritten = self._unwritten[self._file.write(self._unwritten) :]
