"""The corrections that a performer can make, and the values that they take."""

import math

from rtmeter.errors import RtmeterError

SLOWEST_BPM, FASTEST_BPM = 25.0, 460.0
MOST_NUDGE_MS = 500.0
# Each control's lowest and highest value, or None if it takes none.
CONTROLS: dict[str, tuple[float, float] | None] = {
    "tap": None,
    "downbeat": None,
    "nudge": (-MOST_NUDGE_MS, MOST_NUDGE_MS),
    "half": None,
    "double": None,
    "hold": (0, 1),
    "bpm": (SLOWEST_BPM, FASTEST_BPM),
    "reset": None,
}
_MOST_TAPS = 8
_UNEVEN_SHARE = 0.3


def check_control(name: str, value: float | None) -> float | None:
    """The value as the control takes it. Raises RtmeterError for a bad name or value."""
    if name not in CONTROLS:
        raise RtmeterError(f"no control is called {name!r}: choose from {', '.join(CONTROLS)}")
    limits = CONTROLS[name]
    if limits is None:
        return None
    if name == "hold" and value not in limits:
        raise RtmeterError(f"hold cannot be {value!r}: give 0 or 1")
    if value is None or not limits[0] <= value <= limits[1]:
        raise RtmeterError(f"{name} cannot be {value!r}: give {limits[0]:g} to {limits[1]:g}")
    return float(value)


class Taps:
    """Turns a run of even taps into a pulse."""

    def __init__(self) -> None:
        self._times_s: list[float] = []

    def add(self, at_s: float) -> tuple[float, float] | None:
        """The last beat and the period of the line through the run, from its third tap on."""
        times_s = self._times_s
        gap_s = at_s - times_s[-1] if times_s else math.inf
        if not 60 / FASTEST_BPM <= gap_s <= 60 / SLOWEST_BPM:
            times_s.clear()
        elif len(times_s) > 1 and abs(gap_s / (times_s[-1] - times_s[-2]) - 1) > _UNEVEN_SHARE:
            del times_s[:-1]
        times_s.append(at_s)
        del times_s[:-_MOST_TAPS]
        count = len(times_s)
        if count < 3:
            return None
        middle, mean_s = (count - 1) / 2, sum(times_s) / count
        moment = sum((i - middle) * (time_s - mean_s) for i, time_s in enumerate(times_s))
        period_s = moment / (count * (count * count - 1) / 12)
        return mean_s + middle * period_s, period_s
