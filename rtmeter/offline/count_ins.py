"""Finds the sticks that count a recorded song in."""

from typing import NamedTuple

import numpy as np

from rtmeter.tracking.beat.count_in import COUNT, Sticks
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.observations import Observations

_WITHIN_S, _BEFORE_S, _AFTER_S = 20.0, 2.0, 6.0
_MOST_CLICKS = 8
_QUIET_SHARE = 0.25  # of the band's power, which a count and what comes before it stay under


class CountIn(NamedTuple):
    first_s: float
    period_s: float
    downbeat_s: float


def count_in_of(
    heard: Observations, start_s: float, min_bpm: float, max_bpm: float
) -> CountIn | None:
    """That of the song which begins at about ``start_s``."""
    first = max(round((start_s - _BEFORE_S) * FRAME_HZ), 0)
    sticks, found = Sticks(min_bpm, max_bpm), list[tuple[float, float]]()
    for frame, power in enumerate(
        heard.power[first:][: round(_WITHIN_S * FRAME_HZ)].tolist(), first
    ):
        if counted := sticks.hear((frame + 1) / FRAME_HZ, heard.frames[frame], power):
            if found and counted[0] - found[-1][0] > 1.5 * counted[1]:
                break
            found.append(counted)
    if not 0 < len(found) <= _MOST_CLICKS - COUNT + 1:
        return None
    last_s, period_s = found[-1]
    count = CountIn(found[0][0] - (COUNT - 1) * period_s, period_s, last_s + period_s)
    end = round(count.downbeat_s * FRAME_HZ)
    before, after = heard.power[first : end - 2], heard.power[end:][: round(_AFTER_S * FRAME_HZ)]
    return count if after.size and np.median(before) < _QUIET_SHARE * np.median(after) else None
