"""Count the beats into bars."""

import numpy as np

from dsp_kernels.beat import downbeat_odds, filter_bars
from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.tracking.grid import Grid
from rtmeter.tracking.metre import BAR_LENGTHS
from rtmeter.tracking.settings import BarSettings

COUNTED_BEATS = 40
_REACH_S = 0.04
_LENGTHS: list[int] = BAR_LENGTHS.tolist()


class Bars:
    """``per_bar`` is the likeliest ``expected`` length. ``shares`` is over BAR_LENGTHS."""

    def __init__(self, grid: Grid, settings: BarSettings, expected: tuple[int, ...]) -> None:
        self._grid, self._settings = grid, settings
        self._expected = [length in expected for length in _LENGTHS]
        self._logits = np.zeros(len(_LENGTHS), np.float32)
        self.per_bar = 4 if 4 in expected else expected[0]
        self.shares = [0.0] * len(_LENGTHS)

    def hear(self, logits: F32) -> None:
        """Take the metre network's view of the bar's length."""
        self._logits = logits.copy()

    def count(self) -> int:
        """The place, from 0, of the grid's next beat.

        The count starts afresh each time, so it is right at once when the grid has been redrawn.
        """
        grid, settings = self._grid, self._settings
        heard = zip(softmax(self._logits).tolist(), self._expected, strict=True)
        lengths = [(share + 1e-6) * is_expected for share, is_expected in heard]
        times_s = np.array([*grid.times_s[-COUNTED_BEATS:], grid.next_s])
        beats, ones = (trace.near(times_s, _REACH_S)[1] for trace in (grid.beats, grid.downbeats))
        odds = downbeat_odds(beats, ones, settings.downbeat_floor, settings.downbeat_weight)
        prior = np.array(_normalised([share**0.5 for share in lengths]))
        belief = filter_bars(odds, BAR_LENGTHS, prior, settings.switch, settings.slip).tolist()
        both = zip(belief, lengths, strict=True)
        shares = _normalised([sum(row) * share**settings.length_weight for row, share in both])
        best, held = shares.index(max(shares)), _LENGTHS.index(self.per_bar)
        best = held if shares[held] * settings.hold_odds >= shares[best] else best
        self.per_bar, self.shares = _LENGTHS[best], shares
        return int(belief[best].index(max(belief[best])))


def _normalised(values: list[float]) -> list[float]:
    total = sum(values)
    return [value / total for value in values]
