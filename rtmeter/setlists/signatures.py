"""Time signatures as they are typed, and the sections that they make."""

import re

from rtmeter.configuration.charts import FREE, WrittenSection
from rtmeter.configuration.controls import FASTEST_BPM, SLOWEST_BPM
from rtmeter.errors import RtmeterError
from rtmeter.signature import Signature

MOST_BEATS = 32
FASTEST_SHORT_BPM = 1200.0  # of a bar that is counted in eighths or sixteenths
_ONE = r"([0-9]{1,2}(?:\+[0-9]{1,2})*)/(1|2|4|8|16|32)"


def cycle_of(meter: str) -> tuple[Signature, ...]:
    """The signatures of ``2+2+3/8`` or ``4/4+3/4``. A fermata has none."""
    text = re.sub(r"\s*([+/])\s*", r"\1", meter.strip())
    if text.lower() == FREE:
        return ()
    if not re.fullmatch(rf"{_ONE}(\+{_ONE})*", text):
        raise RtmeterError(
            f'meter is "{meter}": give a time signature, as in "6/8", "2+2+3/8" or "4/4+3/4", '
            f'or "{FREE}"'
        )
    cycle = []
    for counts, value in re.findall(rf"{_ONE}(?:\+|$)", text):
        groups = tuple(map(int, counts.split("+")))
        if not all(groups):
            raise RtmeterError(f'meter is "{meter}": give each group at least one note')
        cycle.append(Signature(sum(groups), int(value), groups if len(groups) > 1 else ()))
    return tuple(cycle)


def checked(section: WrittenSection) -> WrittenSection:
    """The same section, if each of its bars can be counted."""
    for signature in section.cycle:
        if signature.beats > MOST_BEATS:
            raise RtmeterError(
                f"{signature} cannot be counted: write it as bars of 1 to {MOST_BEATS} felt beats"
            )
        scale = signature.beat_quarters / section.cycle[0].beat_quarters
        fastest_bpm = scale * (FASTEST_SHORT_BPM if signature.is_short else FASTEST_BPM)
        if not SLOWEST_BPM <= section.bpm <= fastest_bpm:
            raise RtmeterError(f"bpm is {section.bpm:g}: give {SLOWEST_BPM:g} to {fastest_bpm:g}")
    return section
