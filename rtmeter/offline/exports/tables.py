"""An analysis as text: a summary, CSV, Audacity labels and JAMS."""

import csv
import io
import json
from collections.abc import Iterable
from typing import Any

from rich.table import Table

import rtmeter
from rtmeter.events import ModulationEvent
from rtmeter.offline.result import Analysis, Section
from rtmeter.wording import (
    clock_time,
    describe_levels,
    describe_meter,
    note_values,
    reached_by,
    signature,
)

EXPORT_FORMAT = 1


def with_modulations(analysis: Analysis) -> list[tuple[Section, ModulationEvent | None]]:
    """Each section, and the modulation into it."""
    by_time = {event.at: event for event in analysis.modulations}
    return [(section, by_time.get(section.start_s)) for section in analysis.sections]


def caption(section: Section, change: ModulationEvent | None) -> str:
    """As ``B: 6/8 at 80 (C1.1, eighth = eighth)``."""
    words = f"{section.meter.label}: {describe_meter(section.meter)}"
    return f"{words} ({named(change)})" if change else words


def named(change: ModulationEvent) -> str:
    return ", ".join(filter(None, [change.type, note_values(change)]))


def summary_table(analysis: Analysis) -> Table:
    """A recording of several songs gets a column for their numbers."""
    headings = "From", "", "Metre", "BPM", "Levels", "Reliability", "Reached by"
    is_set = any((section.song or 0) > 1 for section in analysis.sections)
    table = Table(*["Song"] * is_set, *headings, box=None, pad_edge=False)
    for section, change in with_modulations(analysis):
        meter = section.meter
        table.add_row(
            *[str(section.song or "")] * is_set,
            clock_time(section.start_s),
            meter.label,
            signature(meter),
            f"{meter.bpm:.1f}" if meter.bpm else "",
            describe_levels(meter) if meter.levels else "",
            f"{section.reliability:.2f}",
            reached_by(change) if change else "",
        )
    return table


def csv_text(analysis: Analysis) -> str:
    """A row a section. The ratio is a decimal, since spreadsheets take ``2/3`` for a date."""
    rows = []
    for section, change in with_modulations(analysis):
        row = {
            key: " ".join(map(str, value)) if isinstance(value, list) else value
            for key, value in section.to_dict().items()
        }
        song = row.pop("song")  # last, so that no released column moves
        rates_bpm = (change.after.bpm or 0, change.before.bpm or 0) if change else (0, 0)
        row["modulation"] = change and change.type
        row["pivot"] = change and change.to_dict()["pivot"]
        row["ratio"] = round(rates_bpm[0] / rates_bpm[1], 3) if all(rates_bpm) else None
        rows.append(row | {"format": EXPORT_FORMAT, "song": song})
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def audacity_text(analysis: Analysis) -> str:
    return "".join(
        f"{section.start_s:.6f}\t{section.end_s:.6f}\t{caption(section, change)}\n"
        for section, change in with_modulations(analysis)
    )


def jams_text(analysis: Analysis, title: str) -> str:
    def annotation(namespace: str, rows: Iterable[tuple[float, float, Any, float]]) -> Any:
        return {
            "namespace": namespace,
            "time": 0.0,
            "duration": analysis.duration_s,
            "annotation_metadata": {
                "annotation_tools": f"rtmeter {rtmeter.__version__}, method {analysis.method}",
                "data_source": "program",
            },
            "data": [
                {"time": start_s, "duration": end_s - start_s, "value": value, "confidence": sure}
                for start_s, end_s, value, sure in rows
            ],
            "sandbox": {},
        }

    sections = analysis.sections
    spans = [(s.start_s, s.end_s, s.meter.label, s.reliability) for s in sections]
    tempi = [
        (section.start_s, section.end_s, rate_bpm, share)
        for section in sections
        if section.strength is not None
        for rate_bpm, share in zip(
            section.tempi, (section.strength, 1 - section.strength), strict=True
        )
    ]
    document = {
        "file_metadata": {"title": title, "duration": analysis.duration_s, "jams_version": "0.3.4"},
        "annotations": [
            annotation("segment_open", spans),
            annotation("beat", ((b.at, b.at, b.beat, b.confidence) for b in analysis.beats)),
            annotation("tempo", tempi),
            annotation(
                "tag_open", ((m.at, m.at, m.type, m.confidence) for m in analysis.modulations)
            ),
        ],
        "sandbox": {
            "format": EXPORT_FORMAT,
            "sections": [section.to_dict() for section in sections],
            "modulations": [event.to_dict() for event in analysis.modulations],
        },
    }
    return json.dumps(document, allow_nan=False) + "\n"
