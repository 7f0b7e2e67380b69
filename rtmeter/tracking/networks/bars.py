"""A small network that runs once a beat, and a filter that counts its findings into bars.

They were trained as one, so the filter's belief is a probability.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp_kernels import bars
from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, F64, I8, kernel
from dsp_kernels.network import recurrent_step
from rtmeter.configuration.tracking import BarSettings
from rtmeter.tracking.features import frame
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.networks.bar_moves import bar_moves, bar_states, move_shares
from rtmeter.tracking.networks.metre import BAR_LENGTHS
from rtmeter.tracking.networks.weights import recurrent_network

STATES, MOVES = bar_states(BAR_LENGTHS.tolist()), bar_moves(BAR_LENGTHS.tolist())
# The network adds to the log odds of each of the filter's rates. It was trained on these.
RATES = (0.02, 0.003, 0.001)
# A beat has been heard when this share of it has gone by, and this much time besides.
HEARD_SHARE, HEARD_S = 5 / 8, 0.015
_TAPS = np.array(
    [
        [bars.ACCENTS + frame.BEAT, frame.BEAT_DELAY_FRAMES, 0],
        [bars.ACCENTS + frame.DOWNBEAT, frame.DOWNBEAT_DELAY_FRAMES, 0],
        [bars.ACCENTS + frame.DOWNBEAT, frame.DOWNBEAT_DELAY_FRAMES, 1],
    ]
)
INPUTS, OUTPUTS = bars.DESCRIPTION + 2 + len(_TAPS), len(STATES) + len(RATES)
_NEVER = -60.0
_ALIKE, _MARKED = 1.1, 1.8  # logarithms of a distance in levels, against the least that is heard
_WIDER = 0.75  # a beat accent's mean over five frames, against that of as high a downbeat accent
_ACCENT_S = frame.DOWNBEAT_DELAY_FRAMES / FRAME_HZ
_IS_STATE = np.arange(BAR_LENGTHS[-1]) < BAR_LENGTHS[:, None]
_CELLS = np.argwhere(_IS_STATE).copy()  # where each of STATES is in a belief
_ALIKE_LOG_ODDS = 0.5  # for a bar of four, from a beat that is like every other
_SUREST, _USUAL_MISS = 0.95, 0.15
_TOLD_BEATS = 16  # for which a count that was given is unlikely to slip
_TOLD_DOUBT, _TOLD_LENGTHS = 0.002, (0.9, 0.02)


class Describer:
    """Gives the network's input for one beat after another."""

    def __init__(self) -> None:
        self._past = np.zeros((bars.LAGS + 1, bars.PORTRAIT), np.float32)
        self._usual = np.zeros(bars.PORTRAIT, np.float32)
        self._count = 0

    def describe(self, ring: F32, frames: int, beat_s: float, period_s: float) -> F32:
        """``ring`` has rows of ``features.frame``, with frame ``i`` at ``i % len(ring)``."""
        out, beat, period = np.empty(INPUTS, np.float32), beat_s * FRAME_HZ, period_s * FRAME_HZ
        slots = bars.pool_beat(ring, frames, beat, period, _TAPS, out[-len(_TAPS) :])
        bars.describe_beat(slots, self._past, self._usual, self._count, out[: bars.DESCRIPTION])
        out[bars.DESCRIPTION] = math.log2(2 * period_s)
        out[bars.DESCRIPTION + 1] = slots[-1, bars.ACCENTS + frame.MUSIC]
        self._count += 1
        return out

    def markedness(self, described: F32) -> float:
        """From 0 to 1: 0 if the beat sounded like each of a bar of those before it.

        The beats of a bare loop differ only by where the frames fall, which repeats in 5, 6 or 7 at
        some tempi, and must not be counted.
        """
        *lags, mean = described[bars.LEVEL_LAGS :][: bars.LAGS + 1].tolist()
        apart = max(lags[: BAR_LENGTHS[-1]]) + mean if self._count > 1 else _MARKED
        return min(max((apart - _ALIKE) / (_MARKED - _ALIKE), 0.0), 1.0)


class _Arrays(NamedTuple):
    network: tuple[F32, I8, F32, F32]
    described: F32
    bans: F64
    rate_logits: F64
    moves: F64
    belief: F64
    gains: F64


_move_shares = kernel(move_shares)


@kernel
def _count_beat(
    box: Box[_Arrays], marked: float, weight: float, accent: float, doubt: float
) -> None:
    """Run the network, whose logits have that ``weight``, and move the belief on by a beat."""
    held, out = box.held, np.empty(OUTPUTS, np.float32)
    recurrent_step(held.described, *held.network, out)
    logits, belief, rates = held.gains, np.empty(held.gains.size), np.empty(held.rate_logits.size)
    for state, (length, place) in enumerate(_CELLS):
        heard = weight * out[state] + accent * (place == 0)
        alike = _ALIKE_LOG_ODDS * (BAR_LENGTHS[length] == 4)
        logits[state] = held.bans[state] + marked * heard + (1 - marked) * alike
        belief[state] = held.belief[length, place]
    for i, usual in enumerate(held.rate_logits):
        rates[i] = 1 / (1 + np.exp(-marked * out[logits.size + i] - usual))
    shares = np.array(_move_shares(rates[0], doubt * rates[1], doubt * rates[2]))
    evidence = bars.filter_bars(belief, held.moves, shares, logits)
    for state, (length, place) in enumerate(_CELLS):
        held.belief[length, place], logits[state] = belief[state], logits[state] - evidence


class BarLines:
    """``belief`` is over (BAR_LENGTHS, place), for the last beat heard.

    ``accent`` is the log odds that the downbeat accent alone gave it, or 0 if that came too late.
    An accent that has long kept to the count is trusted when it moves, and one that wavers is not.
    """

    def __init__(self, settings: BarSettings, expected: tuple[int, ...]) -> None:
        self._settings, self.accent = settings, 0.0
        self.belief: F64 = np.zeros(_IS_STATE.shape)
        rates = np.array([settings.switch, settings.slip, RATES[-1]])
        self._arrays = _Arrays(
            recurrent_network("bars"),
            np.zeros(INPUTS, np.float32),
            np.array([0.0 if length in expected else _NEVER for length, _ in STATES]),
            np.log(rates / (1 - rates)),
            *(MOVES, self.belief, np.zeros(len(STATES))),
        )
        self._count_beat = bind(_count_beat, self._arrays, float, float, float, float)
        self.forget()

    def forget(self) -> None:
        self._describer, self._trusted_beats = Describer(), 0
        self._arrays.network[-1][:] = 0
        # How far the downbeat accent has been from the count in each length.
        self._misses = np.full(BAR_LENGTHS.size, _USUAL_MISS)
        self.belief[:] = _IS_STATE / BAR_LENGTHS[:, None] / BAR_LENGTHS.size

    def place(self, place: int) -> None:
        """Be told the last beat's place, which counts back from the bar line if it is negative."""
        self.belief *= _TOLD_DOUBT
        self._trusted_beats = _TOLD_BEATS
        self.belief[range(BAR_LENGTHS.size), place % BAR_LENGTHS] += np.where(
            BAR_LENGTHS == 4, *_TOLD_LENGTHS
        )
        self.belief /= self.belief.sum()

    def hear(self, ring: F32, frames: int, beat_s: float, period_s: float) -> F64:
        """Take the next beat, and return how much likelier it makes each of STATES, in logs."""
        self._arrays.described[:] = described = self._describer.describe(
            ring, frames, beat_s, period_s
        )
        marked = self._describer.markedness(described)
        settings, (beat, downbeat, _) = self._settings, described[-len(_TAPS) :].tolist()
        share = min(max(_WIDER * downbeat / max(beat, 0.3), settings.downbeat_floor), _SUREST)
        self.accent = math.log(3 * share / (1 - share)) * (HEARD_SHARE * period_s > _ACCENT_S)
        doubt = _TOLD_DOUBT if self._trusted_beats else 1
        self._trusted_beats -= self._trusted_beats > 0
        accent = settings.accent_weight * self.accent
        self._count_beat(marked, settings.downbeat_weight, accent, doubt)
        # The accent moves the place in the bar. Of a new length it learns too late to have a say.
        say = marked * settings.trust_weight * self.accent
        bars.trust_accent(self.belief, self._misses, say, settings.trust_miss, share / _SUREST)
        return self._arrays.gains.copy()
