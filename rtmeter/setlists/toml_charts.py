"""The setlist format that people type, and that ``rehearse`` and ``analyze --chart`` write."""

import json
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtmeter.configuration.charts import MOST_QUARTERS, Chart, WrittenSection
from rtmeter.configuration.schema import check_table
from rtmeter.configuration.song_presets import read_song_preset
from rtmeter.cue import Cue
from rtmeter.errors import RtmeterError, within
from rtmeter.setlists.cues import cues_of, with_cues
from rtmeter.setlists.signatures import checked, cycle_of
from rtmeter.setlists.tempo_maps import read_tempo_map
from rtmeter.text import called, nearest, printable, stray_character

SETLIST_FORMAT = 1
_EXAMPLE = '{ bars = 16, meter = "4/4", bpm = 120 }'
_SONG = re.compile(r"^[ \t]*\[\[[ \t]*song[ \t]*\]\]", re.MULTILINE)
_TIME = {"range": (0.0, 1e6)}


@dataclass(frozen=True, slots=True)
class Recording:
    """The part of a file that holds a song, and the file of its corrected beats."""

    path: Path
    start_s: float = 0.0
    end_s: float = math.inf
    beats: Path | None = None


@dataclass(frozen=True, slots=True)
class Song:
    """A song as its setlist has it, before anything is learnt from its recording."""

    chart: Chart
    recording: Recording | None = None


@dataclass(frozen=True, slots=True)
class _Section:
    bars: int | None = field(default=None, metadata={"range": (1, 9999)})
    meter: str | None = None
    bpm: float | None = None
    name: str | None = None
    like: str | None = None


@dataclass(frozen=True, slots=True)
class _Song:
    name: str | None = None
    chart: str | None = None
    recording: str | None = None
    beats: str | None = None
    start_s: float | None = field(default=None, metadata=_TIME)
    end_s: float | None = field(default=None, metadata=_TIME)
    end: str = field(default="listen", metadata={"choices": ("listen", "stop")})
    gear: bool = True
    preset: str | None = None
    offset_quarters: float = field(default=0.0, metadata={"range": (0.0, MOST_QUARTERS)})


def read_songs(text: str, folder: Path) -> list[Song]:
    """Paths are relative to the ``folder``."""
    document = _parse(text)
    version = document.get("format", SETLIST_FORMAT)
    if type(version) is not int or version != SETLIST_FORMAT:
        raise RtmeterError(
            f"format is {version!r}, and this rtmeter reads {SETLIST_FORMAT}: "
            f"upgrade rtmeter, or write format = {SETLIST_FORMAT}"
        )
    for key in document.keys() - {"format", "song"}:
        raise RtmeterError(f"unknown key '{key}': begin each song with [[song]]")
    songs = document.get("song", [])
    songs = [songs] if isinstance(songs, dict) else songs
    if not (songs and isinstance(songs, list) and all(isinstance(song, dict) for song in songs)):
        raise RtmeterError("it lists no songs: begin each with [[song]]")
    return [_song(number, song, folder) for number, song in enumerate(songs, 1)]


def _parse(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        number = len(_SONG.findall("\n".join(text.split("\n")[: int(line[1]) if line else None])))
        cure = f"write each section as {_EXAMPLE}, with straight quotes and a comma after it"
        if "\\" in str(error) or "hex value" in str(error):
            cure = "write a path with / between its folders"
        elif (stray := stray_character(text, error)) and "quotation" not in stray:
            cure = stray
        raise RtmeterError(
            f"{f'song {number}: ' * bool(number)}not valid TOML ({error}): {cure}"
        ) from None


def _song(number: int, table: dict[str, object], folder: Path) -> Song:
    with within(called("song", number, table.get("name"))):
        keys = [*_Song.__slots__, "sections", "cues"]
        for key in table.keys() - keys:
            if key in _Section.__slots__:
                raise RtmeterError(f"'{key}' belongs to a section: write sections = [{_EXAMPLE}]")
            raise RtmeterError(f"unknown key '{key}': did you mean '{nearest(key, keys)}'?")
        tables, cues = table.pop("sections", []), table.pop("cues", [])
        typed = check_table("the song", table, _Song)
        recording = _recording(typed, folder)
        if typed.chart is not None:
            if tables:
                raise RtmeterError("it has both sections and a chart: keep one of them")
            chart = read_tempo_map(_path(folder, "chart", typed.chart))
            chart = replace(chart, name=typed.name or chart.name)
        else:
            chart = Chart(typed.name, _sections(tables, has_recording=bool(recording)))
        return Song(with_cues(_for_gear(chart, typed, folder), cues), recording)


def _sections(tables: object, *, has_recording: bool) -> tuple[WrittenSection, ...]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and (tables or has_recording)):
        raise RtmeterError(
            f"it has no sections: add sections = [{_EXAMPLE}], a chart or a recording"
        )
    sections: list[WrittenSection] = []
    for place, each in enumerate(tables, 1):
        keys = each if isinstance(each, dict) else {}
        with within(called("section", place, keys.get("name"))):
            cues = cues_of(keys.pop("cues")) if "cues" in keys else None
            sections.append(_section(check_table("the section", each, _Section), cues, sections))
    return tuple(sections)


def _for_gear(chart: Chart, typed: _Song, folder: Path) -> Chart:
    """With what the song's own keys tell the gear."""
    last = chart.sections[-1] if chart.sections else None
    if typed.end == "stop" and last and last.cycle and not (last.bars or last.timing):
        raise RtmeterError('end is "stop", but its last section is open: give that its bars')
    chart = replace(
        chart,
        start_quarters=chart.start_quarters + typed.offset_quarters,
        stops_at_end=typed.end == "stop",
        has_gear=typed.gear,
    )
    if typed.offset_quarters and chart.section_quarters[-1] > MOST_QUARTERS:
        raise RtmeterError(
            f"it ends after quarter note {MOST_QUARTERS}, where MIDI has no song position: "
            "move it earlier in the DAW, and lower offset_quarters"
        )
    if (name := typed.preset) is None:
        return chart
    path = _path(folder, "preset", name) if name.lower().endswith(".toml") else None
    return replace(chart, preset=read_song_preset(name, path))


def _path(folder: Path, key: str, text: str) -> Path:
    if not text or "\0" in text:
        raise RtmeterError(f"{key} is not a path: give the name of a file")
    return folder / (Path.home() / text[2:] if text.startswith("~/") else text)


def _recording(typed: _Song, folder: Path) -> Recording | None:
    if typed.recording is None:
        for key in ("beats", "start_s", "end_s"):
            if getattr(typed, key) is not None:
                raise RtmeterError(f'{key} belongs to a recording: add recording = "take.flac"')
        return None
    start_s, end_s = typed.start_s or 0.0, math.inf if typed.end_s is None else typed.end_s
    if end_s <= start_s:
        raise RtmeterError(f"end_s is {end_s:g}: give a time after start_s")
    beats = None if typed.beats is None else _path(folder, "beats", typed.beats)
    return Recording(_path(folder, "recording", typed.recording), start_s, end_s, beats)


def _section(
    typed: _Section, cues: tuple[Cue, ...] | None, earlier: list[WrittenSection]
) -> WrittenSection:
    """What is left out comes from the section that it is like, or goes on from the one before."""
    model = next((section for section in reversed(earlier) if section.cycle), None)
    bars, name = typed.bars, typed.name
    if typed.like is not None:
        named = {section.name: section for section in reversed(earlier) if section.name}
        if (model := named.get(typed.like)) is None:
            guess = f"did you mean '{nearest(typed.like, named)}'?" if named else "give it a name"
            raise RtmeterError(f"no earlier section is called '{typed.like}': {guess}")
        bars, name = bars or model.bars, model.name if name is None else name
        cues = model.cues if cues is None else cues
    cycle, bpm = (model.cycle, model.bpm) if model else (None, None)
    cycle = cycle if typed.meter is None else cycle_of(typed.meter)
    bpm = bpm if typed.bpm is None else typed.bpm
    if cycle == ():
        return WrittenSection((), 0.0, None, name, cues=cues or ())
    if cycle is None or bpm is None:
        raise RtmeterError(
            f"it has no {'meter' if cycle is None else 'bpm'}: write it as {_EXAMPLE}"
        )
    return checked(WrittenSection(cycle, bpm, bars, name, cues=cues or ()))


def charts_text(charts: Iterable[Chart]) -> str:
    return songs_text(Song(chart) for chart in charts)


def songs_text(songs: Iterable[Song]) -> str:
    """The paths of recordings are written as they are given."""
    lines = [f"format = {SETLIST_FORMAT}"]
    for song in songs:
        chart, recording = song.chart, song.recording
        lines += ["", "[[song]]", *([f"name = {_quoted(chart.name)}"] if chart.name else [])]
        if recording:
            lines.append(f"recording = {json.dumps(recording.path.as_posix(), ensure_ascii=False)}")
            lines += [f"start_s = {recording.start_s:.2f}", f"end_s = {recording.end_s:.2f}"]
        lines += [
            "sections = [",
            *(f"    {{ {_row(section)} }}," for section in chart.sections),
            "]",
        ]
    return "\n".join([*lines, ""])


def _row(section: WrittenSection) -> str:
    bars = f"bars = {section.bars}, " if section.bars else ""
    bpm = f", bpm = {round(section.bpm, 1):g}" if section.cycle else ""
    name = f", name = {_quoted(section.name)}" if section.name else ""
    return f'{bars}meter = "{section.meter}"{bpm}{name}'


def _quoted(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)
