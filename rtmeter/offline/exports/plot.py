"""An analysis as a picture."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rtmeter.offline.exports.tables import named
from rtmeter.offline.metergram import RATES_BPM
from rtmeter.offline.result import Analysis
from rtmeter.plotting import figure_at, keep_apart, width_of
from rtmeter.wording import clock_time, describe_meter, signature

_MOST_COLUMNS = 2000
_MARGIN_PIXELS = 3
_TICKS_BPM = (30, 60, 120, 240, 480)
_STEPS_S = (5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600)
_CHANGE = "#c0392b"


def plot_analysis(analysis: Analysis, title: str, path: Path) -> None:
    with figure_at(path, f"{title} ({analysis.method})", size_inches=(12, 7.5)) as figure:
        panels = figure.subplots(5, sharex=True, height_ratios=(1.15, 5, 1.3, 1.3, 1))
        sections, metergram, activations, centroid, reliability = panels
        _draw_metergram(metergram, analysis)
        _draw_activations(activations, analysis)
        centroid.plot(analysis.times_s, analysis.centroid_bpm, color="0.15", linewidth=1)
        centroid.set(ylabel="Centroid\n(BPM)", ylim=(0, None))
        reliability.fill_between(analysis.times_s, analysis.reliability, color="0.65", linewidth=0)
        reliability.set(ylabel="Reliability", ylim=(0, 1), xlim=(0, analysis.duration_s))
        step_s = next((s for s in _STEPS_S if analysis.duration_s / s <= 12), _STEPS_S[-1])
        ticks_s = range(0, int(analysis.duration_s) + 1, step_s)
        reliability.set_xticks(ticks_s, [clock_time(tick_s)[:-2] for tick_s in ticks_s])
        for event in analysis.modulations:
            for panel in panels[1:]:
                panel.axvline(event.at, color=_CHANGE, linewidth=1)
        figure.align_ylabels()
        _draw_sections(sections, analysis)


def _draw_sections(axes: Any, analysis: Analysis) -> None:
    """Drawn last, when the panel's width is known. Each section says as much as it has room for."""
    axes.set_ylim(0, 1)
    axes.set_axis_off()
    axes.figure.draw_without_rendering()
    pixels_per_s = axes.bbox.width / analysis.duration_s
    labels = list(dict.fromkeys(section.meter.label for section in analysis.sections))
    style = {"ha": "center", "va": "center", "size": 9, "in_layout": False}
    for section in analysis.sections:
        meter, length_s = section.meter, section.end_s - section.start_s
        colour = f"C{labels.index(meter.label) % 10}" if meter.bpm else "0.6"
        axes.axvspan(section.start_s, section.end_s, 0, 0.6, facecolor=colour, alpha=0.35)
        for more in (f"\n{describe_meter(meter)}", f"\n{signature(meter)}", ""):
            text = axes.text(section.start_s + length_s / 2, 0.29, meter.label + more, **style)
            if width_of(text) + _MARGIN_PIXELS < length_s * pixels_per_s:
                break
            text.remove()
    lengths_s = {section.start_s: section.end_s - section.start_s for section in analysis.sections}
    style |= {"va": "bottom", "size": 8, "color": _CHANGE}
    keep_apart(
        axes.text(event.at, 0.64, named(event).replace(", ", "\n"), **style)
        for event in sorted(analysis.modulations, key=lambda event: -lengths_s[event.at])
    )


def _draw_metergram(axes: Any, analysis: Analysis) -> None:
    shown = np.sqrt(analysis._metergram[:: math.ceil(len(analysis.times_s) / _MOST_COLUMNS)].T)
    extent = (0, analysis.duration_s, *np.log2(RATES_BPM[[0, -1]]))
    top = np.percentile(shown, 99.7)
    axes.imshow(shown, "Greys", origin="lower", aspect="auto", extent=extent, vmin=0, vmax=top)
    for section in analysis.sections:
        for rate_bpm, weight in zip(section.meter.levels, section.weights, strict=True):
            colour = "tab:orange" if rate_bpm == section.meter.bpm else "tab:blue"
            line = math.log2(rate_bpm), section.start_s, section.end_s
            axes.hlines(*line, color=colour, linewidth=1 + 3 * weight, alpha=0.65)
    axes.set_yticks(np.log2(_TICKS_BPM), map(str, _TICKS_BPM))
    axes.set(ylabel="Pulse rate (BPM)\nlevels in blue, the beat in orange", ylim=extent[2:])


def _draw_activations(axes: Any, analysis: Analysis) -> None:
    values = analysis._activations[:, :: math.ceil(analysis._activations.shape[1] / _MOST_COLUMNS)]
    values = values[values.max(1) >= 0.02 * max(values.max(), 0)] if values.max() > 0 else values
    extent = (0, analysis.duration_s, 0, len(values))
    shown = values / max(np.percentile(values.max(0), 90), 1e-9)
    axes.imshow(shown.clip(0, 1), "Purples", aspect="auto", extent=extent, interpolation="nearest")
    name = {"foote": "Novelty", "lartillot": "Levels", "default": "Metres"}.get(
        analysis.method, "Activations"
    )
    axes.set(ylabel=name, yticks=[])
