"""A benchmark's result as tables for people."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from rtmeter.text import printable

_SETS_ACROSS = 5
# Each figure's key, its name, and its decimals.
FIGURES = (
    ("tracks", "Tracks", 0),
    ("unannotated", "  with no annotations", 0),
    ("audio_s", "Audio, s", 0),
    ("cpu_ms_per_s", "CPU, ms a second of audio", 2),
    ("block_length_ms", "Block length, ms", 2),
    ("block_median_ms", "  median time, ms", 3),
    ("block_p99_ms", "  99th percentile, ms", 3),
    ("block_worst_ms", "  worst, ms", 3),
    ("block_median_percent", "  median, % of length", 1),
    ("block_p99_percent", "  99th percentile, %", 1),
    ("block_worst_percent", "  worst, %", 1),
    ("peak_memory_mb", "Peak memory, MB", 0),
    ("first_lock_s", "First lock, s", 1),
    ("never_locked", "  tracks never locked", 0),
    ("beat_f", "Beat F", 2),
    ("beat_amlt", "Beat AMLt", 2),
    ("downbeat_f", "Downbeat F", 2),
    ("beat_lead_ms", "Beat announced ahead by, ms", 1),
    ("beats_late", "  share announced late", 2),
    ("beat_p50_ms", "Beat error, median, ms", 1),
    ("beat_p90_ms", "  90th percentile, ms", 1),
    ("clock_p50_ms", "MIDI clock error, median, ms", 1),
    ("clock_p90_ms", "  90th percentile, ms", 1),
    ("clock_steady", "MIDI clock within 0.5 %", 3),
    ("clock_wobble_percent", "  change a beat, %", 3),
    ("clock_wobble_p90_percent", "  its 90th percentile, %", 2),
    ("levels_f", "Hierarchy F", 2),
    ("change_f3", "Boundary F at 3 s", 2),
    ("change_precision", "  precision", 2),
    ("change_recall", "  recall", 2),
    ("live_f", "  F, announced within 8 s", 2),
    ("change_f05", "Boundary F at 0.5 s", 2),
    ("true_to_guess_s", "True to guess, s", 2),
    ("guess_to_true_s", "Guess to true, s", 2),
    ("pfm", "Pairwise F", 2),
    ("pairwise_precision", "  precision", 2),
    ("pairwise_recall", "  recall", 2),
    ("entropy_f", "Entropy F", 2),
    ("entropy_over", "  over-segmentation", 2),
    ("entropy_under", "  under-segmentation", 2),
    ("delay_s", "Detection delay, s", 1),
    ("delay_back_s", "Delay of a return, s", 1),
    ("relock_s", "Relock, s", 1),
    ("type", "Class right", 2),
    ("family", "Family right", 2),
    ("false_per_min", "False alarms a minute", 2),
    ("gig_stray_per_min", "Gig: stray beats a minute", 2),
    ("gig_on_bar", "  machine on the bar", 2),
    ("gig_beat_f", "  its beat F", 2),
    ("gig_jolts", "  jolts a song", 2),
    ("gig_join_s", "  joins after, s", 1),
    ("gig_join_counted_s", "  with a count-in, s", 1),
    ("gig_overrun_s", "  runs on for, s", 1),
    ("gig_runs_idle", "  share of breaks it runs in", 2),
)
_STAGES = {
    "ring_wait": "Wait in the ring",
    "analysis": "Analysis",
    "beat_lead": "Beat announced ahead by",
    "send_lateness": "Beat sent late by",
    "osc_transport": "OSC over loopback",
    "beat_arrival_error": "Beat's arrival error",
    "beat_error_to_annotation": "  against the annotation",
    "clock_lateness": "MIDI clock sent late by",
    "clock_jitter": "MIDI clock jitter",
}


def figure_tables(result: Mapping[str, Any]) -> Iterator[Table]:
    """A column for each set; then what each class of change was heard as."""
    sets = [*result["sets"].items(), *([("all", result["all"])] if len(result["sets"]) > 1 else [])]
    for first in range(0, len(sets), _SETS_ACROSS):
        names, columns = zip(*sets[first : first + _SETS_ACROSS], strict=True)
        table = _table("", *names)
        for key, name, decimals in FIGURES:
            cells = [f"{column[key]:.{decimals}f}" if key in column else "" for column in columns]
            if any(cells):
                table.add_row(name, *cells)
        yield table
    if result["confusion"]:
        table = Table("Class", "Heard as", box=None, pad_edge=False)
        for name, counts in result["confusion"].items():
            commonest = sorted(counts, key=counts.get, reverse=True)
            table.add_row(name, ", ".join(f"{heard} ({counts[heard]})" for heard in commonest))
        yield table


def comparison_tables(result: Mapping[str, Any]) -> Iterator[Table | Text]:
    """A table for each set, with a column for each tracker."""
    trackers = result["trackers"]
    for name in [*result["sets"], *[None] * (len(result["sets"]) > 1)]:
        table = _table(printable(name or "all"), *(tracker["tracker"] for tracker in trackers))
        columns = [(_of_set(one, name), _of_set(one["intervals"], name)) for one in trackers]
        for key, words, decimals in FIGURES:
            cells = [_cell(xs.get(key), ends.get(key), decimals) for xs, ends in columns]
            if any(cells):
                table.add_row(words, *cells)
        yield table
    if any(tracker["intervals"]["all"] for tracker in trackers):
        yield Text("In brackets: the 95 % bootstrap interval over tracks.")


def _of_set(figures: Mapping[str, Any], name: str | None) -> Any:
    return figures["all"] if name is None else figures["sets"][name]


def _cell(value: float | None, ends: Sequence[float] | None, decimals: int) -> str:
    interval = f" [{ends[0]:z.{decimals}f}, {ends[1]:z.{decimals}f}]" if ends else ""
    return "" if value is None else f"{value:z.{decimals}f}{interval}"


def latency_tables(result: Mapping[str, Any]) -> Iterator[Table | Text]:
    for track in result["realtime"]:
        yield Text(
            f"{printable(track['path'])}: {track['audio_s']:.1f} s, {track['overruns']} overruns, "
            f"{track['beats_announced']} beats announced, {track['beats_received']} received"
        )
        table = _table("ms", "count", "least", "median", "99th", "most")
        table.add_row("Block length", "", "", f"{track['block_length_ms']:.2f}")
        for key, name in _STAGES.items():
            if key in track["stages"]:
                count, *times_ms = track["stages"][key].values()
                table.add_row(name, str(count), *(f"{time_ms:.2f}" for time_ms in times_ms))
        yield table


def _table(corner: str, *headings: str) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column(corner, no_wrap=True)
    for heading in headings:
        table.add_column(Text(printable(heading)), justify="right", overflow="fold")
    return table
