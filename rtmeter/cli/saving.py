"""Saves the files that a command makes."""

import os
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

from rtmeter.drafts import cure_for, write_whole
from rtmeter.errors import RtmeterError
from rtmeter.text import decode_text, reason

_HEAD_BYTES = 1 << 16
_OUR_XML = "<!-- rtmeter crate, format "
_OUR_PROJECT = "|rtmeter project, format "
_LIBRARY_ROOT = re.compile(r"<(NML|DJ_PLAYLISTS|MASTER_PLAYLIST|plist|VirtualDJ_Database)\b")


class Saver:
    """Writes each file whole or not at all, and never over an input or another output.

    Even with ``overwrite``, it keeps what cannot be an earlier export.
    """

    def __init__(self, inputs: Sequence[Path | None], *, overwrite: bool) -> None:
        self._kept = {name for path in inputs if path for name in _names_of(path)}
        self._overwrite = overwrite

    def check(self, path: Path) -> None:
        if _names_of(path) & self._kept:
            raise RtmeterError(f"{path} is read or written by this run already: name another place")
        if path.exists() and not path.is_file():
            raise RtmeterError(f"{path} exists and is not a file: name another place")
        if what := _irreplaceable(path):
            raise RtmeterError(f"{path} is {what}, and is never replaced: name a new file")
        if path.exists() and not self._overwrite:
            raise RtmeterError(f"{path} exists: add --overwrite, or name another place")

    def save(self, path: Path, write: Callable[[Path], object]) -> None:
        self.check(path)
        try:
            write_whole(path, write)
        except OSError as error:
            raise RtmeterError(
                f"cannot write {path} ({reason(error)}): {cure_for(error)}"
            ) from None
        self._kept |= _names_of(path)


def _names_of(path: Path) -> set[object]:
    """Two paths to one file have one of these in common, even before the file is made."""
    names: set[object] = {os.path.realpath(path)}
    try:
        status = path.stat()
    except OSError:
        return names
    return names | {(status.st_dev, status.st_ino)}


def _irreplaceable(path: Path) -> str | None:
    """What a file is, if its place or its contents show that it is no export."""
    target = Path(os.path.realpath(path))
    if target.name.lower() == "collection.nml" and "traktor" in target.parent.name.lower():
        return "a DJ program's own library"
    if not target.is_file():
        return None
    if target.suffix.lower() != path.suffix.lower():
        return f"a link to {target}, which is another kind of file"
    try:
        with target.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        return f"unreadable ({reason(error)})"
    text = decode_text(head)
    if head.startswith(b"SQLite format 3\0"):
        return "a database"
    if _OUR_XML in text[:200]:
        return None
    if text.lstrip().startswith("<") and _LIBRARY_ROOT.search(text):
        return "a DJ program's own library"
    if head and path.suffix.lower() in (".xml", ".nml"):
        return "another program's file"
    if text.startswith("<REAPER_PROJECT") and _OUR_PROJECT not in text:
        return "a REAPER project that rtmeter did not write"
    return "a config file" if _is_config(text) else None


def _is_config(text: str) -> bool:
    """TOML that has tables, as a setlist has not."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return "song" not in document and any(isinstance(value, dict) for value in document.values())
