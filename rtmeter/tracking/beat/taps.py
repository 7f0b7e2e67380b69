"""A performer's taps."""

import math

from rtmeter.configuration.controls import FASTEST_BPM, SLOWEST_BPM

_MOST_TAPS = 8
_UNEVEN_SHARE = 0.3


class Taps:
    """Turns a run of even taps into a pulse."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self.count = 0  # of the taps in this run

    def add(self, at_s: float) -> tuple[float, float] | None:
        """The last beat and the period of the line through the run, from its third tap on."""
        times_s = self._times_s
        gap_s = at_s - times_s[-1] if times_s else math.inf
        if not 60 / FASTEST_BPM <= gap_s <= 60 / SLOWEST_BPM:
            times_s.clear()
        elif len(times_s) > 1 and abs(gap_s / (times_s[-1] - times_s[-2]) - 1) > _UNEVEN_SHARE:
            del times_s[:-1]
        times_s.append(at_s)
        self.count = self.count + 1 if len(times_s) > _MOST_TAPS else len(times_s)
        del times_s[:-_MOST_TAPS]
        return line_through(times_s) if len(times_s) >= 3 else None


def line_through(times_s: list[float]) -> tuple[float, float]:
    """The last beat and the period, by least squares."""
    count = len(times_s)
    middle, mean_s = (count - 1) / 2, sum(times_s) / count
    moment = sum((i - middle) * (time_s - mean_s) for i, time_s in enumerate(times_s))
    period_s = moment / (count * (count * count - 1) / 12)
    return mean_s + middle * period_s, period_s
