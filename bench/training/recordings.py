"""From package names to clips of recordings: python -m bench.training.recordings PACKAGES CLIPS

The labels are model-labelled: see ``labelling``.
"""

import argparse
import re
import zlib
from pathlib import Path

import numpy as np

from bench.training import packages
from bench.training.labelling import SHORTEST_S, label
from bench.training.spectra import RATE, spectra
from dsp_kernels.jit import F32
from rtmeter.tracking.observations import Observations, hear_through

_LONGEST_S = 330


def save(name: str, heard: Observations, sound: list[F32], out: Path) -> float:
    """Write a track's clip if it has labels, and return their seconds."""
    runs = label(heard, sound)
    # Versions of a tune, such as the fast one of a last lap, fall on one side of the split.
    family = zlib.crc32(re.sub(r"[-_]?(fast|f|remake)\b", "", name).encode()) % 1000
    if runs:
        tables = {f"beats_{number}": beats for number, beats in enumerate(runs)}
        path = out / f"take_{name.replace('_', '-')}_{family}.npz"
        np.savez(path, rest_bands=sound[0], rest_semitones=sound[1], **tables)
    return sum(beats["length_s"].sum() for beats in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="where packages are unpacked")
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name, path in packages.sounds(packages.MUSIC, args.packages):
        audio = packages.decode(path)[: _LONGEST_S * RATE].copy()
        if audio.size > SHORTEST_S * RATE:
            labelled_s = save(name, hear_through([audio[:, None]], RATE), spectra(audio), args.out)
            print(f"{name}: {labelled_s:.0f} of {audio.size / RATE:.0f} s labelled", flush=True)


if __name__ == "__main__":
    main()
