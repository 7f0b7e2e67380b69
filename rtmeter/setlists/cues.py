"""Cues as they are typed, on a section or on a song."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rtmeter.configuration.charts import Chart
from rtmeter.configuration.schema import check_table
from rtmeter.cue import Cue
from rtmeter.errors import RtmeterError, within
from rtmeter.text import nearest

_EXAMPLE = "cues = [{ program = 4, channel = 10 }]"


def cues_of(tables: object) -> tuple[Cue, ...]:
    """Those of a section."""
    return tuple(_cue(number, table) for number, table in _numbered(tables))


def with_cues(chart: Chart, tables: object) -> Chart:
    """With a song's cues. One that names a ``section`` goes there, as a MIDI chart needs."""
    own, sections = [], list(chart.sections)
    for number, table in _numbered(tables):
        wanted = table.pop("section", None)
        cue = _cue(number, table)
        if wanted is None:
            own.append(cue)
            continue
        with within(f"cue {number}"):
            for index in _sections_called(chart, wanted):
                sections[index] = replace(sections[index], cues=(*sections[index].cues, cue))
    return replace(chart, sections=tuple(sections), cues=tuple(own))


def _numbered(tables: object) -> Iterator[tuple[int, dict[str, Any]]]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise RtmeterError(f"cues is not a list of tables: write {_EXAMPLE}")
    return enumerate(tables, 1)


def _cue(number: int, table: dict[str, Any]) -> Cue:
    with within(f"cue {number}"):
        if "section" in table:
            raise RtmeterError("it is in a section already: leave out 'section'")
        if type(table.get("output")) is int:  # an OSC port
            table["output"] = str(table["output"])
        cue: Cue = check_table("the cue", table, Cue)
        return cue


def _sections_called(chart: Chart, wanted: object) -> list[int]:
    """The one with that number, or all with that name."""
    count, names = len(chart.sections), [section.name for section in chart.sections]
    if not count:
        raise RtmeterError("it names a section, and the song has none: add sections or a chart")
    if type(wanted) is int and 1 <= wanted <= count:
        return [wanted - 1]
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    cure = f"give a number from 1 to {count}"
    if isinstance(wanted, str) and any(names):
        cure = f"did you mean '{nearest(wanted, filter(None, names))}'?"
    raise RtmeterError(f"the song has no section {wanted!r}: {cure}")
