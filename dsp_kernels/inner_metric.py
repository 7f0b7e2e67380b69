"""Inner Metric Analysis, as de Haas and Volk define it in "Meter Detection in Symbolic Music
Using Inner Metric Analysis"."""

import numpy as np

from dsp_kernels.jit import F64, I64, kernel


@kernel
def add_local_metres(onsets: I64, firsts: I64, worth: F64, metric: F64, spectral: F64) -> None:
    """Add to the weights of each position the local metres that begin at ``onsets[firsts]``.

    ``onsets`` rise strictly from 0. A local metre is a run of three or more evenly spaced onsets
    that lies within no other; one of k steps adds ``worth[k]``. None is stored.
    """
    last = onsets[-1]
    is_onset = np.zeros(last + 1, np.bool_)
    is_onset[onsets] = True
    # For each period, how many steps from the present start lie within a run of a finer period.
    covered = np.zeros(last + 1, np.int32)
    for first in firsts:
        start = onsets[first]
        for second in range(first + 1, len(onsets)):
            period = onsets[second] - start
            if start + 2 * period > last:
                break
            known = max(covered[period], 1)
            covered[period] = 0
            steps = known
            while start + (steps + 1) * period <= last and is_onset[start + (steps + 1) * period]:
                steps += 1
            if steps == known:
                continue
            for stride in range(2, steps // 2 + 1):
                covered[stride * period] = max(covered[stride * period], steps // stride)
            if period <= start and is_onset[start - period]:
                continue
            for at in range(start, start + steps * period + 1, period):
                metric[at] += worth[steps]
            for at in range(start % period, last + 1, period):
                spectral[at] += worth[steps]
