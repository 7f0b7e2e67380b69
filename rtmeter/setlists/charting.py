"""The charts of the songs in an analysed recording."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from rtmeter.configuration.charts import Chart
from rtmeter.errors import RtmeterError
from rtmeter.offline.result import Analysis, Section
from rtmeter.setlists.bars import Bar, sections_of

_NEAR_S = 0.15


def charts_of(analysis: Analysis) -> list[Chart]:
    """One for each song. Its sections are named by their labels, and an odd bar has its own."""
    songs: dict[int, list[Bar]] = defaultdict(list)
    for section, bar in _bars(analysis):
        songs[section.song or 1].append(bar)
    if not songs:
        raise RtmeterError("no song was heard, so there is no chart: give a recording of the band")
    return [Chart(f"Song {number}", sections_of(bars)) for number, bars in songs.items()]


def _bars(analysis: Analysis) -> Iterator[tuple[Section, Bar]]:
    beats, starts_s = analysis.beats, [section.start_s for section in analysis.sections]
    lines, last = [i for i, beat in enumerate(beats) if beat.beat == 1], None
    for first, end in pairwise([*lines, len(beats)]):
        section = analysis.sections[max(bisect_right(starts_s, beats[first].at + _NEAR_S) - 1, 0)]
        meter = section.meter
        if not (meter.bpm and meter.beats_per_bar):
            continue
        is_whole = end < len(beats) and beats[end].at - beats[end - 1].at < 90 / beats[first].bpm
        count = end - first if is_whole else meter.beats_per_bar
        written = (3 * count, 8) if meter.subdivision == 3 and count > 1 else (count, 4)
        yield section, Bar(*written, meter.bpm, None if section is last else meter.label)
        last = section
