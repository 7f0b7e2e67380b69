"""M3U playlists."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote

from rtmeter.errors import RtmeterError
from rtmeter.text import decode_text, reason, say

PLAYLIST_SUFFIXES = (".m3u", ".m3u8")
_LARGEST_BYTES = 16 << 20


def m3u_bytes(directives: Mapping[str, Sequence[str]]) -> bytes:
    """Each path after its directives.

    Paths are whole, so that it plays from anywhere and no name can pass for a directive.
    """
    lines = [b"#EXTM3U"]
    for path, own in directives.items():
        line = os.fsencode(Path(path).absolute())
        if b"\n" in line or b"\r" in line:
            say(f"{path} has a line break in its name, and is not in the playlist: rename it")
        else:
            lines += [*(directive.encode() for directive in own), line]
    return b"\n".join([*lines, b""])


def read_m3u(path: Path) -> list[Path]:
    """The files that a playlist names, whether or not they are there."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    texts = [decode_text(data)]
    if len(data) > _LARGEST_BYTES or "\0" in texts[0]:
        raise RtmeterError(f"{path} is not a playlist: give an M3U file, with a track on each line")
    if "\ufffd" in texts[0] and b"\0" not in data:
        # Names are either the file system's own bytes, or in the code page of an older player.
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        texts = [data.decode("utf-8-sig", "surrogateescape"), data.decode("cp1252", "replace")]
    rows = zip(*(text.split("\n") for text in texts), strict=True)
    return [
        _file_named(spellings, path.parent)
        for spellings in rows
        if spellings[0].strip() and not spellings[0].lstrip().startswith("#")
    ]


def _file_named(spellings: Sequence[str], folder: Path) -> Path:
    """The first reading of a line that names a file, or else the plainest."""
    names = []
    for name in (spelling.strip() for spelling in spellings):
        if name.lower().startswith("file://"):
            name = unquote(name[7:].removeprefix("localhost"), errors="surrogateescape")
            name = name[1:] if name[2:3] == ":" else name  # a drive's letter
        names += [name, name.replace("\\", "/")]
    paths = [folder / name.replace("\0", "\ufffd") for name in names]
    return next(filter(os.path.isfile, paths), paths[0])
