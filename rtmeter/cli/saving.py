"""Saves the files that a command makes."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rtmeter.drafts import write_whole
from rtmeter.errors import RtmeterError
from rtmeter.text import reason


class Saver:
    """Writes each file whole or not at all, and never over an input or another output."""

    def __init__(self, inputs: Sequence[Path], *, overwrite: bool) -> None:
        self._kept = {_identity(path) for path in inputs} - {None}
        self._overwrite = overwrite

    def check(self, path: Path) -> None:
        if _identity(path) in self._kept:
            raise RtmeterError(f"{path} is read or written by this run already: name another place")
        if path.exists() and not path.is_file():
            raise RtmeterError(f"{path} exists and is not a file: name another place")
        if path.exists() and not self._overwrite:
            raise RtmeterError(f"{path} exists: add --overwrite, or name another place")

    def save(self, path: Path, write: Callable[[Path], object]) -> None:
        self.check(path)
        try:
            write_whole(path, write)
        except OSError as error:
            raise RtmeterError(f"cannot write {path} ({reason(error)}): check the path") from None
        self._kept.add(_identity(path))


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for two names of one file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
