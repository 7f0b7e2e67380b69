"""The cycle HMM. A small network gives its emissions and its rates, and was trained through it."""

from typing import NamedTuple

import numpy as np

from dsp_kernels.binding import Box, bind
from dsp_kernels.cycles import FIRST_LAG, bar_odds, count_back, count_on, place_odds, weigh_tatum
from dsp_kernels.jit import F32, F64, I8, I64, kernel
from dsp_kernels.layers import sigmoid, softmax
from dsp_kernels.network import recurrent_step
from dsp_kernels.tatums import DESCRIPTION, FLOORS
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.networks.weights import load_weights, recurrent_network
from rtmeter.tracking.uneven.cycles import FIRST_UNEVEN, STATES, TABLES, Tables, spread_over
from rtmeter.tracking.uneven.tatums import COUNT, STUMBLE, Tatums, follow_tatums, new_tatums

# The usual chances of a switch, a slip and a jump. The network adds to their log odds.
RATES = (0.02, 0.001, 0.001)
# Where the network's outputs divide: the weights of likeness, of kinds of bar and of places; the
# rates; and the logit that the tatum starts a group.
_SIZES = len(FLOORS) * (TABLES.bars.shape[1] - FIRST_LAG), *(x.shape[1] for x in TABLES[1:]), 3
SPLITS: tuple[int, ...] = tuple(np.cumsum(_SIZES).tolist())
GROUP, OUTPUTS = SPLITS[-1], SPLITS[-1] + 1
KEPT = 160  # tatums
_BEAT_TATUMS, _APART_TATUMS, _PLAIN_LOG = (2, 3, 4, 6, 8), 12, 0.2
_ALIKE, _MARKED = 0.4, 0.8  # logarithms of a distance in levels, against the least that is heard
_STEADY, _STUMBLING = 0.06, 0.1  # the mean error of a tatum, as a share of its length


class _Arrays(NamedTuple):
    """From ``beliefs`` on, each is a ring with tatum ``n`` in row ``n % KEPT``."""

    tatums: Tatums
    flux: F32
    ring: F32
    network: tuple[F32, I8, F32, F32]
    tables: Tables
    prior: F32
    apart: F32
    beliefs: F32
    of_bars: F32
    of_places: F32
    rates: F32
    groups: F32
    times_s: F64


@kernel
def _markedness(described: F32, likeness: F32, apart: F32) -> float:
    """From 0 to 1: how much the tatums can say of the bar.

    It is 0 while every beat sounds like the last: the beats of a bare loop differ only by where the
    frames fall, which may repeat in five or seven. It is also 0 while the tatums stumble, since any
    number of those may fill a bar. ``apart`` holds a mean for each beat, and then one of stumbles.
    """
    for i, tatums in enumerate(_BEAT_TATUMS):
        distance = described[DESCRIPTION - len(FLOORS) + 1] - likeness[1, tatums - 1]
        apart[i] += (distance - apart[i]) / _APART_TATUMS
    apart[-1] += (described[STUMBLE] - apart[-1]) / _APART_TATUMS
    marked = (apart[:-1].min() - _ALIKE) / (_MARKED - _ALIKE)
    steady = (_STUMBLING - apart[-1]) / (_STUMBLING - _STEADY)
    return float(max(min(marked, steady, 1), 0))


@kernel
def _count_step(box: Box[_Arrays], frames: int, is_deaf: bool) -> tuple[int, float]:
    """Hear a step. Return how many tatums there have been, and the belief in uneven bars."""
    held, out = box.held, np.empty(OUTPUTS, np.float32)
    tatums, (bars, kinds, places) = held.tatums, held.tables
    heard = follow_tatums(tatums, held.flux, held.ring, frames)
    count = int(tatums.state[COUNT])
    for i in range(heard):
        row, last = (count - heard + i) % KEPT, (count - heard + i - 1) % KEPT
        recurrent_step(tatums.described[i], *held.network, out)
        marked = _markedness(tatums.described[i], tatums.likeness[i], held.apart)
        out[: SPLITS[2]] *= marked * (not is_deaf)
        out[SPLITS[0]] += _PLAIN_LOG * (1 - marked) * (not is_deaf)
        bar_odds(bars, kinds, tatums.likeness[i], out, held.of_bars[row])
        place_odds(places, out[SPLITS[1] :], held.of_places[row])
        for k, usual in enumerate(RATES):
            odds = np.exp(out[SPLITS[2] + k]) * usual / (1 - usual) * (not is_deaf)
            held.rates[row, k] = odds / (1 + odds)
        count_on(bars, held.prior, held.rates[row], held.beliefs[last], held.beliefs[row])
        weigh_tatum(bars, held.of_bars[row], held.of_places[row], held.beliefs[row])
        held.groups[row], held.times_s[row] = sigmoid(out[GROUP]), tatums.times[i] / FRAME_HZ
    return count, 1 - held.beliefs[(count - 1) % KEPT, :FIRST_UNEVEN].sum()


@kernel
def _smooth(held: _Arrays, rows: I64, ending: F32, best: I64, uneven: F32) -> None:
    """The backward pass over those ``rows``, the latest first, from odds for the last states."""
    bars, worth, posterior = held.tables.bars, ending.copy(), np.empty_like(ending)
    for i, row in enumerate(rows):
        np.multiply(worth, held.beliefs[row], posterior)
        best[i], uneven[i] = posterior.argmax(), posterior[FIRST_UNEVEN:].sum() / posterior.sum()
        weigh_tatum(bars, held.of_bars[row], held.of_places[row], worth)
        count_back(bars, held.prior, held.rates[row], worth.copy(), worth)


class Past(NamedTuple):
    """For each tatum in turn: its time, its likeliest state, and the chances that it is in an
    uneven bar and that it starts a group.
    """

    times_s: F64
    states: I64
    uneven: F32
    groups: F32


class CycleHmm:
    """``count`` tatums have been heard, and ``uneven`` is the belief in bars that are not plain.

    ``ring`` holds frame ``i`` at row ``i % len(ring)``.
    """

    def __init__(self, ring: F32) -> None:
        sizes = STATES, len(TABLES.bars), len(TABLES.places), len(RATES)
        beliefs, of_bars, of_places, rates = (np.zeros((KEPT, n), np.float32) for n in sizes)
        self._arrays = _Arrays(
            new_tatums(),
            np.zeros(STEP_FRAMES, np.float32),
            ring,
            recurrent_network("cycles"),
            TABLES,
            softmax(load_weights("cycles")["prior"]),
            np.array([_MARKED] * len(_BEAT_TATUMS) + [0], np.float32),
            *(beliefs, of_bars, of_places, rates),
            np.zeros(KEPT, np.float32),
            np.zeros(KEPT),
        )
        self._step = bind(_count_step, self._arrays, int, bool)
        self.count = 0
        self.forget()

    @property
    def belief(self) -> F32:
        """Over the states, for the last tatum."""
        belief: F32 = self._arrays.beliefs[(self.count - 1) % KEPT]
        return belief

    def forget(self) -> None:
        self.belief[:], self._first, self.uneven = spread_over(self._arrays.prior), self.count, 0.0

    def step(self, flux: F32, frames: int, *, is_deaf: bool = False) -> None:
        """Take the step that ends with that many frames. While it ``is_deaf`` it only counts."""
        self._arrays.flux[:] = flux
        self.count, self.uneven = self._step(frames, is_deaf)

    def times_s(self) -> F64:
        """Of the tatums that are kept."""
        return self._arrays.times_s[self._rows()]

    def pace(self, tatums: int) -> tuple[float, float] | None:
        """The last tatum's time, and the mean length of that many; None if fewer are kept."""
        times_s, last = self._arrays.times_s, self.count - 1
        last_s, first_s = times_s.item(last % KEPT), times_s.item((last - tatums) % KEPT)
        return (last_s, (last_s - first_s) / tatums) if last - tatums >= self._first else None

    def groups(self) -> F32:
        """The chance that each of them starts a group."""
        return self._arrays.groups[self._rows()]

    def hindsight(self, ending: F32 | None = None) -> Past:
        """The tatums that are kept, given all of them, and any odds for the last one's states."""
        rows = self._rows()[::-1].copy()
        best, uneven = np.zeros(rows.size, np.int64), np.zeros(rows.size, np.float32)
        ending = np.ones(STATES, np.float32) if ending is None else ending
        _smooth(self._arrays, rows, ending, best, uneven)
        return Past(self.times_s(), best[::-1], uneven[::-1], self.groups())

    def _rows(self) -> I64:
        return np.arange(max(self.count - KEPT, self._first), self.count) % KEPT
