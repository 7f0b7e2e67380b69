"""Order cached tracks by their distance from one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtmeter.configuration.dj import BINS, DjSettings
from rtmeter.dj.keys import agreement, key_shares
from rtmeter.dj.pulses import Table, Values, best_of, pairs_with

_SPEEDS = 2 ** np.linspace(-0.5, 0.5, 141)
_COMMON_BINS = int(BINS / _SPEEDS[-1])


def rhythm_distances(seed: bytes, others: Sequence[bytes], *, any_tempo: bool) -> Values:
    """Squared Euclidean distances between stored histograms.

    With ``any_tempo``, the seed's are stretched by up to half an octave to fit each of the others.
    """
    own = np.frombuffer(seed, "<f2").reshape(-1, BINS).astype(np.float32)
    theirs = np.frombuffer(b"".join(others), "<f2").reshape(-1, *own.shape)
    if not any_tempo:
        gaps = theirs.astype(np.float32)
        gaps -= own
        return np.asarray(np.einsum("ijk,ijk->i", gaps, gaps))
    lags = _SPEEDS[:, None] * np.arange(_COMMON_BINS)
    stretched = np.stack([np.interp(lags, np.arange(BINS), row) for row in own], 1)
    likeness = _unit_rows(theirs[..., :_COMMON_BINS]) @ _unit_rows(stretched).T
    return np.asarray(np.maximum(2 - 2 * likeness.max(1), 0), np.float32)


def _unit_rows(shapes: NDArray[np.floating[Any]]) -> Values:
    rows = shapes.astype(np.float32).reshape(len(shapes), shapes.shape[1] * shapes.shape[2])
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + np.float32(1e-9)
    return rows


def mixing_scores(
    pulses: Table, key: int, others: Sequence[bytes], keys: Sequence[int], settings: DjSettings
) -> tuple[Values, Values]:
    """The score and the pitch of the best transition into each of the others' stored pulses.

    Both are 0 where there is none.
    """
    pairs = pairs_with(pulses, others, settings)
    agreements = agreement(key, np.array(keys, int)[pairs.owners], pairs.pitches_percent, settings)
    scores = (pairs.scores * key_shares(agreements, settings)).astype(np.float32)
    return best_of(pairs._replace(scores=scores), len(others))
