"""The metres heard so far, so that one which returns gets its label back."""

from collections import deque
from dataclasses import dataclass, replace

from rtmeter.tracking.belief import Belief, Evidence
from rtmeter.tracking.classify import same_rate, section_label
from rtmeter.tracking.metre import FREE, TEMPO
from rtmeter.tracking.settings import ChangeSettings

MOST_LABELS = 64
_REMEMBERED_STEPS = 100
_OWNED_STEPS = 10


@dataclass(slots=True)
class _Known:
    belief: Belief
    templates: deque[int]


class Memory:
    """For each label, its metre and the NMF templates that last sounded under it."""

    def __init__(self, settings: ChangeSettings) -> None:
        self._settings = settings
        self._known: dict[str, _Known] = {}
        self._labels = 0

    def note(self, label: str, belief: Belief, template: int) -> None:
        known = self._known[label]
        known.belief = belief
        known.templates.append(template)

    def recall(self, now: Evidence, leaving: str) -> tuple[str, Belief] | None:
        """The earlier section that this is, with its metre at the present tempo.

        Its tempo must be the same. Its bar and divisions need only be plausible, and barely so if
        its own template is sounding, since a known metre is recognised before it can be counted.
        """
        best, best_odds = None, 1.0
        for label, known in self._known.items():
            kinds = now.belief.changes_to(known.belief)
            if label == leaving or TEMPO in kinds or FREE in kinds:
                continue
            is_sounding = known.templates.count(now.template) >= _OWNED_STEPS
            odds = self._settings.known_odds * (self._settings.template_odds if is_sounding else 1)
            for kind in kinds:
                odds *= now.share(known.belief, kind) / (now.share(now.belief, kind) + 1e-9)
            if odds > best_odds:
                best, best_odds = (label, replace(known.belief, bpm=now.belief.bpm)), odds
        return best

    def has_twelve_eight(self, bpm: float) -> bool:
        return any(
            (old.beats_per_bar, old.divisions[:1]) == (4, (3,)) and same_rate(old.bpm or 0, bpm)
            for old in (known.belief for known in self._known.values())
        )

    def add(self, belief: Belief, leaving: str) -> str:
        """A new label. When there are too many, the oldest is forgotten."""
        if len(self._known) == MOST_LABELS:
            del self._known[next(label for label in self._known if label != leaving)]
        label = section_label(self._labels)
        self._labels += 1
        self._known[label] = _Known(belief, deque(maxlen=_REMEMBERED_STEPS))
        return label
