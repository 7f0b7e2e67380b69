"""The mean of some weights: python -m bench.training.average OUT.npz A.npz:0.3 B.npz:0.7

A network and those that were trained on from it hear records better together than any one alone.
"""

import argparse
from pathlib import Path

import numpy as np

from rtmeter.tracking.networks.weights import FORMAT, read_weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="+", metavar="FILE:SHARE")
    args = parser.parse_args()
    paths, shares = zip(*(part.rsplit(":", 1) for part in args.parts), strict=True)
    each, shares = [read_weights(Path(path)) for path in paths], [*map(float, shares)]
    means = {name: np.average([x[name] for x in each], 0, shares).astype("f2") for name in each[0]}
    np.savez_compressed(args.out, format=FORMAT, **means)


if __name__ == "__main__":
    main()
