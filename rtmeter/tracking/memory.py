"""The metres heard so far, so that one which returns gets its label back."""

from collections import Counter
from dataclasses import dataclass, field, replace

from rtmeter.events import Meter
from rtmeter.tracking.classify import classify, same_rate, section_label

MOST_LABELS = 64
_KNOWN_STEPS = 10


@dataclass
class _Known:
    meter: Meter
    templates: Counter[int] = field(default_factory=Counter)


class Memory:
    """For each label, its metre and how long each NMF template has sounded under it."""

    def __init__(self) -> None:
        self._known: dict[str, _Known] = {}
        self._labels = 0

    def note(self, meter: Meter, template: int, living: list[int]) -> None:
        """Record one settled step."""
        known = self._known[meter.label]
        known.meter = meter
        known.templates[template] += 1
        if len(known.templates) > 2 * len(living):
            known.templates = Counter({name: known.templates[name] for name in living})

    def owner(self, template: int) -> str | None:
        """The label under which a template has mostly sounded, once it has for a while."""
        label = max(self._known, key=lambda name: self._known[name].templates[template], default="")
        return label if label and self._known[label].templates[template] >= _KNOWN_STEPS else None

    def recall(self, meter: Meter, template: int, leaving: str | None) -> Meter | None:
        """The earlier metre that this is: the template's own at this tempo, or an equal one."""
        others = {label: known.meter for label, known in self._known.items() if label != leaving}
        owned = others.get(self.owner(template) or "")
        if owned and owned.bpm and meter.bpm and same_rate(owned.bpm, meter.bpm):
            if (owned.beats_per_bar, owned.subdivision) == (meter.beats_per_bar, meter.subdivision):
                return owned
        return next((m for m in others.values() if classify(m, meter).type == "NoMo"), None)

    def label(self, meter: Meter, template: int, leaving: str | None) -> Meter:
        """The metre, under its old label or a new one."""
        if earlier := self.recall(meter, template, leaving):
            self._known[earlier.label] = self._known.pop(earlier.label)  # now the most recent
            return replace(meter, label=earlier.label)
        if len(self._known) == MOST_LABELS:
            del self._known[next(iter(self._known))]
        meter = replace(meter, label=section_label(self._labels))
        self._labels += 1
        self._known[meter.label] = _Known(meter)
        return meter
