"""Timed labels, in the layouts of ``.beats``, ``.segments.csv``, Audacity and Sonic Visualiser."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from rtmeter.errors import RtmeterError
from rtmeter.evaluation.sheets import Row, Sheet, is_blank, parse_number, read_bytes

LATEST_S = 30_000.0
"""mir_eval takes no later time."""

_SEGMENT_COLUMNS = (
    *("start", "end", "label", "bpm", "beats_per_bar"),
    *("subdivision", "levels", "modulation"),
)
_COLUMN_OF_WORD = {
    **{name: name for name in (*_SEGMENT_COLUMNS, "duration", "value", "frame")},
    **dict.fromkeys(["time", "times", "seconds", "onset", "begin", "start_time", "t"], "start"),
    **dict.fromkeys(["stop", "end_time"], "end"),
    **dict.fromkeys(["name", "section", "text", "beat", "position", "beat_number"], "label"),
    "tempo": "bpm",
    "class": "modulation",
}


@dataclass(frozen=True, slots=True)
class Label:
    row: Row
    start_s: float
    end_s: float | None
    """None for a point."""
    text: str
    bpm: float | None = None
    modulation: str = ""


def labels_of(sheet: Sheet) -> list[Label]:
    """A sheet's labels, each later than the one before."""
    columns = _named_columns(sheet) or _columns_by_shape(sheet)
    labels: list[Label] = []
    for row in sheet.rows:
        label = _label(sheet, row, columns)
        if labels and label.start_s <= labels[-1].start_s:
            raise sheet.fault(
                row,
                f"{label.start_s:g} s is not after {labels[-1].start_s:g} s on the row before: "
                "sort the rows, and keep one label track in a file",
            )
        labels.append(label)
    return labels


def _label(sheet: Sheet, row: Row, columns: dict[str, int]) -> Label:
    cells = {name: row.cell(column) for name, column in columns.items()}

    def value(name: str, what: str) -> float | None:
        text = cells.get(name, "")
        return None if is_blank(text) else sheet.number(row, text, what)

    start_s = sheet.number(row, cells["start"], "a time in seconds")
    end_s = value("end", "a time in seconds")
    if end_s is None and (duration_s := value("duration", "a length in seconds")) is not None:
        end_s = start_s + duration_s
    if start_s < 0 or max(start_s, end_s or 0) > LATEST_S:
        raise sheet.fault(row, f"a time is not from 0 to {LATEST_S:g}: give times in seconds")
    if end_s is not None and end_s < start_s:
        raise sheet.fault(
            row, f"it ends at {end_s:g} s, before it starts: mend it, or name the columns"
        )
    bpm = value("bpm", "a tempo in BPM")
    if bpm is not None and bpm <= 0:
        raise sheet.fault(row, f"{bpm:g} is no tempo: give one above 0, or leave the cell empty")
    text = cells.get("label") or cells.get("value", "")
    if columns.get("label") == max(columns.values()) and not sheet.headings:
        text = " ".join(row.cells[columns["label"] :]) or text
    modulation = cells.get("modulation", "")
    return Label(
        row,
        start_s,
        None if end_s == start_s else end_s,
        text,
        bpm,
        "" if is_blank(modulation) else modulation,
    )


def _named_columns(sheet: Sheet) -> dict[str, int]:
    for heading in reversed(sheet.headings):
        columns: dict[str, int] = {}
        for index, cell in enumerate(heading.cells):
            word = re.sub(r"[\W_]+", "_", cell.lower()).strip("_")
            word, _, unit = re.sub(r"_(s|secs?|seconds|ms)$", r" \1", word).partition(" ")
            name = _COLUMN_OF_WORD.get(word)
            if name == "frame" or (name and unit == "ms"):
                raise sheet.fault(heading, f"'{cell}' is not in seconds: export times in seconds")
            if name:
                columns.setdefault(name, index)
        if "start" in columns and len(columns) > 1:
            return columns
        if len(columns) > 2:
            raise sheet.fault(heading, "no column is named start: name the one with the times")
    return {}


def _columns_by_shape(sheet: Sheet) -> dict[str, int]:
    def numbers(column: int) -> list[float]:
        values = (parse_number(row.cell(column)) for row in sheet.rows)
        return [value for value in values if value is not None]

    count, width = len(sheet.rows), max(len(row.cells) for row in sheet.rows)
    first, second, third = numbers(0), numbers(1), numbers(2)
    if 2 * len(second) <= count:
        return {"start": 0, "label": 1}
    is_end = len(second) == len(first) and all(map(float.__le__, first, second))
    has_lengths = len(third) == count and (width == 4 or not (is_end or _are_whole(third)))
    if has_lengths and width <= 4:  # Sonic Visualiser's regions
        return {"start": 0, "value": 1, "duration": 2, "label": 3}
    if width > 3 and (numbers(3) or width == len(_SEGMENT_COLUMNS)):
        return {name: index for index, name in enumerate(_SEGMENT_COLUMNS)}
    is_gapless = is_end and (first == second or first[1:] == second[:-1])
    if is_gapless or (is_end and width > 2):
        return {"start": 0, "end": 1, "label": 2}
    if width > 2 and not _are_whole(second):  # ends, of which one is wrong
        return {"start": 0, "end": 1, "label": 2}
    return {"start": 0, "value": 1}


def _are_whole(values: list[float]) -> bool:
    return all(value.is_integer() for value in values)


def read_layer(path: Path) -> Sheet:
    """Sonic Visualiser's own XML, which counts in frames, as a sheet in seconds."""
    parser = expat.ParserCreate()
    rates_hz: list[float] = []
    rows: list[Row] = []

    def element(name: str, fields: dict[str, str]) -> None:
        if name == "model" and "dataset" in fields:
            rates_hz.append(float(fields["sampleRate"]))
        elif name == "point":
            start_s, length_s = (
                int(frames) / rates_hz[0] for frames in (fields["frame"], fields.get("duration", 0))
            )
            text = fields.get("label") or fields.get("value", "")
            rows.append(Row(parser.CurrentLineNumber, (f"{start_s:f}", f"{length_s:f}", text)))

    parser.StartElementHandler = element
    try:
        parser.Parse(read_bytes(path), True)
    except (expat.ExpatError, ArithmeticError, LookupError, ValueError):
        raise RtmeterError(
            f"{path}, line {parser.CurrentLineNumber}: this is not a whole Sonic Visualiser layer: "
            "export it again"
        ) from None
    if len(rates_hz) != 1 or not rows:
        raise RtmeterError(f"{path} is not one layer of instants or regions: export just that")
    return Sheet(path, (Row(0, ("start", "duration", "label")),), tuple(rows))
