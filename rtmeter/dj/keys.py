"""Musical keys: how tags spell them, and whether two agree on the Camelot wheel."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtmeter.configuration.dj import DjSettings

# A key is a number, as in Traktor: its tonic in semitones above C, and 12 more if it is minor.
NO_KEY, _MINOR = -1, 12
_TONICS = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_FIFTH, _RELATIVE = 7, 3  # in semitones
_CAMELOT_OF_C, _OPEN_KEY_OF_C = 8, 1
# A tag may go on with a second key, another spelling or a remark: "8A/9A", "8A - Energy 6".
_END = r"(?=$|\s*[/,;(|]|\s+-\s|\s+\d)"
_NUMBERED = re.compile(r"0?([1-9]|1[0-2]) ?([abdm])(?![^\W_])", re.IGNORECASE)
_NAMED = re.compile(
    rf"([a-g])[ -]?(#|sharp|b|flat)?[ :_-]?(?:(maj|major|(?-i:M))|(m|min|minor))?\.?{_END}",
    re.IGNORECASE,
)


def parse_key(tag: str | None) -> int:
    """Reads Am, A minor, F♯ min and Bbmaj, Camelot's 8A and Open Key's 1m. Else ``NO_KEY``."""
    text = unicodedata.normalize("NFKC", tag or "").replace("♯", "#").replace("♭", "b").strip()
    if match := _NUMBERED.match(text):
        letter = match[2].lower()
        major = _FIFTH * (int(match[1]) - (_CAMELOT_OF_C if letter in "ab" else _OPEN_KEY_OF_C))
        return (major - _RELATIVE) % 12 + _MINOR if letter in "am" else major % 12
    if match := _NAMED.match(text):
        step = {"": 0, "#": 1, "sharp": 1, "b": -1, "flat": -1}[(match[2] or "").casefold()]
        return (_TONICS.index(match[1].upper()) + step) % 12 + _MINOR * bool(match[4])
    return NO_KEY


def key_name(key: int) -> str | None:
    return None if key == NO_KEY else _TONICS[key % 12] + "m" * (key >= _MINOR)


def key_fields(key: int) -> dict[str, str | None]:
    """A key as JSON and CSV give it."""
    return {"key": key_name(key), "camelot": _camelot(key)}


def describe_key(key: int) -> str:
    """As ``8A Am``, or empty."""
    return "" if key == NO_KEY else f"{_camelot(key)} {key_name(key)}"


def describe_agreement(do_agree: bool | None) -> str:
    return {True: "agree", False: "clash", None: ""}[do_agree]


def _camelot(key: int) -> str | None:
    number = (int(_fifths(key)) + _CAMELOT_OF_C - 1) % 12 + 1
    return None if key == NO_KEY else f"{number}{'A' if key >= _MINOR else 'B'}"


def _fifths(keys: ArrayLike) -> NDArray[np.int64]:
    """The place on the circle of fifths, which a minor key shares with its relative major."""
    keys = np.asarray(keys)
    return np.asarray(_FIFTH * (keys + _RELATIVE * (keys >= _MINOR)) % 12)


def agreement(
    a: int, b: ArrayLike, pitch_percent: ArrayLike, settings: DjSettings
) -> NDArray[np.int64]:
    """For each of B's keys at its pitch: 1 if it agrees with A's, -1 if not, 0 if one is unknown.

    Keys agree if they are the same, a fifth apart in one mode, or relative major and minor. With
    no keylock, the pitch moves B to another key, or leaves it out of tune between two.
    """
    b = np.asarray(b)
    semitones = 12 * np.log2(1 + np.divide(pitch_percent, 100)) * (not settings.keylock)
    is_in_tune = 100 * np.abs(semitones - np.round(semitones)) <= settings.key_tolerance_cents
    steps = (_fifths(b) + _FIFTH * np.round(semitones) - _fifths(a) + 6) % 12 - 6
    is_near = np.abs(steps) + ((b >= _MINOR) != (a >= _MINOR)) <= 1
    return np.asarray(np.where(is_in_tune & is_near, 1, -1) * (b != NO_KEY) * (a != NO_KEY))


def keys_agree(a: int, b: int, pitch_percent: float, settings: DjSettings) -> bool | None:
    """None if either is unknown."""
    return {1: True, -1: False, 0: None}[int(agreement(a, b, pitch_percent, settings))]


def key_shares(agreements: ArrayLike, settings: DjSettings) -> NDArray[np.float64]:
    """What is left of a transition's score, for each result of ``agreement``."""
    if settings.only_in_key:
        return np.where(np.greater(agreements, 0), 1.0, 0.0)
    return np.where(np.less(agreements, 0), 1 - settings.clash_cost, 1.0)
