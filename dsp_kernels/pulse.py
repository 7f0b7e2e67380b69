"""A forward filter over (tempo, phase)."""

import numpy as np

from dsp_kernels.jit import F32, kernel
from dsp_kernels.layers import exp, log
from dsp_kernels.simd import LANES, load, spread, store, total

USUAL_BEAT = 0.1  # the beat output's mean over all frames
OCTAVE_ROWS, HOME_ROWS, NEAR_ROWS = 24, 4.8, 2.5
FAINTEST_TEMPO, FOLDED_SHARE = 1e-4, 0.5


@kernel
def advance_phases(belief: F32, speeds: F32, drift: float) -> None:
    """Leak ``drift`` to each neighbouring tempo, and turn each ring of phases by its speed in bins.

    The phases are a multiple of LANES, and the speeds are below it.
    """
    tempi, phases = belief.shape
    span = LANES + phases
    rings = np.empty(tempi * span, np.float32)
    leak, stay = spread(drift), spread(1 - 2 * drift)
    for k in range(tempi):
        slower, faster = max(k - 1, 0) * phases, min(k + 1, tempi - 1) * phases
        for j in range(0, phases, LANES):
            around = load(belief, slower + j) + load(belief, faster + j)
            store(rings, k * span + LANES + j, stay * load(belief, k * phases + j) + leak * around)
        store(rings, k * span, load(rings, k * span + phases))
    for k in range(tempi):
        whole = int(speeds[k])
        part, start = spread(speeds[k] - whole), k * span + LANES - whole
        for j in range(0, phases, LANES):
            near = load(rings, start + j)
            store(belief, k * phases + j, near + part * (load(rings, start + j - 1) - near))


@kernel
def weigh_phases(
    belief: F32,
    phase_odds: F32,
    phase_weight: float,
    beat_shape: F32,
    beat_odds: float,
    tempo_prior: F32,
    anywhere: float,
    on_beat: float,
) -> None:
    """Let the tempo jump, weigh in one frame, and normalise.

    A share ``anywhere`` jumps to any phase, and a share ``on_beat`` of what is at phase 0 keeps its
    phase; both land on ``tempo_prior``. The likelihood is ``phase_odds``, interpolated and raised
    to ``phase_weight``, times ``beat_odds`` as far as ``beat_shape`` expects a beat.
    """
    tempi, phases = belief.shape
    likelihood, each = np.empty(phases, np.float32), phases // phase_odds.size
    raised = np.empty(phase_odds.size, np.float32)
    for low in range(raised.size):
        raised[low] = exp(np.float32(phase_weight) * log(phase_odds[low] + np.float32(0.002)))
    following = raised[0]
    for low in range(raised.size - 1, -1, -1):
        value = raised[low]
        for j in range(each):
            likelihood[low * each + j] = value + (following - value) * j / each
        following = value
    for j in range(2):
        leaving = np.float32(0)
        for k in range(tempi):
            leaving += belief[k, j]
        for k in range(tempi):
            belief[k, j] += np.float32(on_beat) * (leaving * tempo_prior[k] - belief[k, j])
    sums, gain = spread(0.0), spread(beat_odds - 1)
    for k in range(tempi):
        arriving = spread(anywhere / phases * tempo_prior[k] + 1e-20)
        for j in range(0, phases, LANES):
            at = k * phases + j
            state = (load(belief, at) + arriving) * load(likelihood, j)
            state += state * gain * load(beat_shape, at)
            store(belief, at, state)
            sums += state
    scale = spread(1 / float(total(sums)))
    for at in range(0, belief.size, LANES):
        store(belief, at, load(belief, at) * scale)


@kernel
def strongest_pulse(belief: F32) -> tuple[float, float, float]:
    """The mean tempo row, the mean phase (0 to 1) and the mass of the best cluster of states.

    The cluster is five rows around the best three, and a quarter turn around their best phase.
    """
    tempi, phases = belief.shape
    rows = np.zeros(tempi + 2, np.float32)
    for k in range(tempi):
        sums = spread(0.0)
        for j in range(0, phases, LANES):
            sums += load(belief, k * phases + j)
        rows[k + 1] = total(sums)
    for k in range(tempi):
        rows[k] += 2 * rows[k + 1] + rows[k + 2]
    best = int(np.argmax(rows[:tempi]))
    near = range(max(best - 2, 0), min(best + 3, tempi))
    ring = np.zeros(phases, np.float32)
    for k in near:
        for j in range(0, phases, LANES):
            store(ring, j, load(ring, j) + load(belief, k * phases + j))
    peak, reach = np.argmax(ring), phases // 8
    mass = tempo = phase = 0.0
    for j in range(peak - reach, peak + reach + 1):
        wrapped = j % phases
        for k in near:
            p = belief[k, wrapped]
            mass += p
            tempo += p * k
            phase += p * j
    return tempo / mass, phase / mass / phases % 1.0, mass


@kernel
def pulse_step(planes: F32, tables: F32, accents: F32) -> tuple[float, float, float]:
    """The three kernels above in one call, which costs less than three.

    ``planes`` is the belief and the beat's shape. ``tables`` is the speeds, the tempo prior, and
    (drift, phase weight, beat weight, anywhere, on beat). ``accents`` is the accent network's.
    """
    belief, drift, phase_weight = planes[0], float(tables[2, 0]), float(tables[2, 1])
    beat = min(max(accents[0], 0.01), 0.98)
    odds = (beat / (1 - beat) * (1 - USUAL_BEAT) / USUAL_BEAT) ** tables[2, 2]
    advance_phases(belief, tables[0], drift)
    anywhere, on_beat = float(tables[2, 3]), float(tables[2, 4])
    phases = accents[5 : 5 + LANES]
    weigh_phases(belief, phases, phase_weight, planes[1], odds, tables[1], anywhere, on_beat)
    return strongest_pulse(belief)


@kernel
def fold_tempi(tempi: F32, slowest: float, fastest: float, home: float, out: F32) -> None:
    """Move the belief in tempi outside a range of rows to the octave inside it, if there is one.

    A row may be a little outside, unless it is near an octave of ``home`` that is itself outside.
    """
    inside = np.empty(tempi.size, np.bool_)
    for k in range(tempi.size):
        octave = home + OCTAVE_ROWS * np.round((k - home) / OCTAVE_ROWS)
        row = octave if abs(k - octave) <= NEAR_ROWS else k
        inside[k] = slowest <= row <= fastest and slowest - 1 <= k <= fastest + 1
    for k in range(tempi.size):
        out[k] = tempi[k] + FAINTEST_TEMPO if inside[k] else 0
        for other in range(k % OCTAVE_ROWS, tempi.size * inside[k], OCTAVE_ROWS):
            out[k] += 0 if inside[other] else FOLDED_SHARE * tempi[other]


@kernel
def weigh_tempi(
    belief: F32,
    tempi: F32,
    memory: F32,
    expected: F32,
    home: float,
    away: float,
    lead: float,
    weight: float,
    prior: F32,
) -> None:
    """``prior`` = ``tempi`` x ``expected``, x ``away`` off the row ``home``; weigh it in.

    An octave of home is shut out unless it has ``lead`` times as much ``memory`` around it.
    """
    row, mass = round(home), 0.0
    own = np.sum(memory[max(row - 1, 0) : max(row + 2, 0)])
    for k in range(prior.size):
        octave = row + (OCTAVE_ROWS if k > row else -OCTAVE_ROWS)
        factor = away if abs(k - home) > HOME_ROWS else 1.0
        if abs(k - octave) <= NEAR_ROWS:
            rival = np.sum(memory[max(octave - 1, 0) : max(octave + 2, 0)])
            factor *= 1e-6 if rival < lead * own else 1
        prior[k] = tempi[k] * expected[k] * factor + 1e-16
        mass += prior[k]
    for k in range(prior.size):
        prior[k] /= mass
        power = spread(float(prior[k]) ** weight)
        for at in range(k * belief.shape[1], (k + 1) * belief.shape[1], LANES):
            store(belief, at, load(belief, at) * power)
