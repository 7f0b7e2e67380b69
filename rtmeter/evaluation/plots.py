"""The plots of a benchmark's report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtmeter.evaluation.annotations import CLASSES
from rtmeter.evaluation.runs import Run, Scored
from rtmeter.evaluation.scores import BEAT_WINDOW_S, Change
from rtmeter.evaluation.tables import FIGURES
from rtmeter.plotting import figure_at
from rtmeter.text import printable

_HEARD, _TRUE, _ALARM = "tab:blue", "0.45", "tab:red"
_COMPARED = (
    *("cpu_ms_per_s", "beat_f", "beat_amlt", "downbeat_f", "beat_lead_ms", "beat_p50_ms"),
    *("change_f3", "delay_s", "relock_s", "false_per_min", "gig_on_bar"),
)


def plot_delays(scored: Sequence[Scored], path: Path) -> None:
    by_class: defaultdict[str, list[Change]] = defaultdict(list)
    for change in (change for _, score in scored for change in score.changes):
        by_class[change.true_type or "no class"].append(change)
    names = [name for name in (*CLASSES, "no class") if name in by_class]
    with figure_at(path, "Detection delay by class", size_inches=(9, 4.5)) as figure:
        axes = figure.subplots()
        ticks = []
        for place, name in enumerate(names):
            delays_s = [change.delay_s for change in by_class[name] if change.delay_s is not None]
            ticks.append(f"{name}\n{len(delays_s)}/{len(by_class[name])}")
            if delays_s:
                spread = np.linspace(-0.25, 0.25, len(delays_s) + 2)[1:-1]
                axes.plot(place + spread, delays_s, "o", color=_HEARD, alpha=0.6)
                axes.hlines(np.median(delays_s), place - 0.3, place + 0.3, color="black")
        axes.set_xticks(range(len(names)), ticks)
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.set_ylim(min(axes.get_ylim()[0], 0), max(axes.get_ylim()[1], 1))
        axes.set(xlabel="True class, and changes found of all", ylabel="Delay (s), and its median")


def plot_block_times(scored: Sequence[Scored], path: Path) -> None:
    costs = [run.cost for run, _ in scored if run.cost]
    times_ms = 1000 * np.concatenate([cost.block_times_s for cost in costs]).clip(1e-7)
    length_ms = 1000 * min(cost.block_s for cost in costs)
    marks = (
        ("median", np.median(times_ms), "black", ":"),
        ("99th percentile", np.percentile(times_ms, 99), "black", "--"),
        ("worst", times_ms.max(), "black", "-"),
        ("block length", length_ms, _ALARM, "-"),
    )
    with figure_at(path, "Time to track a block", size_inches=(9, 4.5)) as figure:
        axes = figure.subplots()
        edges_ms = np.geomspace(times_ms.min() / 1.2, 1.2 * max(times_ms.max(), length_ms), 80)
        axes.hist(times_ms, edges_ms, color=_HEARD, log=True)
        for name, time_ms, colour, style in marks:
            axes.axvline(time_ms, color=colour, linestyle=style, label=f"{name}: {time_ms:.3f} ms")
        axes.set(xscale="log", xlabel="Time (ms)", ylabel="Blocks")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def plot_timeline(run: Run, path: Path) -> None:
    """Tempo, bar length and beat error over time, with the true changes and those announced."""
    beats = [event for event in run.events if event["event"] == "beat"]
    at_s = np.array([beat["at"] for beat in beats])
    true_s = np.array(run.annotations.beats_s or ())
    with figure_at(path, str(run.track)[-100:], size_inches=(11, 6)) as figure:
        rows = 3 if len(true_s) else 2
        panels = figure.subplots(rows, sharex=True, height_ratios=(3, 1, 1.3)[:rows])
        tempo, bar = panels[:2]
        if len(true_s) > 1:
            true_bpm = 60 / np.diff(true_s)
            tempo.plot(true_s[:-1], true_bpm, "_", color=_TRUE, label="annotated beats")
        gaps_s = np.maximum(np.diff(at_s, append=np.nan), 1e-3)
        rates_bpm = [b.get("bpm") or 60 / gap_s for b, gap_s in zip(beats, gaps_s, strict=True)]
        tempo.plot(at_s, rates_bpm, ".", color=_HEARD, label="heard beats")
        low_bpm, high_bpm = tempo.get_ylim() if beats or len(true_s) > 1 else (60, 180)
        tempo.set(ylabel="Tempo (BPM)", ylim=(max(low_bpm - 10, 0), min(high_bpm, 400) + 25))
        _draw_changes(tempo, run)
        if run.annotations.downbeats_s:
            bars = np.searchsorted(true_s, run.annotations.downbeats_s)
            bar.plot(true_s[bars[:-1]], np.diff(bars), "_", color=_TRUE, markersize=12)
        bar.plot(at_s, [b.get("beats_per_bar") for b in beats], ".", color=_HEARD, markersize=3)
        bar.set(ylabel="Beats a bar", ylim=(1, 8), yticks=(2, 4, 6))
        if len(true_s):
            nearest_s = true_s[np.searchsorted((true_s[1:] + true_s[:-1]) / 2, at_s)]
            panels[2].axhspan(-1000 * BEAT_WINDOW_S, 1000 * BEAT_WINDOW_S, color="0.9")
            panels[2].plot(at_s, np.clip(1000 * (at_s - nearest_s), -280, 280), ".", color=_HEARD)
            panels[2].set(ylabel="Beat error (ms)", ylim=(-300, 300))
        panels[-1].set(xlabel="Time (s)", xlim=(0, run.audio_s))
        handles, labels = tempo.get_legend_handles_labels()
        keys = dict(zip(labels, handles, strict=True))
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)


def _draw_changes(axes: Any, run: Run) -> None:
    place = {"transform": axes.get_xaxis_transform(), "va": "top", "clip_on": True}
    for index, section in enumerate(run.annotations.sections):
        if index:
            axes.axvline(section.start_s, color=_TRUE, linestyle="--", label="true change")
        words = f" {printable(section.label)[:24]} {section.modulation}"
        axes.text(section.start_s, 0.99, words, color=_TRUE, **place)
    for event in (event for event in run.events if event["event"] == "modulation"):
        span = "modulation, from its date to its announcement"
        axes.axvspan(event["at"], event.get("t", event["at"]), color=_ALARM, alpha=0.15, label=span)
        words = printable(f" {event.get('to', {}).get('label', '')} {event.get('type', '')}")
        axes.text(event["at"], 0.91, words[:32], c=_ALARM, **place)


def plot_comparison(trackers: Sequence[Mapping[str, Any]], path: Path) -> None:
    """A panel for each score over all tracks, with each tracker's figure and interval."""
    titles = {key: name for key, name, _ in FIGURES if key in _COMPARED}
    keys = [key for key in titles if any(key in tracker["all"] for tracker in trackers)]
    rows, title = max(-(-len(keys) // 3), 1), "Each tracker, with 95 % intervals over tracks"
    size_inches = 11, 0.6 + rows * (0.8 + 0.3 * len(trackers))
    with figure_at(path, title, size_inches=size_inches) as figure:
        panels = figure.subplots(rows, 3, sharey=True, squeeze=False).ravel()
        for axes, key in zip(panels, keys, strict=False):
            axes.set_title(titles[key], size=10)
            for place, tracker in enumerate(trackers):
                colour = f"C{place % 10}"
                axes.plot(tracker["all"].get(key, np.nan), place, "o", color=colour)
                if ends := tracker["intervals"]["all"].get(key):
                    axes.hlines(place, *ends, color=colour)
        names = [printable(tracker["tracker"])[-32:] for tracker in trackers]
        panels[0].set_yticks(range(len(names)), names)
        panels[0].set_ylim(len(names) - 0.5, -0.5)
        for axes in panels[len(keys) :]:
            axes.set_axis_off()


def plot_arrivals(track: Mapping[str, Any], path: Path) -> None:
    with figure_at(path, track["path"][-100:], size_inches=(9, 4.5)) as figure:
        axes = figure.subplots()
        axes.axhline(0, color=_TRUE)
        axes.plot(track["beat_arrival_errors_ms"], ".", color=_HEARD)
        axes.set(xlabel="Beat", ylabel="Arrival over OSC, after it was due (ms)")
