"""A crate as a table, as CSV and as JSON."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.entry import Entry
from rtmeter.dj.exports.collection import CRATE_FORMAT
from rtmeter.dj.keys import describe_key, key_fields
from rtmeter.text import printable
from rtmeter.wording import clock_time

# What a spreadsheet would take for a formula, a number, a date, a time or a truth value.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(
    rf"\s*[=+\-@'#]|(?=.*\d)([\W\d]|{_MONTH}|e|[ap]m)++$|\s*(true|false)\s*$", re.IGNORECASE
)


def _facts(path: str, entry: Entry) -> dict[str, Any]:
    return {
        "path": path,
        "title": entry.tags.title,
        "artist": entry.tags.artist,
        "bpm": entry.bpm,
        "meter": entry.meter,
        "changes": len(entry.changes),
        "length_s": round(entry.length_s, 2),
        "reliability": entry.reliability,
    }


def json_rows(entries: Mapping[str, Entry], settings: DjSettings) -> list[dict[str, Any]]:
    return [
        _facts(path, entry)
        | key_fields(entry.tags.key)
        | {
            "grid": [
                {"at": m.at_s, "bpm": m.bpm, "beat": m.beat, "beats_per_bar": m.beats_per_bar}
                for m in entry.markers
            ],
            "cues": [{"at": round(at_s, 3), "name": name} for at_s, name in entry.cues(settings)],
        }
        for path, entry in entries.items()
    ]


def csv_bytes(entries: Mapping[str, Entry]) -> bytes:
    """With a byte order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    for number, (path, entry) in enumerate(entries.items()):
        row = _facts(path, entry) | {"format": CRATE_FORMAT} | key_fields(entry.tags.key)
        if not number:
            writer.writerow(row)
        writer.writerow(_as_text(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: str) -> str:
    cell = printable(cell)
    return f"'{cell}" if _NOT_TEXT.match(cell) else cell


def table_text(entries: Mapping[str, Entry]) -> str:
    """A line a track, however narrow the terminal."""
    lines = [f"{'BPM':>6}  {'Metre':8}  Changes  Length  Reliability  Key      Track"]
    for path, entry in entries.items():
        bpm, length = f"{entry.bpm:.2f}" if entry.bpm else "", clock_time(entry.length_s)[:-2]
        lines.append(
            f"{bpm:>6}  {entry.meter or 'no metre':8}  {len(entry.changes):7}  {length:>6}  "
            f"{entry.reliability:11.2f}  {describe_key(entry.tags.key):7}  {printable(path)}"
        )
    return "\n".join(lines)
