"""How far a figure would move on other tracks of the same kind: a bootstrap over tracks."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

RESAMPLES = 1000
_PERCENTILES = (2.5, 97.5)

_Track = TypeVar("_Track")


def bootstrap(
    tracks: Sequence[_Track], pool: Callable[[list[_Track]], Mapping[str, float]]
) -> dict[str, tuple[float, float]]:
    """The 95 % percentile interval of each figure of ``pool`` that two or more tracks give.

    The draws depend only on the number of tracks, so every tracker and every run has the same.
    """
    givers = Counter(name for track in tracks for name in pool([track]))
    pool_of = cache(lambda draw: pool([tracks[index] for index in draw]))
    draws = np.random.default_rng(0).integers(len(tracks), size=(RESAMPLES, len(tracks)))
    values: defaultdict[str, list[float]] = defaultdict(list)
    for draw in np.sort(draws).tolist():
        for name, value in pool_of(tuple(draw)).items():
            values[name].append(value)
    ends = {name: np.percentile(values[name], _PERCENTILES) for name in values if givers[name] > 1}
    return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
