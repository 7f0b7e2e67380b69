"""Time signatures, and the felt beats that they mean."""

import re

from rtmeter.configuration.charts import WrittenSection
from rtmeter.configuration.controls import FASTEST_BPM, SLOWEST_BPM
from rtmeter.errors import RtmeterError

FEWEST_BEATS, MOST_BEATS = 2, 7
_SIGNATURE = re.compile(r"\s*([0-9]{1,2})\s*/\s*(1|2|4|8|16|32)\s*")


def felt_beats(count: int, value: int) -> int:
    """Eighths and sixteenths go in threes where they can: 6/8 has two beats, and 6/4 has six."""
    return count // 3 if value >= 8 and count > 3 and count % 3 == 0 else count


def section_in(meter: str, bpm: float, bars: int | None, name: str | None) -> WrittenSection:
    if not (found := _SIGNATURE.fullmatch(meter)):
        raise RtmeterError(f'meter is "{meter}": give a time signature, as in "6/8"')
    count, value = map(int, found.groups())
    beats = felt_beats(count, value)
    if not FEWEST_BEATS <= beats <= MOST_BEATS:
        raise RtmeterError(
            f"{count}/{value} cannot be counted: write it as bars of {FEWEST_BEATS} to "
            f"{MOST_BEATS} felt beats"
        )
    if not SLOWEST_BPM <= bpm <= FASTEST_BPM:
        raise RtmeterError(f"bpm is {bpm:g}: give {SLOWEST_BPM:g} to {FASTEST_BPM:g}")
    return WrittenSection(f"{count}/{value}", beats, beats != count, bpm, bars, name)
