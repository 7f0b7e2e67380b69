"""Text from users: reading it however it was saved, and showing it without obeying it."""

import codecs
import difflib
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence

from rtmeter.errors import RtmeterError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODINGS_BY_MARK = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_OVERRIDES = {chr(code) for code in (*range(0x202A, 0x202F), *range(0x2066, 0x206A))}


def decode_text(data: bytes) -> str:
    """Decode UTF-8, -16 or -32 with any line ends. A byte that fits none becomes U+FFFD."""
    encoding = next((name for mark, name in _ENCODINGS_BY_MARK if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def stray_character(text: str, error: Exception) -> str | None:
    """The cure, if TOML stopped at a character that only looks like a space, a quote or a sign."""
    if not (place := re.search(r"at line (\d+), column (\d+)", str(error))):
        return None
    char = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if char.isascii() or char.isalpha():
        return None
    name = unicodedata.name(char, "character").lower()
    return f"there is a {name} (U+{ord(char):04X}) there, so type it again in a plain text editor"


def printable(text: str) -> str:
    """One line in which anything that a terminal would obey is spelt out."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNSAFE_CATEGORIES or char in _DIRECTION_OVERRIDES
        else char
        for char in text
    )


def say(message: str) -> None:
    """Tell the user something on standard error."""
    sys.stderr.write(f"rtmeter: {printable(message)}\n")
    sys.stderr.flush()


def reason(error: BaseException) -> str:
    """An error's own words, without its number or file name."""
    return str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__


def nearest(word: str, options: Iterable[str]) -> str:
    """The option that is spelt most like ``word``."""
    return difflib.get_close_matches(word.lower(), list(options), n=1, cutoff=0.0)[0]


def pick_by_name(wanted: str, names: Sequence[str], kind: str) -> int:
    """The index of the name that equals ``wanted``, or else of the only one that contains it."""
    key = wanted.casefold()
    found = [index for index, name in enumerate(names) if name.casefold() == key] or [
        index for index, name in enumerate(names) if key in name.casefold()
    ]
    if not found:
        if not names:
            raise RtmeterError(f"there is no {kind}: connect one, then check 'rtmeter devices'")
        raise RtmeterError(f"no {kind} is called '{wanted}': choose from {_listed(names)}")
    distinct = list(dict.fromkeys(names[index] for index in found))
    if len(distinct) > 1:
        raise RtmeterError(f"'{wanted}' fits more than one {kind}: choose from {_listed(distinct)}")
    return found[0]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in dict.fromkeys(names))


def called(kind: str, number: int, name: object) -> str:
    """As ``song 2 (Closer)``."""
    return f"{kind} {number}" + (f" ({name})" if isinstance(name, str) else "")
