"""Order cached tracks by their distance from one."""

from collections.abc import Sequence

import numpy as np

from rtmeter.dj.pulses import PULSE, Values, best_scores
from rtmeter.dj.settings import DjSettings


def rhythm_distances(seed: bytes, others: Sequence[bytes]) -> Values:
    """Squared Euclidean distances between stored histograms."""
    own = np.frombuffer(seed, "<f2")
    gaps = np.frombuffer(b"".join(others), "<f2").reshape(-1, own.size).astype(np.float32)
    gaps -= own
    return np.asarray(np.einsum("ij,ij->i", gaps, gaps))


def mixing_distances(seed: bytes, others: Sequence[bytes], settings: DjSettings) -> Values:
    """1 less the score of the best transition from stored pulses, so 1 where there is none."""
    return 1 - best_scores(np.frombuffer(seed, PULSE), others, settings)
