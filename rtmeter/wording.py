"""Metres and modulations in a musician's words."""

from rtmeter.configuration.charts import Bookmark
from rtmeter.events import ChartEvent, Meter, ModulationEvent, SongEvent
from rtmeter.signature import Signature
from rtmeter.tracking.metre.classes import same_rate

_NOTES_BY_QUARTERS = {
    6: "dotted whole",
    4: "whole",
    3: "dotted half",
    2: "half",
    3 / 2: "dotted quarter",
    1: "quarter",
    3 / 4: "dotted eighth",
    2 / 3: "triplet quarter",
    1 / 2: "eighth",
    3 / 8: "dotted sixteenth",
    1 / 3: "triplet eighth",
    1 / 4: "sixteenth",
    1 / 5: "quintuplet",
    1 / 6: "triplet sixteenth",
    1 / 8: "thirty-second",
}


def clock_time(time_s: float) -> str:
    """As minutes and seconds: ``1:05.2``."""
    minutes, tenths = divmod(round(time_s * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def signature(meter: Meter) -> str:
    """As written, or else as usual: a beat that splits in three is three eighths."""
    if meter.signature:
        return str(meter.signature)
    if not meter.beats_per_bar:
        return "no metre"
    return str(Signature.usual(meter.beats_per_bar, is_compound=meter.subdivision == 3))


def describe_meter(meter: Meter) -> str:
    return f"{signature(meter)} at {meter.bpm:.0f}" if meter.bpm else "no metre"


def describe_levels(meter: Meter) -> str:
    return " ".join(f"{rate_bpm:.0f}" for rate_bpm in meter.levels) or "none"


def describe_song(event: SongEvent) -> str:
    return f"song {event.song or event.number}" + (f": {event.name}" if event.name else "")


def describe_place(chart: ChartEvent) -> str:
    """As ``Opener, verse, bar 7``."""
    return "".join(place_in_parts(chart))


def place_in_parts(chart: ChartEvent) -> tuple[str, str, str]:
    """The song, the section and the bar, for a view that may have to shorten a name."""
    song = chart.name or f"song {chart.song}"
    if chart.state != "followed":
        return f"next: {song}" if chart.state == "waiting" else f"off the chart of {song}", "", ""
    return song, f", {chart.section_name or f'section {chart.section}'}", f", bar {chart.bar}"


def describe_turn(bookmark: Bookmark, chart: ChartEvent) -> str:
    """A turn that waits, as ``next bar: bridge``. Empty if there is none."""
    if not (turn := bookmark.turn):
        return ""
    song = bookmark.setlist.songs[turn.song - 1]
    if turn.section and turn.song == chart.song:
        return f"next bar: {song.sections[turn.section].name or f'section {turn.section + 1}'}"
    return f"next bar: song {turn.song}" + (f", {song.name}" if song.name else "")


def describe_countdown(chart: ChartEvent) -> str:
    """As ``6/8 in 2 bars``, with the coming section's tempo and name."""
    if chart.state != "followed" or not (chart.next_meter or chart.bars_left):
        return ""
    bars = chart.bars_left
    when = "on cue" if bars is None else f"in {bars} bar{'s' * (bars != 1)}"
    if chart.next_meter is None:
        return f"end {when}"
    tempo = f"{chart.next_bpm:.0f} BPM" if chart.next_bpm else None
    details = ", ".join(filter(None, [chart.next_name, tempo]))
    return f"{chart.next_meter} {when}" + (f" ({details})" if details else "")


def describe_modulation(event: ModulationEvent) -> str:
    """As ``4/4 to 6/8, 120 to 80 BPM (eighth = eighth)``."""
    link = reached_by(event)
    return (
        f"{in_words(event)} ({link})" if event.before.bpm and event.after.bpm else in_words(event)
    )


def is_same_meter(one: Meter, other: Meter) -> bool:
    """Whether they are written alike, at about one tempo."""
    return signature(one) == signature(other) and same_rate(one.bpm or 1, other.bpm or 1)


def in_words(event: ModulationEvent) -> str:
    """As ``4/4 to 6/8, 120 to 80 BPM``, leaving out what has not changed."""
    before, after = event.before, event.after
    if not (before.bpm and after.bpm):
        return f"{describe_meter(before)} to {describe_meter(after)}"
    old, new = signature(before), signature(after)
    words = old if old == new else f"{old} to {new}"
    if not same_rate(before.bpm, after.bpm):
        return f"{words}, {before.bpm:.0f} to {after.bpm:.0f} BPM"
    if old != new:
        return words
    finest = [note_at(meter.levels[-1], meter) or "a new pulse" for meter in (before, after)]
    return f"{words}, {finest[0]} feel to {finest[1]} feel"


def note_values(event: ModulationEvent) -> str:
    """The pivot as a score marks it, old value first: ``eighth = eighth``. Empty if none."""
    if not event.pivot:
        return ""
    old, new = (note_at(event.pivot, meter) for meter in (event.before, event.after))
    return f"{old} = {new}" if old and new else ""


def reached_by(event: ModulationEvent) -> str:
    """How a player gets from one metre to the next: by note values, or else ``new tempo``."""
    before, after = event.before, event.after
    if not after.bpm:
        return "free time"
    is_kept = before.bpm and same_rate(before.bpm, after.bpm)
    return note_values(event) or ("same beat" if is_kept else "new tempo")


def note_at(rate_bpm: float, meter: Meter) -> str | None:
    if not (meter.bpm and meter.beats_per_bar):
        return None
    beats = meter.bpm / rate_bpm
    usual = 1.5 if meter.subdivision == 3 else 1
    quarters = beats * (meter.signature.beat_quarters if meter.signature else usual)
    names = (name for length, name in _NOTES_BY_QUARTERS.items() if same_rate(length, quarters))
    return next(names, "bar" if same_rate(beats, meter.beats_per_bar) else None)
