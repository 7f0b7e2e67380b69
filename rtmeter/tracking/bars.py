"""Count the beats into bars."""

import numpy as np

from dsp_kernels.beat import downbeat_odds, filter_bars
from dsp_kernels.jit import F32
from dsp_kernels.layers import softmax
from rtmeter.tracking.grid import Grid
from rtmeter.tracking.metre import BAR_LENGTHS
from rtmeter.tracking.repetition import Repetition
from rtmeter.tracking.settings import BarSettings

COUNTED_BEATS = 40
_REACH_S = 0.04
_FLOOR = 0.001
_FAINT, _CLEAR = 0.1, 0.75
_LENGTHS: list[int] = BAR_LENGTHS.tolist()
TWO, FOUR = _LENGTHS.index(2), _LENGTHS.index(4)


class Bars:
    """``per_bar`` is the likeliest ``expected`` length. ``shares`` is over BAR_LENGTHS.

    ``signs`` has a row for each kind of evidence behind them: the count of downbeats, the metre
    network, the accents that tell 6/8 from 12/8, and each view of repetition.
    """

    def __init__(self, grid: Grid, settings: BarSettings, expected: tuple[int, ...]) -> None:
        self._grid, self._settings = grid, settings
        self._is_expected = np.isin(BAR_LENGTHS, expected)
        self._biases = np.where(self._is_expected, settings.length_biases, -1000)
        self._weights = np.array(
            [
                settings.count_weight,
                settings.length_weight,
                settings.six_eight_weight,
                *settings.repeat_weights,
            ]
        )
        self._repetition = Repetition(settings.repeat_keep)
        self._logits = np.zeros(len(_LENGTHS), np.float32)
        self._is_compound = self._is_regrouped = False
        self._first = 0  # the last downbeat, in the grid's count
        self.per_bar = 4 if 4 in expected else expected[0]
        self.shares = [0.0] * len(_LENGTHS)
        self.signs = np.zeros((self._weights.size, len(_LENGTHS)))

    def hear(self, logits: F32, timbre: F32, *, is_compound: bool, is_regrouped: bool) -> None:
        """Take a step's frames, and the metre network's view of the bar's length.

        Eighths that are regrouped in threes are usually 6/8, which is said before it can be heard.
        """
        self._logits = logits.copy()
        self._repetition.push(timbre)
        was_regrouped = self._is_regrouped
        self._is_compound, self._is_regrouped = is_compound, is_regrouped
        if is_regrouped and not was_regrouped:
            self.count()  # the modulation may be announced before the next beat

    def count(self) -> int:
        """The place, from 0, of the grid's next beat.

        The count starts afresh each time, so it follows a redrawn grid at once. The last count
        stands unless the new one is ``place_odds`` times likelier.
        """
        grid, settings, signs = self._grid, self._settings, self.signs
        heard = softmax(self._logits) + _FLOOR
        times_s = np.array([*grid.times_s[-COUNTED_BEATS:], grid.next_s])
        beats, ones = (trace.near(times_s, _REACH_S)[1] for trace in (grid.beats, grid.downbeats))
        odds = downbeat_odds(beats, ones, settings.downbeat_floor, settings.downbeat_weight)
        prior = np.sqrt(heard, dtype=np.float64) * self._is_expected
        belief = filter_bars(odds, BAR_LENGTHS, prior / prior.sum(), settings.switch, settings.slip)
        signs[0], signs[1] = np.log(belief.sum(1) + _FLOOR), np.log(heard)
        signs[2, TWO] = _halfway_accent(ones[ones >= 0].tolist()) if self._is_compound else 0
        signs[3:] = self._repetition.at_lengths(grid.times_s)
        shares = softmax((self._weights @ signs + self._biases).astype(np.float32)).tolist()
        if self._is_regrouped:
            _favour_two(shares, settings.regrouped_odds)
        best, held = shares.index(max(shares)), _LENGTHS.index(self.per_bar)
        best = held if shares[held] * settings.hold_odds >= shares[best] else best
        self.per_bar, self.shares = _LENGTHS[best], shares
        places, kept = belief[best].tolist(), (grid.count - self._first) % self.per_bar
        place = (
            kept if places[kept] * settings.place_odds >= max(places) else places.index(max(places))
        )
        self._first = grid.count - place
        return place


def _favour_two(shares: list[float], odds: float) -> None:
    """Multiply the odds of two beats against four, and leave the other lengths alone."""
    two, four = odds * shares[TWO], shares[FOUR]
    scale = (shares[TWO] + four) / (two + four + 1e-30)
    shares[TWO], shares[FOUR] = two * scale, four * scale


def _halfway_accent(downbeats: list[float]) -> float:
    """Counted in fours, how far clear downbeats have another half way between them, from 0 to 1."""
    if len(downbeats) < 8:
        return 0.0
    older, newer = downbeats[-8:-4], downbeats[-4:]
    first = newer.index(max(newer))
    halfway = max(older[first - 2], newer[first - 2]) - 2 * max(newer[first - 1], newer[first - 3])
    return min(max((halfway - _FAINT) / _FAINT, 0), 1) if newer[first] > _CLEAR else 0.0
