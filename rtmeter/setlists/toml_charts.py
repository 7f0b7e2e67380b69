"""The setlist format that people type, and that ``analyze --chart`` writes."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rtmeter.configuration.charts import Chart, WrittenSection
from rtmeter.configuration.schema import check_table
from rtmeter.errors import RtmeterError
from rtmeter.setlists.signatures import section_in
from rtmeter.text import nearest, printable

SETLIST_FORMAT = 1
_EXAMPLE = '{ bars = 16, meter = "4/4", bpm = 120 }'
_SONG = re.compile(r"^[ \t]*\[\[[ \t]*song[ \t]*\]\]", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class _Section:
    bars: int | None = field(default=None, metadata={"range": (1, 9999)})
    meter: str | None = None
    bpm: float | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True)
class _Song:
    name: str | None = None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except RtmeterError as error:
        raise RtmeterError(f"{place}: {error}") from None


def read_charts(text: str) -> list[Chart]:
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
    return [_chart(number, song) for number, song in enumerate(songs, 1)]


def _parse(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        number = len(_SONG.findall("\n".join(text.split("\n")[: int(line[1]) if line else None])))
        cure = f"write each section as {_EXAMPLE}, with straight quotes and a comma after it"
        raise RtmeterError(
            f"{f'song {number}: ' * bool(number)}not valid TOML ({error}): {cure}"
        ) from None


def called(kind: str, number: int, name: object) -> str:
    return f"{kind} {number}" + (f" ({name})" if isinstance(name, str) else "")


def _chart(number: int, song: dict[str, object]) -> Chart:
    with _within(called("song", number, song.get("name"))):
        for key in song.keys() - {"name", "sections"}:
            if key in _Section.__slots__:
                raise RtmeterError(f"'{key}' belongs to a section: write sections = [{_EXAMPLE}]")
            raise RtmeterError(
                f"unknown key '{key}': did you mean '{nearest(key, ['name', 'sections'])}'?"
            )
        tables = song.pop("sections", [])
        name = check_table("the song", song, _Song).name
        tables = [tables] if isinstance(tables, dict) else tables
        if not (tables and isinstance(tables, list)):
            raise RtmeterError(f"it has no sections: add sections = [{_EXAMPLE}]")
        sections: list[WrittenSection] = []
        for place, table in enumerate(tables, 1):
            with _within(called("section", place, isinstance(table, dict) and table.get("name"))):
                sections.append(_section(check_table("the section", table, _Section), sections))
    return Chart(name, tuple(sections))


def _section(typed: _Section, earlier: list[WrittenSection]) -> WrittenSection:
    """A metre or a tempo that is left out goes on from the section before."""
    meter = earlier[-1].meter if earlier and typed.meter is None else typed.meter
    bpm = earlier[-1].bpm if earlier and typed.bpm is None else typed.bpm
    if meter is None or bpm is None:
        raise RtmeterError(
            f"it has no {'meter' if meter is None else 'bpm'}: write it as {_EXAMPLE}"
        )
    return section_in(meter, bpm, typed.bars, typed.name)


def charts_text(charts: Iterable[Chart]) -> str:
    lines = [f"format = {SETLIST_FORMAT}"]
    for chart in charts:
        lines += ["", "[[song]]", *([f"name = {_quoted(chart.name)}"] if chart.name else [])]
        lines += [
            "sections = [",
            *(f"    {{ {_row(section)} }}," for section in chart.sections),
            "]",
        ]
    return "\n".join([*lines, ""])


def _row(section: WrittenSection) -> str:
    bars = f"bars = {section.bars}, " if section.bars else ""
    name = f", name = {_quoted(section.name)}" if section.name else ""
    return f'{bars}meter = "{section.meter}", bpm = {round(section.bpm, 1):g}{name}'


def _quoted(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)
