"""The clips of a folder, on one side of the split into training and validation.

A clip's name is its kind, a title and a family. A family is never on both sides.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.training.material import Rng

Clip = dict[str, NDArray]
# How often each kind of music is drawn: recordings, MIDI songs, generated pieces, loops, drummers
# alone and with a band, and MMA's styles. Uneven bars are drawn only by name.
SHARES = {
    "take": 0.27,
    "song": 0.16,
    "made": 0.16,
    "loop": 0.12,
    "solo": 0.16,
    "band": 0.06,
    "style": 0.07,
}
PEOPLE = ("talk", "applause", "crowd")
QUIET = ("hum", "hiss")
_HELD_OUT = 10  # one family in this many


def _read(path: Path) -> list[Clip]:
    """A recording gives a clip for each run of its beats."""
    with np.load(path) as file:
        arrays = dict(file)
    runs = [arrays.pop(key) for key in list(arrays) if key.startswith("beats_")]
    return [arrays | {"beats": beats} for beats in runs] or [arrays]


def _weight(clip: Clip) -> float:
    """Slow music is favoured: there is little of it, and it is easily heard doubled."""
    if "beats" not in clip:
        return 1.0
    return clip["beats"]["length_s"].sum() ** 0.6 * (1 if clip["beats"]["bpm"][0] < 92 else 0.7)


class Clips:
    def __init__(self, folder: Path, *, held_out: bool = False) -> None:
        self.kinds: dict[str, list[Clip]] = {}
        for path in sorted(folder.glob("*_*_*.npz")):
            kind, _, family = path.stem.split("_")
            if (int(family) % _HELD_OUT == 0) == held_out:
                self.kinds.setdefault(kind, []).extend(_read(path))
        self._totals = {k: np.cumsum([*map(_weight, some)]) for k, some in self.kinds.items()}

    def pick(self, kind: str, rng: Rng) -> Clip:
        totals = self._totals[kind]
        return self.kinds[kind][np.searchsorted(totals, rng.uniform(0, totals[-1]))]

    @staticmethod
    def any_music(rng: Rng) -> str:
        return str(rng.choice(list(SHARES), p=list(SHARES.values())))
