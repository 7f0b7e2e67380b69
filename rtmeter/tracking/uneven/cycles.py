"""The states of the cycle HMM: a cycle of bars, one of its bars, and a tatum of that.

A cycle is one bar again and again, two bars in turn, or three alike and a fourth. Lengths are in
tatums. The cycle network was trained through these states, in this order.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from dsp_kernels.cycles import LENGTH
from dsp_kernels.jit import F32, I64
from dsp_kernels.tatums import LAGS

SHORTEST, LONGEST = 4, 32
PLAIN = (4, 6, 8, 9, 12, 16, 18, 24, 27, 32)
EITHER = (9, 18, 27)  # in threes they are plain, and as 2+2+2+3 they are not
_BARS_BACK = (1, 2, 4)


class Cycle(NamedTuple):
    """It ``is_plain`` if its beats are even, and two, three or four of them make its one bar."""

    lengths: tuple[int, ...]
    is_plain: bool = False


def _is_one_bar(a: int, b: int) -> bool:
    """Two bars that add up to a plain one, or to 5/4 or 7/4, are far more often its groups."""
    beat = math.gcd(a, b)
    return a + b in PLAIN or (beat % 2 == 0 and (a + b) // beat in (5, 7))


def _cycles() -> list[Cycle]:
    odd = (n for n in range(SHORTEST, LONGEST + 1) if n not in PLAIN or n in EITHER)
    changing = set[tuple[int, ...]]()
    for unit, usual, more in product((1, 2, 3, 4), range(3, 10), (-3, -2, -1, 1, 2)):
        a, b = unit * usual, unit * (usual + more)
        if min(a, b) >= max(SHORTEST, 2 * unit) and max(a, b) <= 20 and (unit < 3 or usual < 6):
            changing |= {(a, a, a, b), (max(a, b), min(a, b))}
    changing = {lengths for lengths in changing if len(lengths) > 2 or not _is_one_bar(*lengths)}
    singles = [*(Cycle((n,), True) for n in PLAIN), *(Cycle((n,)) for n in odd)]
    return singles + [Cycle(lengths) for lengths in sorted(changing)]


CYCLES = _cycles()
# Each bar of each cycle, as the cycle's number and the bar's. Their states follow one another.
BARS = [(number, bar) for number, cycle in enumerate(CYCLES) for bar in range(len(cycle.lengths))]


class Tables(NamedTuple):
    """``bars`` is as ``dsp_kernels.cycles`` takes it.

    ``kinds`` has signs for each bar, and ``places`` for each tatum of each length of bar. The
    network gives the weights of both.
    """

    bars: I64
    kinds: F32
    places: F32


def _place_signs(length: int, place: int) -> list[bool]:
    divided = (place % parts == 0 for parts in (2, 3, 4))
    return [place == 0, place == 1, place == length - 1, 2 * place == length, *divided]


def _kind_signs(cycle: Cycle, length: int) -> list[float]:
    size = math.log2(length / 12)
    is_triple, is_changing = length % 3 == 0, len(cycle.lengths) > 1
    return [cycle.is_plain, cycle.is_plain and is_triple, length % 2, is_changing, size, size**2]


def _tables() -> Tables:
    places = [(n, place) for n in range(SHORTEST, LONGEST + 1) for place in range(n)]
    rows, kinds, first = [], [], 0
    for index, (number, bar) in enumerate(BARS):
        lengths = CYCLES[number].lengths
        before = np.cumsum([lengths[(bar - back) % len(lengths)] for back in range(1, 5)])
        lags = [min(before[back - 1], LAGS) for back in _BARS_BACK]
        following, length = index - bar + (bar + 1) % len(lengths), lengths[bar]
        rows.append([first, length, following, index - bar, places.index((length, 0)), *lags])
        kinds.append(_kind_signs(CYCLES[number], length))
        first += length
    signs = [_place_signs(*place) for place in places]
    return Tables(np.array(rows, np.int64), np.array(kinds, "f4"), np.array(signs, "f4"))


TABLES = _tables()
STATES = int(TABLES.bars[:, LENGTH].sum())
# For each state: its cycle, its bar in that, the bar's length, and its place in each of them.
CYCLE_OF, BAR_OF, LENGTH_OF = (
    np.repeat(x, TABLES.bars[:, LENGTH]) for x in (*np.array(BARS).T, TABLES.bars[:, LENGTH])
)
POSITION_OF = np.arange(STATES) - np.searchsorted(CYCLE_OF, CYCLE_OF)
PLACE_OF = np.concatenate([np.arange(length) for length in TABLES.bars[:, LENGTH]])
FIRST_UNEVEN = sum(PLAIN)
# Cycles of one kind have one metre, which is that of their first bar. All plain ones are kind 0.
KIND_OF = np.array([0 if cycle.is_plain else cycle.lengths[0] for cycle in CYCLES])[CYCLE_OF]


def spread_over(shares: F32) -> F32:
    """A belief over the states, from one over the bars."""
    lengths = TABLES.bars[:, LENGTH]
    return np.repeat(shares / lengths, lengths).astype(np.float32)
