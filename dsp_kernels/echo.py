"""A partitioned-block frequency-domain Kalman filter (Enzner and Vary), for an echo's path.

Every table is (sources, partitions, bins). ``spectra`` is a ring of the sources' last frames, in
which partition ``p`` meets row ``newest - p``. The variance of a weight is kept as a ``doubt``, a
share of its prior's, so that the prior can move with the levels.
"""

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F32, kernel

C64 = NDArray[np.complex64]
TINY = 1e-20


@kernel
def predict_echo(
    spectra: C64, newest: int, weights: C64, variances: F32, echo: C64, powers: F32
) -> None:
    """Fill the ``echo``'s spectrum. ``powers`` (2, bins) gets its variance, and its mean power."""
    sources, partitions, bins = weights.shape
    echo[:] = 0
    powers[:] = 0
    variance, power = powers[0], powers[1]
    for s in range(sources):
        for p in range(partitions):
            x, w, v = spectra[s, (newest - p) % partitions], weights[s, p], variances[s, p]
            for k in range(bins):
                part = w[k] * x[k]
                echo[k] += part
                variance[k] += v[k] * (x[k].real * x[k].real + x[k].imag * x[k].imag)
                power[k] += part.real * part.real + part.imag * part.imag


@kernel
def learn_echo(
    spectra: C64,
    newest: int,
    error: C64,
    precision: F32,
    weights: C64,
    variances: F32,
    doubts: F32,
) -> None:
    """Correct the weights by the ``error``'s spectrum. ``precision`` is 1 over its variance."""
    sources, partitions, bins = weights.shape
    for s in range(sources):
        for p in range(partitions):
            x, w = spectra[s, (newest - p) % partitions], weights[s, p]
            v, doubt = variances[s, p], doubts[s, p]
            for k in range(bins):
                step = v[k] * precision[k]
                product = np.conj(x[k]) * error[k]
                w[k] += np.complex64(complex(step * product.real, step * product.imag))
                doubt[k] /= np.float32(1) + step * (x[k].real * x[k].real + x[k].imag * x[k].imag)


@kernel
def drift_echo(
    weights: C64,
    shares: F32,
    scales: F32,
    drift: float,
    novelty: float,
    doubts: F32,
    variances: F32,
) -> None:
    """Let the path move, and fill ``variances``.

    A weight's prior variance is its partition's share of its source's and bin's scale. It moves
    with a variance of ``drift`` times its power, and ``novelty`` times that prior.
    """
    sources, partitions, bins = weights.shape
    one, moving, new = np.float32(1), np.float32(drift), np.float32(novelty)
    for s in range(sources):
        for p in range(partitions):
            w, v, doubt, scale = weights[s, p], variances[s, p], doubts[s, p], scales[s]
            share = shares[p]
            for k in range(bins):
                prior, power = share * scale[k], w[k].real * w[k].real + w[k].imag * w[k].imag
                doubt[k] = min(doubt[k] + moving * power / (prior + np.float32(TINY)) + new, one)
                v[k] = prior * doubt[k]


@kernel
def de_emphasise(samples: F32, pole: float, last: float) -> None:
    """Add to each sample, in place, ``pole`` times the result before it: at first ``last``."""
    for i in range(samples.size):
        last = samples[i] + pole * last
        samples[i] = last
