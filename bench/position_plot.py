"""Plot the position HMM's belief: python -m bench.position_plot AUDIO SETLIST OUT.png

The setlist's first song is drawn. If AUDIO has a .bars file beside it, with the seconds and the
number of each bar line, those are drawn too.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from rtmeter import Tracker
from rtmeter.plotting import figure_at

_STEP_S = 0.1


def beliefs(audio: np.ndarray, rate: int, setlist: Path) -> tuple[np.ndarray, np.ndarray]:
    """For each step, the belief in each bar of the song, and that in unknown music."""
    tracker, step = Tracker(rate, setlist=setlist), round(_STEP_S * rate)
    locator = tracker._follower._leader.locator
    hmm, bars = locator.hmm, locator.doors.bars
    written = sorted({(b.section, b.index) for x, b in bars if x.number == 1 and b.role != "extra"})
    numbers = {bar: number for number, bar in enumerate(written)}
    rows = np.array(
        [numbers.get((b.section, b.index), len(written)) if x.number == 1 else -1 for x, b in bars]
    ) % (len(written) + 1)
    columns, unknown = [], []
    for start in range(0, len(audio), step):
        tracker.process(audio[start : start + step])
        kept = slice(1, hmm.count + 1)
        columns.append(np.bincount(rows[hmm.states[kept, 1]], hmm.totals[kept], len(written) + 1))
        unknown.append(hmm.unknown)
    return np.array(columns)[:, :-1].T, np.array(unknown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("audio", "setlist", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    of_bars, unknown = beliefs(*soundfile.read(args.audio, dtype="float32"), args.setlist)
    end_s = len(unknown) * _STEP_S
    with figure_at(args.out, "The position HMM's belief", size_inches=(9, 5)) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(5, 1))
        extent = 0, end_s, 0.5, len(of_bars) + 0.5
        style = {"cmap": "Blues", "vmin": -4, "vmax": 0, "interpolation": "nearest"}
        logs = np.log10(of_bars + 1e-9)
        shown = above.imshow(logs, origin="lower", aspect="auto", extent=extent, **style)
        figure.colorbar(shown, ax=above, label="log10 of the belief")
        if (truth := args.audio.with_suffix(".bars")).exists():
            above.plot(*np.loadtxt(truth).T, ".", color="orangered", label="The band starts a bar")
            above.legend(loc="upper left")
        above.set_ylabel("Bar of the song")
        below.fill_between(np.arange(len(unknown)) * _STEP_S, unknown, color="grey")
        below.set(xlabel="Seconds into the show", ylabel="Unknown", ylim=(0, 1))


if __name__ == "__main__":
    main()
