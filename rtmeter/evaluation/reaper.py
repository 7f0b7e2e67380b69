"""The list that REAPER's Region/Marker Manager exports."""

import re
from pathlib import Path

from rtmeter.errors import RtmeterError
from rtmeter.evaluation.sheets import Row, Sheet, parse_number, split_cells, text_lines

_HEADER = re.compile(r'\W*?"?#"? *([,;\t]) *"?(?:name|start)\b', re.IGNORECASE)
_IN_OTHER_UNITS = re.compile(r"\d+\.\d+\.\d+|\d+:\d+:\d+:\d+")


def read_regions(path: Path) -> tuple[Sheet, list[str]] | None:
    """Its regions, or with none its markers, and what was left unread. None for any other file."""
    lines = text_lines(path)
    first, header = next(
        ((index, match) for index, (_, text) in enumerate(lines) if (match := _HEADER.match(text))),
        (0, None),
    )
    if header is None:
        return None
    heading, *rows = (Row(number, split_cells(text, header[1])) for number, text in lines[first:])
    names = [cell.lower() for cell in heading.cells]
    if not {"#", "start"} <= set(names):
        return None
    kind, start = names.index("#"), names.index("start")
    rows = [row for row in rows if not row.cell(kind).startswith("#")]
    if not rows:
        raise RtmeterError(f"{path} holds no regions or markers: export it again, or remove it")
    sheet = Sheet(path, (heading,), (), any("." in row.cell(start) for row in rows))
    for row in rows:
        if _IN_OTHER_UNITS.fullmatch(row.cell(start)):
            raise sheet.fault(
                row,
                f"'{row.cell(start)[:40]}' is in bars or frames: "
                "set REAPER's ruler to Minutes:Seconds, and export again",
            )
    regions = [row for row in rows if not row.cell(kind).upper().startswith("M")] or rows
    regions.sort(key=lambda row: parse_number(row.cell(start)) or 0)
    notes = [f"{path} has regions, so its markers were not used"] * (len(regions) < len(rows))
    return Sheet(path, (heading,), tuple(regions), sheet.has_decimal_points), notes
