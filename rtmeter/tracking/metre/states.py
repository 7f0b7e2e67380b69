"""The HMM's states: no music, and three for each metre that the beat has followed in this song.

The first metre is none. Each is the present section's, or is being left, or has been entered by a
modulation that is yet to be announced. ``dsp_kernels.metre`` numbers the states.
"""

from collections import deque

import numpy as np

from rtmeter.tracking.metre.belief import SECTION, Belief, Record
from rtmeter.tracking.networks.metre import BAR_LENGTHS, DIVISIONS, TEMPO

MOST_LABELS, _UNLABELLED = 64, 5


class States:
    """Each metre has a place, which indexes ``sections``, ``labels`` and ``kinds``.

    It has a label once a modulation has left it. If it then loses its place, it waits with its
    templates until it is heard again. ``kinds`` has a bit for each kind of change between two.
    """

    def __init__(self, recalled: int) -> None:
        self._recalled, self._metres, self.labels = recalled, [Belief()], [""]
        self._waiting = deque[tuple[Belief, str, Record]](maxlen=MOST_LABELS)
        self.sections = np.zeros(1 + recalled + _UNLABELLED, SECTION)
        self.kinds = np.zeros((len(self.sections),) * 2, np.int64)
        self.bpm = self.sections["bpm"]

    def metre(self, place: int) -> Belief:
        metre, bpm = self._metres[place], self.bpm.item(place) or None
        return Belief(bpm, metre.beats_per_bar, metre.divisions, metre.signature)

    def put(self, place: int, metre: Belief, label: str | None = None) -> None:
        section, label = self.sections[place], label or self.labels[place]
        self._metres[place], self.labels[place], self.bpm[place] = metre, label, metre.bpm or 0
        section["beats"], section["is_known"] = metre.beats_per_bar, bool(label and metre.bpm)
        section["bars"] = [metre.has_bar_of(beats) for beats in BAR_LENGTHS.tolist()]
        section["splits"] = [metre.divisions == divisions for divisions in DIVISIONS]
        for other, old in enumerate(self._metres):
            bits = sum(1 << kind for kind in old.changes_to(metre) if kind != TEMPO)
            self.kinds[place, other] = self.kinds[other, place] = bits

    def find(self, metre: Belief) -> int | None:
        """The place of the latest section in this metre."""
        return next((i for i in self._by_use() if not self.metre(i).changes_to(metre)), None)

    def add(self, metre: Belief, kept: int) -> int:
        """Give it a new place, or else the idlest's; but not ``kept``, nor a recalled section's."""
        new = metre, "", np.zeros((), SECTION)
        _, label, section = next((x for x in self._waiting if not x[0].changes_to(metre)), new)
        self._waiting = deque((x for x in self._waiting if x[2] is not section), MOST_LABELS)
        if (place := len(self.labels)) == len(self.sections):
            recalled = [i for i in self._by_use() if self.labels[i]][: self._recalled]
            place = [i for i in self._by_use() if i not in (0, kept, *recalled)][-1]
            if old := self.labels[place]:
                self._waiting.append((self.metre(place), old, self.sections[place].copy()))
        self._metres[place : place + 1], self.labels[place : place + 1] = [metre], [label]
        self.sections[place] = section
        self.put(place, metre)
        return place

    def _by_use(self) -> list[int]:
        return list(self.sections["idle_steps"][: len(self.labels)].argsort().tolist())
