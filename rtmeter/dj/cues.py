"""The places to enter and to leave a track."""

from collections.abc import Sequence
from typing import NamedTuple

from rtmeter.configuration.dj import DjSettings

WHOLE_BARS = 8
_CLEAR_STRENGTH = 0.8


class Phrase(NamedTuple):
    """``strength`` is how clearly it starts, from 0 to 1."""

    at_s: float
    bars: int
    strength: float


class Cue(NamedTuple):
    at_s: float
    name: str


def merit(phrase: Phrase, lateness: float, *, is_late: bool) -> float:
    """Highest for a whole phrase that starts clearly, and is as late or as early as is wanted."""
    is_whole = phrase.bars >= WHOLE_BARS
    clarity = min(phrase.strength / _CLEAR_STRENGTH, 1)
    return 2 * is_whole + clarity + (lateness if is_late else -lateness)


def mix_points(
    phrases: Sequence[Phrase], length_s: float, settings: DjSettings
) -> tuple[list[float], list[float]]:
    """Where to enter in the first half and to leave in the second, each best first.

    A short track may have no phrase in its second half, and is then left at its last.
    """

    def best(some: Sequence[Phrase], *, is_late: bool) -> list[float]:
        merits = {p.at_s: merit(p, p.at_s / length_s, is_late=is_late) for p in some}
        return sorted(merits, key=lambda at_s: -merits[at_s])[: settings.cues]

    later = [p for p in phrases[1:] if length_s - p.at_s >= settings.shortest_s]
    late = [p for p in later if 2 * p.at_s >= length_s] or later[-1:]
    early = [*phrases[:1], *(p for p in later if p not in late)]
    return best(early, is_late=False), best(late, is_late=True)
