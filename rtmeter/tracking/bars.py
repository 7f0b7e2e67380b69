"""Count the beats into bars."""

import numpy as np

from dsp_kernels.beat import filter_bars
from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.tracking.grid import Grid
from rtmeter.tracking.metre import BAR_LENGTHS
from rtmeter.tracking.tuning import P

COUNTED_BEATS = 40


class Bars:
    """``per_bar`` is the likeliest of the ``expected`` lengths, and ``shares`` their probabilities."""

    def __init__(self, grid: Grid, expected: tuple[int, ...]) -> None:
        self._grid = grid
        self._expected = np.isin(BAR_LENGTHS, expected)
        self._logits = np.zeros(len(BAR_LENGTHS), np.float32)
        self.per_bar = 4 if 4 in expected else expected[0]
        self.shares = np.zeros(len(BAR_LENGTHS), np.float32)

    def hear(self, logits: F32) -> None:
        """Take the metre network's view of the bar's length."""
        self._logits = logits.copy()

    def count(self) -> int:
        """The place, from 0, of the grid's next beat.

        The count starts afresh each time, so it is right at once when the grid has been redrawn.
        """
        grid, lengths = self._grid, (softmax(self._logits) + np.float64(1e-6)) * self._expected
        times_s = np.append(grid.times_s[-COUNTED_BEATS:], grid.next_s)
        heights = grid.downbeats.near(times_s, 0.04)[1]
        share = heights / np.maximum(grid.beats.near(times_s, 0.04)[1], 0.3)
        share = np.minimum(np.maximum(share, P.dclip), 0.95)
        odds = np.where(heights < 0, 1.0, (3 * share / (1 - share)) ** P.down_w)
        prior = np.sqrt(lengths)
        belief = filter_bars(odds, BAR_LENGTHS, prior / prior.sum(), P.switch, P.slip)
        shares = belief.sum(1) * lengths**P.bar_w
        best = int((shares * np.where(self.per_bar == BAR_LENGTHS, P.sticky, 1)).argmax())
        self.per_bar, self.shares = int(BAR_LENGTHS[best]), (shares / shares.sum()).astype(np.float32)
        return int(belief[best].argmax())
