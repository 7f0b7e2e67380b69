"""The forward recursion over place and speed, on a beam of places.

A place is one frame of one bar, and places are numbered on through all bars. Row ``i`` of a beam
has its place and bar in ``states[i]``, and its belief at each of LANES speeds in ``mass[i]``. Row 0
and the row after the last are padding. ``slots[place]`` is a place's row, or 0 if it has none.
"""

import numpy as np

from dsp_kernels.jit import F32, F64, I8, I32, I64, kernel
from dsp_kernels.layers import exp
from dsp_kernels.simd import LANES, load, spread, store, total

PLACE, BAR = 0, 1
# The rows of ``speeds``: the chances that a lane keeps its belief, takes that of the slower or
# the faster lane, or takes from all; and that it then goes on by no place, by one or by two.
KEEP, FROM_SLOWER, FROM_FASTER, FROM_ANY, FIRST_STRIDE = range(5)
STRIDES = 3
PEAK_REACH = 4
ROUNDING = 1e-6  # chances that lack no more of 1 have only been rounded


@kernel
def take_strides(rates: F32, leads: F32, speeds: F32) -> None:
    """Let each lane go on by the whole number of places that keeps its lead smallest."""
    for lane in range(LANES):
        leads[lane] += rates[lane]
        taken = np.rint(leads[lane])
        leads[lane] -= taken
        for stride in range(STRIDES):
            speeds[FIRST_STRIDE + stride, lane] = stride == taken


@kernel
def places_around(centres: I64, bounds: I64, reach: int, starts: I32) -> I32:
    """Entries at each distance up to ``reach`` in turn from each centre, within its bounds."""
    out = np.empty(((2 * reach + 1) * centres.size, 2), np.int32)
    for row in range(len(out)):
        step, i = divmod(row, centres.size)
        place = min(max(centres[i] + step - reach, bounds[i, 0]), bounds[i, 1] - 1)
        out[row, PLACE], out[row, BAR] = place, np.searchsorted(starts, place, "right") - 1
    return out


@kernel
def _row_for(place: int, bar: int, count: int, slots: I32, states: I32, mass: F32) -> int:
    """Give a place the next row. In a full beam that is the padding, which is never read."""
    if count + 2 >= len(states):
        return 0
    row = count + 1
    slots[place] = row
    states[row, PLACE], states[row, BAR] = place, bar
    store(mass, row * LANES, spread(np.float32(0)))
    return row


@kernel
def move(
    states: I32,
    mass: F32,
    count: int,
    speeds: F32,
    starts: I32,
    first_edges: I32,
    targets: I32,
    chances: F32,
    floor: float,
    slots: I32,
    new_states: I32,
    new_mass: F32,
) -> tuple[int, float]:
    """Carry the beam one frame on. Returns the new count, and the belief that has left all bars.

    Bar ``b`` begins at place ``starts[b]``. From its end, the edges from ``first_edges[b]`` lead to
    ``targets`` with those ``chances``. An edge that would carry less than ``floor`` is not taken.
    """
    for row in range(1, count + 1):
        slots[states[row, PLACE]] = 0
    store(mass, 0, spread(np.float32(0)))
    new_count, left = 0, 0.0
    for row in range(1, count + 1):
        at, bar = row * LANES, states[row, BAR]
        own = load(mass, at)
        drifted = (
            own * load(speeds, KEEP * LANES)
            + load(mass, at - 1) * load(speeds, FROM_SLOWER * LANES)
            + load(mass, at + 1) * load(speeds, FROM_FASTER * LANES)
            + spread(total(own)) * load(speeds, FROM_ANY * LANES)
        )
        for stride in range(STRIDES):
            part = drifted * load(speeds, (FIRST_STRIDE + stride) * LANES)
            place = states[row, PLACE] + stride
            over = place - starts[bar + 1]
            if over < 0:
                to = int(slots[place])
                if not to:
                    to = _row_for(place, bar, new_count, slots, new_states, new_mass)
                    new_count = max(new_count, to)
                store(new_mass, to * LANES, load(new_mass, to * LANES) + part)
                continue
            amount, rest = float(total(part)), 1.0
            for edge in range(first_edges[bar], first_edges[bar + 1]):
                rest -= chances[edge]
                if amount * chances[edge] < floor:
                    continue
                place = starts[targets[edge]] + over
                to = int(slots[place])
                if not to:
                    to = _row_for(place, targets[edge], new_count, slots, new_states, new_mass)
                    new_count = max(new_count, to)
                share = part * spread(chances[edge])
                store(new_mass, to * LANES, load(new_mass, to * LANES) + share)
            left += amount * (rest if rest > ROUNDING else 0.0)
    return new_count, left


@kernel
def move_back(
    states: I32,
    speeds: F32,
    starts: I32,
    first_edges: I32,
    targets: I32,
    chances: F32,
    slots: I32,
    later: F32,
    unknown: float,
    leaving: float,
    out: F32,
) -> None:
    """The transpose of ``move``: each row's likelihood, from those of the next frame's beam.

    That has ``slots`` and the likelihoods ``later``, of which row 0 is 0. Whatever leaves the bars,
    at their ends or with the chance ``leaving``, has the likelihood ``unknown``.
    """
    ahead = np.zeros(LANES + 2, np.float32)
    for row in range(1, len(states) - 1):
        bar, onward = states[row, BAR], spread(np.float32(0))
        for stride in range(STRIDES):
            place = states[row, PLACE] + stride
            over = place - starts[bar + 1]
            if over < 0:
                part = load(later, slots[place] * LANES)
            else:
                part, rest = spread(np.float32(0)), 1.0
                for edge in range(first_edges[bar], first_edges[bar + 1]):
                    to = slots[starts[targets[edge]] + over]
                    part += load(later, to * LANES) * spread(chances[edge])
                    rest -= chances[edge]
                part += spread(np.float32(unknown * (rest if rest > ROUNDING else 0.0)))
            onward += part * load(speeds, (FIRST_STRIDE + stride) * LANES)
        anywhere = total(onward * load(speeds, FROM_ANY * LANES)) + leaving * unknown
        own = onward * load(speeds, KEEP * LANES) + spread(np.float32(anywhere))
        store(ahead, 1, onward * load(speeds, FROM_SLOWER * LANES))
        own += load(ahead, 2)
        store(ahead, 1, onward * load(speeds, FROM_FASTER * LANES))
        store(out, row * LANES, own + load(ahead, 0))


@kernel
def enter(
    entries: I32,
    shares: F32,
    amount: float,
    floor: float,
    count: int,
    slots: I32,
    states: I32,
    mass: F32,
) -> int:
    """Add ``amount`` times ``shares[i]`` at the place and bar ``entries[i]``. Returns the count."""
    for i in range(len(entries)):
        part = load(shares, i * LANES) * spread(np.float32(amount))
        if total(part) < floor:
            continue
        to = int(slots[entries[i, PLACE]])
        if not to:
            to = _row_for(entries[i, PLACE], entries[i, BAR], count, slots, states, mass)
            count = max(count, to)
        store(mass, to * LANES, load(mass, to * LANES) + part)
    return count


@kernel
def project(states: I32, count: int, lines: I32, templates: F32, sound: F32, heard: F32) -> None:
    """Begin a line's row of ``heard`` with the sound's product with each of its ``templates``.

    Only lines that have templates, and a row of the beam, are done.
    """
    is_done = np.zeros(len(templates), np.bool_)
    for row in range(1, count + 1):
        line = lines[states[row, BAR]]
        if line < len(templates) and not is_done[line]:
            is_done[line] = True
            for k in range(templates.shape[1]):
                template, product = templates[line, k], np.float32(0)
                for i in range(template.size):
                    product += template[i] * sound[i]
                heard[line, k] = product


@kernel
def likelihoods(
    states: I32, count: int, offsets: I32, lines: I32, codes: I8, heard: F32, out: F32
) -> None:
    """The log emission of each row: its place's code, times what is heard on its bar's line.

    The code of a place in bar ``b`` is ``codes[place + offsets[b]]``.
    """
    width = codes.shape[1]
    for row in range(1, count + 1):
        bar = states[row, BAR]
        code, line = (states[row, PLACE] + offsets[bar]) * width, lines[bar] * width
        products = spread(np.float32(0))
        for k in range(0, width, LANES):
            products += load(codes, code + k) * load(heard, line + k)
        out[row] = total(products)


@kernel
def weigh(
    new_states: I32,
    new_mass: F32,
    new_count: int,
    logs: F32,
    unknown: float,
    floor: float,
    slots: I32,
    states: I32,
    mass: F32,
    totals: F32,
) -> tuple[int, float]:
    """Multiply in the emissions, normalise, and keep the rows that have at least ``floor``.

    ``unknown`` is the belief outside the beam, times its emission. Returns the count, and the
    sum that was divided by.
    """
    evidence, odds = unknown, logs[1 : new_count + 1]
    for i in range(odds.size):
        odds[i] = exp(odds[i])
    for row in range(1, new_count + 1):
        totals[row] = logs[row] * total(load(new_mass, row * LANES))
        evidence += totals[row]
    count, scale = 0, np.float32(1 / evidence)
    for row in range(1, new_count + 1):
        place, share = new_states[row, PLACE], totals[row] * scale
        if not share >= floor:
            slots[place] = 0
            continue
        count += 1
        slots[place], totals[count] = count, share
        states[count, PLACE], states[count, BAR] = place, new_states[row, BAR]
        store(mass, count * LANES, load(new_mass, row * LANES) * spread(logs[row] * scale))
    return count, evidence


@kernel
def peaks(
    states: I32, mass: F32, totals: F32, count: int, slots: I32, rates: F32, leads: F32, out: F64
) -> int:
    """Fill rows of ``out`` with the bar, mean place, mean speed and belief of the highest peaks.

    Lane ``k`` has the speed ``rates[k]``, and is ``leads[k]`` past its place. Returns how many.
    """
    left = totals[: count + 1].copy()
    left[0] = 0
    for found in range(len(out)):
        best = np.argmax(left)
        if left[best] <= 0.01 * (out[0, 3] / PEAK_REACH if found else 0.0):
            return found
        centre, share, place, speed = states[best, PLACE], 0.0, 0.0, 0.0
        for near in range(max(centre - PEAK_REACH, 0), min(centre + PEAK_REACH + 1, slots.size)):
            row = slots[near]
            if left[row] > 0:
                lanes = load(mass, row * LANES)
                share += left[row]
                place += float(left[row]) * (near - centre) + float(total(lanes * load(leads, 0)))
                speed += float(total(lanes * load(rates, 0)))
                left[row] = 0
        out[found] = np.float64(states[best, BAR]), centre + place / share, speed / share, share
    return len(out)
