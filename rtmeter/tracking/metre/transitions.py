"""Which moves there are between metres. The log odds of each are linear in these signs.

A metre is left, and from there another is entered, which is a modulation. Or else the tracker only
changes its mind, which is a revision. A revision back to the same metre ends a false start.
"""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.layers import softmax
from rtmeter.tracking.metre.belief import (
    IN_BARS,
    IN_SPLITS,
    IN_TEMPI,
    IN_TIME,
    MISFIT,
    READ,
    SENSE,
    Record,
)
from rtmeter.tracking.metre.classes import SAME_RATE
from rtmeter.tracking.metre.emissions import log_share
from rtmeter.tracking.networks.metre import AGE_STEP_S, BAR, FREE, REGROUP, TEMPO, TOP

HEARD_S = 2.0  # a change that is dated this soon after the last is that one again
_COUNTED = 1.75, 3.6  # the bars that it takes to be sure of a new one, and the most seconds
_BROKEN_OFF = 3.0, 7.6  # the same, to be sure that there is no metre, and not only a break
_SURE = 0.25  # a tempo with more usual support is revised only to one that it can be taken for
_SMALL_STEP, _NEAR = 0.15, 0.04
_OCTAVES, _SIMPLE_RATIOS = np.log([2, 4]), np.log([3 / 2, 4 / 3, 3])


@kernel
def sensed(rows: Record, since_s: float) -> F64:
    """The network's logit of each kind of change, as far as it came in the last ``since_s``."""
    fresh = softmax(rows[0].ages)[: max(round((since_s - HEARD_S) / AGE_STEP_S), 0)].sum()
    logits: F64 = np.minimum(rows[0].changes, 4) + np.log(fresh + 0.001)
    return np.maximum(logits, -6)


@kernel
def list_moves(
    sections: Record, kinds: I64, rows: Record, since_s: float, moves: I64, out: Record
) -> int:
    """Fill ``moves`` for ``fill_transitions``, and ``out`` with their signs. Return how many."""
    count, ages, sense = 0, softmax(rows[0].ages), sensed(rows, since_s) / 2
    for i, old in enumerate(sections):
        for j, new in enumerate(sections):
            step = abs(np.log(new.bpm / old.bpm)) if i and j else 0.0
            bits = 1 << TEMPO if step > np.log1p(SAME_RATE) else kinds[i, j]
            is_barred = rows[0].is_led and bits & ~(1 << REGROUP | 1 << TOP)
            if is_barred or not (new.now[READ] or new.is_known or j in (0, i)):
                continue
            signs = out[count]
            _between(signs, old, bits, step, sense)
            _sides(signs, old, new, ages, since_s)
            signs.any_change, signs.clarity = sense.max(), (i > 0) * 3 * (rows[0].confidence - 0.8)
            is_alike = not signs.new_tempo or signs.octave + signs.simple_ratio + signs.small_step
            is_unsure = old.usual[IN_TEMPI] * old.usual[IN_TIME] < _SURE
            may_revise = i == j or bool(i and j and new.now[READ] and (is_alike or is_unsure))
            moves[count], count = (i, j, bits, int(may_revise)), count + 1
    return count


@kernel
def _between(signs: Record, old: Record, bits: int, step: float, sense: F64) -> None:
    """What changes, by a ``step`` in log tempo, and how surely the old metre was heard in that."""
    tempo, bar, free = bits >> TEMPO & 1, bits >> BAR & 1, bits >> FREE & 1
    split, top = bits >> REGROUP & 1, bits >> TOP & 1
    signs.new_tempo, signs.sensed_tempo = tempo, tempo * sense[TEMPO]
    signs.new_bar, signs.sensed_bar = bar, bar * sense[BAR]
    signs.new_split, signs.sensed_split = split, split * sense[REGROUP]
    signs.new_top, signs.sensed_top = top, top * sense[TOP]
    signs.new_freedom, signs.sensed_freedom = free, free * sense[FREE]
    signs.same, signs.unsettled = not bits, (1 - tempo) * np.log1p(np.exp(2 * sense[TEMPO]))
    signs.octave = np.abs(_OCTAVES - step).min() < _NEAR
    signs.simple_ratio = np.abs(_SIMPLE_RATIOS - step).min() < _NEAR
    signs.small_step = tempo * max(1 - step / _SMALL_STEP, 0)
    signs.agreement = signs.contrast = 0
    for support, is_new in ((IN_TEMPI, tempo), (IN_BARS, bar), (IN_SPLITS, split + top)):
        signs.agreement += is_new * 3 * (old.usual[support] - 0.6)
        signs.contrast += is_new * (1 - tempo) * log_share(old.now[support])


@kernel
def _sides(signs: Record, old: Record, new: Record, ages: F32, since_s: float) -> None:
    """How long and how well the old section has held, and how surely the new one can be named."""
    signs.tenure = np.log(min(since_s + 1, 30) / 15)
    signs.long_tenure = np.log(max(since_s / 45, 1))
    signs.held, signs.steadiness = log_share(old.usual[READ]), old.usual[IN_TIME] - 0.6
    signs.unrest, signs.novelty = old.usual[SENSE] - 1, max(old.now[MISFIT], 0)
    signs.strangeness = max(old.past[:, MISFIT].mean(), 0)
    now, is_new = new.now, 1 - new.is_known
    signs.known, signs.recall = new.is_known, new.is_known * -now[MISFIT]
    signs.unread, signs.visited = 1 - now[READ], is_new * np.log1p(new.learnt_steps / 25)
    side, bars, most_s = (new, *_COUNTED) if new.bpm else (old, *_BROKEN_OFF)
    counted = min(bars * 60 * side.beats / max(side.bpm, 1), most_s) / AGE_STEP_S + 1e-6
    signs.uncounted = is_new * 4 * np.sum(ages * np.maximum(1 - np.arange(ages.size) / counted, 0))
    signs.counted = is_new * np.log(ages[max(int(counted - 0.5), 0) :].sum() + 0.003)
    signs.named_tempo, signs.named_bar = log_share(now[IN_TEMPI]), is_new * log_share(now[IN_BARS])
    signs.named_split = (now[IN_TIME] > 0) * log_share(now[IN_SPLITS])
