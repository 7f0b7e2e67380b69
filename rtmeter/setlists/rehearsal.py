"""The songs in a recording of a whole rehearsal."""

from dataclasses import replace
from pathlib import Path

from rtmeter.configuration.charts import Chart, WrittenSection
from rtmeter.errors import RtmeterError
from rtmeter.offline.result import Analysis
from rtmeter.setlists.charting import charted, songs_in
from rtmeter.setlists.toml_charts import Recording, Song
from rtmeter.tracking.metre.classes import section_label
from rtmeter.wording import clock_time

_SHORTEST_S = 15.0
_MARGIN_S = 2.0


def songs_of(analysis: Analysis, path: Path) -> tuple[list[Song], list[str]]:
    """Each with its chart and its part of the file; and a line for each false start left out."""
    songs: list[Song] = []
    notes = []
    for number, bars in songs_in(analysis).items():
        first_s, last_s = bars[0].edges_s[0], bars[-1].edges_s[-1]
        if last_s - first_s < _SHORTEST_S:
            notes.append(f"{len(bars)} bars at {clock_time(first_s)} are left out as a false start")
            continue
        *sections, last = charted(bars)[0]
        sections.append(replace(last, bars=last.written_bars))
        chart = Chart(f"Song {len(songs) + 1}", _lettered(sections))
        count = analysis._count_ins.get(number)
        start_s = max(count.first_s - _MARGIN_S / 2 if count else first_s - _MARGIN_S, 0.0)
        songs.append(Song(chart, Recording(path, start_s, last_s + _MARGIN_S)))
    if not songs:
        raise RtmeterError(f"no song lasts {_SHORTEST_S:g} s: give a recording of whole songs")
    return songs, notes


def _lettered(sections: list[WrittenSection]) -> tuple[WrittenSection, ...]:
    """The labels of each song begin again from A."""
    names = [name for name in dict.fromkeys(section.name for section in sections) if name]
    labels: dict[str | None, str] = {name: section_label(i) for i, name in enumerate(names)}
    return tuple(replace(section, name=labels.get(section.name)) for section in sections)
