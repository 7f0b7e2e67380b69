"""Features as departures from their own recent past, so that the room and the level drop out."""

import numpy as np

from dsp_kernels.jit import F32, I64, kernel


@kernel
def standardise(
    values: F32, edges: I64, floors: F32, rate: float, means: F32, powers: F32, out: F32
) -> None:
    """Take running means off the values, and scale each group between ``edges`` to about length 1.

    A group is divided by the root of its floor, its running power, and a part of its present one.
    So an accent stands out, and a sudden loud sound is bounded.
    """
    for group in range(edges.size - 1):
        power = np.float32(0)
        for k in range(edges[group], edges[group + 1]):
            means[k] += rate * (values[k] - means[k])
            out[k] = values[k] - means[k]
            power += out[k] * out[k]
        powers[group] += rate * (power - powers[group])
        floor, present = floors[0, group], floors[1, group]
        scale = 1 / np.sqrt(floor + present * power + (1 - present) * powers[group])
        for k in range(edges[group], edges[group + 1]):
            out[k] *= scale
