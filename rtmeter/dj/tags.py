"""What a track's file says of it."""

from pathlib import Path

from tinytag import TinyTag, TinyTagException

from rtmeter.dj.entry import Tags
from rtmeter.dj.keys import NO_KEY, parse_key

# tinytag's name for the standard fields, and then those that taggers make up.
_KEY_FIELDS = ("initial_key", "initialkey", "initial key", "key")


def read_tags(path: Path) -> Tags:
    """Tags that cannot be read are as good as none."""
    try:
        tag = TinyTag.get(path, duration=False)
    except (TinyTagException, OSError):
        return Tags()
    title, artist, album, genre = (
        (text or "").strip() or None for text in (tag.title, tag.artist, tag.album, tag.genre)
    )
    keys = (parse_key(text) for name in _KEY_FIELDS for text in tag.other.get(name, ()))
    tempi = map(_parse_bpm, tag.other.get("bpm", ()))
    key, bpm = next((key for key in keys if key != NO_KEY), NO_KEY), next(filter(None, tempi), None)
    return Tags(title, artist, album, genre, key, bpm)


def _parse_bpm(text: str) -> float | None:
    try:
        bpm = float(text.replace(",", "."))
    except ValueError:
        return None
    return bpm if 0 < bpm < 1000 else None
