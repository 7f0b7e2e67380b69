"""Forward filters over (tempo, phase) and (bar length, place), and a line through past beats."""

import numpy as np

from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.simd import LANES, load, spread, store, total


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
    following = (phase_odds[0] + np.float32(0.002)) ** np.float32(phase_weight)
    for low in range(phase_odds.size - 1, -1, -1):
        value = (phase_odds[low] + np.float32(0.002)) ** np.float32(phase_weight)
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
    scale = spread(1 / total(sums))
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
def fit_line(times: F64, weights: F64, jitter: float) -> tuple[float, float]:
    """The next of some nearly even ``times``, and their spacing, by weighted least squares.

    It takes the last 4, 8, 16 ... of them, for as long as the longer line predicts what each shorter
    one does, within the error that ``jitter`` explains. So a steady beat is measured finely, and
    one that drifts is followed.
    """
    low, high, best, count = -np.inf, np.inf, (np.nan, np.nan), 4
    while True:
        count = min(count, times.size)
        x, y, w = np.arange(-count, 0.0), times[-count:] - times[-1], weights[-count:]
        weight = np.sum(w)
        mean_x, mean_y = np.sum(w * x) / weight, np.sum(w * y) / weight
        scatter = np.sum(w * (x - mean_x) ** 2)
        spacing = np.sum(w * (x - mean_x) * (y - mean_y)) / scatter
        following = mean_y - spacing * mean_x
        if not low <= following <= high:
            return best
        best = (following + times[-1], spacing)
        if count == times.size:
            return best
        error = jitter * np.sqrt(1 / weight + mean_x**2 / scatter)
        low, high, count = max(low, following - error), min(high, following + error), 2 * count


@kernel
def filter_bars(odds: F64, lengths: I64, prior: F64, switch: float, slip: float) -> F64:
    """The belief over (bar length, place) after some beats, given each one's downbeat ``odds``.

    At a bar line a share ``switch`` draws a new length from ``prior``. On any beat a share ``slip``
    starts a new bar early or stays on the last beat, which absorbs an odd bar.
    """
    belief = np.zeros((lengths.size, lengths.max()))
    for m in range(lengths.size):
        belief[m, : lengths[m]] = prior[m] / lengths[m]
    for beat_odds in odds:
        ending = 0.0
        for m in range(lengths.size):
            ending += belief[m, lengths[m] - 1]
        for m in range(lengths.size):
            row, last = belief[m], lengths[m] - 1
            done, early = row[last], slip * np.sum(row[:last])
            for place in range(last, 0, -1):
                row[place] = (1 - slip) * row[place - 1]
            row[last] += slip * done
            row[0] = (1 - slip) * ((1 - switch) * done + switch * ending * prior[m]) + early
            row[0] *= beat_odds
        belief /= np.sum(belief)
    return belief


@kernel
def measure_bumps(ring: F32, newest: int, frames: F64, reach: float, out: F64) -> None:
    """For each of ``frames``, the centre and height (``out[0]``, ``out[1]``) of the bump near it.

    ``ring`` holds frame ``i`` at ``i % ring.size``. The centre is the mean of the five frames
    around the highest within ``reach``. Where that is not in the ring the height is -1.
    """
    for n in range(frames.size):
        low, high = round(frames[n] - reach), min(round(frames[n] + reach), newest)
        out[0, n], out[1, n] = frames[n], -1.0
        if low - 2 <= max(newest - ring.size, 0) or frames[n] + 1 > newest:
            continue
        peak = low
        for i in range(low, high + 1):
            if ring[i % ring.size] > ring[peak % ring.size]:
                peak = i
        area, moment = 1e-9, 0.0
        for i in range(peak - 2, min(peak + 2, newest) + 1):
            area += ring[i % ring.size]
            moment += ring[i % ring.size] * (i - peak)
        out[0, n], out[1, n] = peak + moment / area, ring[peak % ring.size]
