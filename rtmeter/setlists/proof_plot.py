"""A take as a picture: its bars one under another, so that a bar which is out of line shows."""

from itertools import groupby
from pathlib import Path

import numpy as np

from rtmeter.configuration.charts import Chart
from rtmeter.plotting import figure_at
from rtmeter.setlists.proofs import section_name
from rtmeter.text import printable
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.wording import clock_time

_BEFORE_S, _LONGEST_S = 0.12, 8.0
_ROW_INCHES, _MOST_INCHES = 0.17, 60.0
_MARK = "#c0392b"


def plot_take(chart: Chart, start_s: float, title: str, path: Path) -> None:
    """Onsets are dark, and each beat has a mark. The take begins at that time of its file."""
    assert chart.take is not None
    take, bars = chart.take, chart.take.bars
    onsets = (take.activations @ take.templates[:, :GROUPS].sum(1)).clip(0)
    longest_s = min(max(bar.edges_s[-1] - bar.edges_s[0] for bar in bars), _LONGEST_S)
    since_s = np.arange(-_BEFORE_S, longest_s, 0.5 / FRAME_HZ)
    rows = [
        np.where(
            since_s < bar.edges_s[-1] - bar.edges_s[0],
            np.interp((bar.edges_s[0] + since_s) * FRAME_HZ, range(len(onsets)), onsets),
            np.nan,
        )
        for bar in bars
    ]
    height = min(1.5 + _ROW_INCHES * len(bars), _MOST_INCHES)
    with figure_at(path, title, size_inches=(11, height)) as figure:
        axes = figure.subplots()
        extent = since_s[0], since_s[-1], len(bars) - 0.5, -0.5
        top = np.percentile(onsets, 99) + 1e-9
        axes.imshow(rows, "Greys", aspect="auto", extent=extent, vmax=top, interpolation="nearest")
        for row, bar in enumerate(bars):
            beats_s = np.array(bar.edges_s[:-1] if bar.signature else []) - bar.edges_s[0]
            axes.plot(beats_s, np.full(len(beats_s), row), "|", color=_MARK, markersize=7)
        times = (clock_time(start_s + bar.edges_s[0]) for bar in bars)
        labels = [
            f"{time}   {bar.signature or 'free'}" for time, bar in zip(times, bars, strict=True)
        ]
        axes.set_yticks(range(len(bars)), labels, size=8)
        axes.set(xlabel="Seconds into the bar", xlim=extent[:2])
        for index, same in groupby(enumerate(bars), lambda pair: pair[1].section):
            row = next(same)[0]
            axes.axhline(row - 0.5, color="tab:blue", linewidth=0.8)
            name = printable(section_name(chart, index))[:30]
            axes.text(since_s[-1], row, f" {name}", va="center", size=8, color="tab:blue")
