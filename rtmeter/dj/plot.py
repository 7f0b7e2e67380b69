"""A transition as a picture: both tracks' sections and pulses, and the pulse that they share."""

from pathlib import Path
from typing import Any

import numpy as np

from rtmeter.dj.keys import describe_agreement, describe_key
from rtmeter.dj.pulses import meter_at, rates_bpm
from rtmeter.dj.transitions import Side, Transition
from rtmeter.plotting import figure_at, keep_apart
from rtmeter.wording import clock_time, describe_meter

_TICKS_BPM = (15, 30, 60, 120, 240, 480, 960)
_SHARED, _BEAT, _PLAYED, _IMPLIED = "#c0392b", "tab:orange", "tab:blue", "0.55"


def plot_transition(
    sides: tuple[Side, Side], way: Transition | None, title: str, path: Path
) -> None:
    """B's pulses are drawn at the pitch that ``way`` gives it. With no way, none is shared."""
    speeds = 1, (1 + way.pitch_percent / 100 if way else 1)
    with figure_at(path, title, size_inches=(12, 6)) as figure:
        panels, labels = figure.subplots(1, 2, sharey=True), []
        for axes, side, speed, name in zip(panels, sides, speeds, "AB", strict=True):
            labels += _draw_track(axes, side, speed)
            pitch = f"pitched by {100 * (speed - 1):+z.2f} %" * (speed != 1)
            axes.set_xlabel(", ".join(filter(None, [name, describe_key(side.key), pitch])))
        panels[0].set_yticks(np.log2(_TICKS_BPM), map(str, _TICKS_BPM))
        rates = np.concatenate([rates_bpm(side.pulses) for side in sides])
        limits = np.log2([rates.min() / 1.3, rates.max() * 1.6])
        panels[0].set(ylabel="Pulse rate (BPM)", ylim=limits)
        if way:
            for axes, cue_s, speed in zip(panels, (way.out_at, way.in_at), speeds, strict=True):
                span_s = cue_s, cue_s + speed * way.overlap_s
                axes.axvspan(*span_s, color=_SHARED, alpha=0.12, label="both play")
                words = f"shared at {way.pivot:.1f}: {way.pivot_words}"
                axes.axhline(np.log2(way.pivot), color=_SHARED, lw=9, alpha=0.35, label=words)
            verdict = describe_agreement(way.keys_agree)
            panels[0].set_title(f"Out at {clock_time(way.out_at)}", size=10)
            words = f"In at {clock_time(way.in_at)}" + f"; the keys {verdict}" * bool(verdict)
            panels[1].set_title(words, size=10)
        else:
            panels[0].set_title("No pulse is shared within the range of pitch", size=10)
        handles, names = panels[0].get_legend_handles_labels()
        keys = dict(zip(names, handles, strict=True))
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)
        figure.draw_without_rendering()
        keep_apart(labels)


def _draw_track(axes: Any, side: Side, speed: float) -> list[Any]:
    """Returns the labels of its sections, that of the longest first."""
    pulses, labels = side.pulses, []
    for pulse, rate_bpm in zip(pulses, speed * rates_bpm(pulses), strict=True):
        style = {"color": _PLAYED, "lw": 1 + 2 * pulse["weight"], "label": "played"}
        if pulse["over"] == pulse["under"]:
            style = {"color": _BEAT, "lw": 3, "label": "the beat"}
        elif pulse["weight"] < 0:
            style = {"color": _IMPLIED, "lw": 1, "ls": ":", "label": "implied"}
        axes.hlines(np.log2(rate_bpm), pulse["start_s"], pulse["end_s"], zorder=3, **style)
    sections = pulses[np.unique(pulses["start_s"], return_index=True)[1]]
    place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center"}
    for number in np.argsort(sections["start_s"] - sections["end_s"]):
        section = sections[number]
        span_s = section["start_s"], section["end_s"]
        axes.axvspan(*span_s, 0.94, 1, facecolor=f"C{(number + 2) % 10}", alpha=0.3)
        words = describe_meter(meter_at(section, float(section["bpm"])))
        labels.append(axes.text(sum(span_s) / 2, 0.97, words, size=9, in_layout=False, **place))
    axes.set_xlim(0, pulses["end_s"].max())
    axes.locator_params("x", steps=[1, 1.5, 3, 6, 10], integer=True)
    axes.xaxis.set_major_formatter(lambda time_s, _: clock_time(time_s)[:-2])
    return labels
