"""Events from another tracker, which may leave out most of what rtmeter's own say."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from rtmeter.errors import RtmeterError
from rtmeter.evaluation.scores import EventDict

_LARGEST = 1e9
_NEEDED_NUMBERS = {"beat": "at", "modulation": "at", "state": "t"}
_BEAT_MEASURES = ("beat_f", "beat_amlt", "relock_s", "gig_stray_per_min")
_LABEL_MEASURES = (
    *("pfm", "pairwise_precision", "pairwise_recall"),
    *("entropy_f", "entropy_over", "entropy_under"),
)
_CHANGE_MEASURES = (
    *("change_f3", "change_f05", "change_precision", "change_recall"),
    *("live_f", "false_per_min"),
)


def checked_event(event: object) -> dict[str, Any]:
    """What is scored of an event, in plain types. Raises RtmeterError if it cannot be scored."""
    if not isinstance(event, Mapping) or not isinstance(kind := event.get("event"), str):
        raise RtmeterError(
            f'{str(event)[:60]} is no event: give one such as {{"event": "beat", "at": 1.5}}'
        )
    plain: dict[str, Any] = {"event": kind}
    for name in ("t", "at", "beat", "bpm", "beats_per_bar"):
        if event.get(name) is not None or _NEEDED_NUMBERS.get(kind) == name:
            plain[name] = _number(event.get(name), f"'{name}' of a {kind} event")
    plain |= {name: str(event[name]) for name in ("state", "type") if event.get(name)}
    if kind == "meter" and (levels := event.get("levels")) is not None:
        if not isinstance(levels, Iterable):
            raise RtmeterError("'levels' of a meter event is no list: give rates in BPM, as [60]")
        plain["levels"] = [_number(level, "a level of a meter event") for level in levels]
    for name in ("from", "to"):
        if isinstance(side := event.get(name), Mapping) and side.get("label") is not None:
            plain[name] = {"label": str(side["label"])}
    return plain


def _number(value: object, what: str) -> float:
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else _LARGEST
    if not abs(number) < _LARGEST:
        shown = "missing" if value is None else repr(value)[:40]
        raise RtmeterError(f"{what} is {shown}: give a number")
    return float(number)


def unspoken_measures(events: Iterable[EventDict]) -> frozenset[str]:
    """The measures that are about something of which none of a tracker's events speaks.

    A tracker that gives metres is taken to look for modulations too. One that never said anything
    has missed everything.
    """
    fields: defaultdict[str, set[str]] = defaultdict(set)
    for event in events:
        fields[event["event"]].update(event)
    beats, meters, changes = fields["beat"], fields["meter"], fields["modulation"]
    if not (beats or meters or changes):
        return frozenset()
    is_spoken = {
        _BEAT_MEASURES: bool(beats),
        ("downbeat_f",): "beat" in beats,
        ("levels_f",): "levels" in meters,
        ("first_lock_s", "never_locked"): bool(fields["state"]),
        _CHANGE_MEASURES: bool(meters or changes),
        _LABEL_MEASURES: changes >= {"from", "to"} if changes else bool(meters),
        ("type", "family", "confusion"): "type" in changes if changes else bool(meters),
    }
    return frozenset(name for names, is_so in is_spoken.items() if not is_so for name in names)
