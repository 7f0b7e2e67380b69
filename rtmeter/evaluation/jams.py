"""The beats and sections of a JAMS file, as sheets."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtmeter.errors import RtmeterError
from rtmeter.evaluation.sheets import Row, Sheet, read_text

_BEAT_NAMESPACES = ("beat", "beat_position")

_Observation = tuple[float, float, Any]
"""Its time and its duration in seconds, and its value."""


def read_jams(path: Path) -> tuple[dict[str, Sheet], list[str]]:
    """A sheet for each of ``beats`` and ``segments`` that it has, and what was left unread."""
    notes = []
    try:
        document = json.loads(read_text(path))
        layers: dict[str, list[list[_Observation]]] = {"beats": [], "segments": []}
        for annotation in document["annotations"]:
            namespace = annotation["namespace"].strip().lower()
            kind = "beats" if namespace in _BEAT_NAMESPACES else None
            if namespace.startswith("segment_") or namespace == "multi_segment":
                kind = "segments"
            if not kind and re.search(r"beat|segment|[^a-z0-9_]|^$", namespace):
                notes.append(f"{path} has the unknown namespace '{namespace[:40]}', left unread")
            if kind and (observations := _observations(annotation["data"])):
                layers[kind].append(observations)
        sheets = {}
        if layers["beats"]:
            sheets["beats"] = _sheet(path, "beat", _beat_rows(layers["beats"][0]))
        if layers["segments"]:
            rows = _segment_rows(layers["segments"][0], document.get("sandbox") or {})
            sheets["segments"] = _sheet(path, "segment", rows)
    except json.JSONDecodeError as error:
        raise RtmeterError(
            f"{path}, line {error.lineno}: this is not whole JSON: export it again"
        ) from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise RtmeterError(
            f"{path} is not JAMS: give each annotation a namespace, and data with times and values"
        ) from None
    return sheets, notes + [
        f"{path} has {len(found)} annotations of {kind}, and the first was used"
        for kind, found in layers.items()
        if len(found) > 1
    ]


def _observations(data: Any) -> list[_Observation]:
    if isinstance(data, dict):  # the dense layout, with a list for each field
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    found = [
        (float(one["time"]), float(one.get("duration") or 0), one.get("value")) for one in data
    ]
    return sorted(found, key=lambda observation: observation[0])


def _beat_rows(beats: list[_Observation]) -> Iterator[tuple[object, ...]]:
    for at_s, _, value in beats:
        yield at_s, None, value["position"] if isinstance(value, dict) else value


def _segment_rows(segments: list[_Observation], sandbox: Any) -> Iterator[tuple[object, ...]]:
    """rtmeter's own export keeps tempi and classes in its sandbox."""
    if all(isinstance(value, dict) for _, _, value in segments):  # a hierarchy: take its top
        top = min(value["level"] for _, _, value in segments)
        segments = [(*one[:2], one[2]["label"]) for one in segments if one[2]["level"] == top]
    tempi_bpm, classes = {}, {}
    if {"format", "sections", "modulations"} <= sandbox.keys():
        tempi_bpm = {section["start"]: section["bpm"] for section in sandbox["sections"]}
        classes = {event["at"]: event["type"] for event in sandbox["modulations"]}
    # Some collections put an empty segment at each end.
    for start_s, length_s, label in [one for one in segments if one[1]] or segments:
        key = round(start_s, 4)
        yield start_s, length_s, label, tempi_bpm.get(key), classes.get(key)


def _sheet(path: Path, row_name: str, rows: Iterator[tuple[object, ...]]) -> Sheet:
    heading = Row(0, ("start", "duration", "label", "bpm", "modulation"))
    cells = (tuple("" if cell is None else str(cell) for cell in row) for row in rows)
    numbered = tuple(Row(number, row) for number, row in enumerate(cells, start=1))
    return Sheet(path, (heading,), numbered, row_name=row_name)
