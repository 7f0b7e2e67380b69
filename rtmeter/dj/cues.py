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


def merit(phrase: Phrase, skipped: float, settings: DjSettings) -> float:
    """Highest for a whole phrase that starts clearly, near the end of the track that is wanted.

    ``skipped`` is the share of the track that lies before a way in, or after a way out.
    """
    clarity = min(phrase.strength / _CLEAR_STRENGTH, 1)
    return (phrase.bars >= WHOLE_BARS) + clarity - settings.skip_cost * skipped**2


def mix_points(
    phrases: Sequence[Phrase], length_s: float, settings: DjSettings
) -> tuple[list[float], list[float]]:
    """Where to enter in the first half and to leave in the second, each best first.

    A short track may have no phrase in its second half, and is then left at its last.
    """

    def worth(phrase: Phrase, is_late: bool) -> float:
        left_s = length_s - phrase.at_s
        room = min(left_s / settings.overlap_s, 1)  # for the next track to come in over it
        return merit(phrase, (left_s if is_late else phrase.at_s) / length_s, settings) + room

    def best(some: Sequence[Phrase], *, is_late: bool) -> list[float]:
        return [p.at_s for p in sorted(some, key=lambda p: -worth(p, is_late))[: settings.cues]]

    later = [p for p in phrases[1:] if length_s - p.at_s >= settings.shortest_s]
    late = [p for p in later if 2 * p.at_s >= length_s] or later[-1:]
    early = [*phrases[:1], *(p for p in later if p not in late)]
    return best(early, is_late=False), best(late, is_late=True)
