"""Rows of cells from a text file, however a person or a spreadsheet saved it."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from rtmeter.errors import RtmeterError
from rtmeter.text import decode_text, reason

_LARGEST_BYTES = 64 << 20
_LONGEST_NUMBER_CHARACTERS = 98
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d[-+\d.,:eE]*s?(?:[\s"';|]|$|(?<=,))""")
_COMMA_NUMBER = re.compile(r"(\d+),(\d+)")
_DECIMAL = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?")
_GROUPED = re.compile(r"\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+|\d{1,3}(?: \d{3})+[.,]\d+")
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
# A comment, but not a spreadsheet's error; Audacity's line of frequencies; Excel's hint.
_ASIDE = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|\\|sep=.\W*$)')
_BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "none", "null"})


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: tuple[str, ...]

    def cell(self, column: int | None) -> str:
        """A cell's text; empty if the row stops short of it."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Sheet:
    path: Path
    headings: tuple[Row, ...]
    """The lines of words above the data: titles, and perhaps the names of the columns."""
    rows: tuple[Row, ...]
    has_decimal_points: bool = True
    row_name: str = "line"

    def fault(self, row: Row, message: str) -> RtmeterError:
        return RtmeterError(f"{self.path}, {self.row_name} {row.line}: {message}")

    def number(self, row: Row, text: str, what: str) -> float:
        """The value of one of the row's cells. ``what`` names it for a message."""
        if self.has_decimal_points and _COULD_BE_THOUSANDS.fullmatch(text):
            raise self.fault(
                row, f"'{text}' has a comma where other numbers have a point: use one decimal mark"
            )
        value = parse_number(text)
        if value is None:
            aside = ", or start the line with #" if self.row_name == "line" else ""
            raise self.fault(row, f"'{text[:40]}' is not {what}: mend it{aside}")
        return value


def is_blank(text: str) -> bool:
    """Whether a cell says that its value is not known."""
    return text.lower() in _BLANKS


def parse_number(text: str) -> float | None:
    """Reads 83.5, 83,5, 1,083.5 and the time 1:23.5."""
    if len(text) > _LONGEST_NUMBER_CHARACTERS:
        return None
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = clock.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[., ](?=.*[.,])", "", text)
    return float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else None


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise RtmeterError(f"{path} is too large to be annotations: move or rename it")
        return path.read_bytes()
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the file") from None


def read_text(path: Path) -> str:
    data = read_bytes(path)
    # Labels are only compared with each other, so any code page that keeps them apart will do.
    return decode_text(data.decode("latin-1").encode() if is_in_code_page(data) else data)


def is_in_code_page(data: bytes) -> bool:
    return b"\0" not in data and "\ufffd" in decode_text(data)


def looks_like_table(path: Path) -> bool:
    """Whether a file holds times, and not notes or lyrics."""
    lines = [text for _, text in _lines(path)]
    numeric = sum(bool(_STARTS_WITH_NUMBER.match(text)) for text in lines)
    return numeric > 0 and 2 * numeric >= len(lines)


def read_sheet(path: Path) -> Sheet:
    """Split a file into cells. Blank rows, comments and empty margins are dropped."""
    lines = _lines(path)
    separator = _separator(path, lines)
    rows = [Row(number, split_cells(text, separator)) for number, text in lines]
    first = _first_of_data(rows, has_columns=separator != " ")
    if first is None:
        raise RtmeterError(f"{path} holds no rows of numbers: export it again, or remove it")
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in rows[first:])
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    points = any(re.fullmatch(r"\d+\.\d+", row.cell(0)) for row in rows[first:])
    return Sheet(path, tuple(rows[:first]), tuple(rows[first:]), points)


def text_lines(path: Path) -> list[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-")
    text = re.sub("[\ufeff\u200b\x1a]", "", text)
    return [
        (number, line.rstrip())
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"')
    ]


def _lines(path: Path) -> list[tuple[int, str]]:
    return [line for line in text_lines(path) if not _ASIDE.match(line[1])]


def _separator(path: Path, lines: list[tuple[int, str]]) -> str:
    """A space stands for any run of white space."""
    has_comma_header = any(re.fullmatch(r'"?[^\W\d][^,;\t]*,"?[^\W\d]\S*', t) for _, t in lines)
    lines = [line for line in lines if re.search(r"\d", line[1])]
    lines = [line for line in lines if _STARTS_WITH_NUMBER.match(line[1])] or lines
    texts = [re.sub(r'"[^"]*"', "x", text).strip() for _, text in lines]
    for mark in "\t;|":
        if 2 * sum(mark in text for text in texts) > len(texts):
            return mark
    words = [text.split()[0] for text in texts]
    with_comma = [word for word in words if "," in word]
    pairs = [_COMMA_NUMBER.fullmatch(word) for word in with_comma]
    if not with_comma or 2 * sum(bool(re.fullmatch(r"\d*\.\d+", w)) for w in words) > len(words):
        return " "
    if has_comma_header or not all(pairs):
        return ","
    wholes, parts = zip(*(pair.groups() for pair in pairs if pair), strict=True)
    is_decimal = (
        any(" " in text for text in texts)
        or len(with_comma) < len(words)
        or (len(wholes) > 3 and len(set(wholes)) < len(wholes))
        or (len(wholes) > 3 and any(len(part) > 2 for part in parts))
        or any(len(part) > 3 or part.startswith("0") for part in parts)
    )
    if not is_decimal:
        raise RtmeterError(
            f"{path}, line {lines[0][0]}: '{words[0]}' could be one number or two: "
            "write decimals with a point, or put tabs between the columns"
        )
    return " "


def split_cells(text: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        cells = text.split()
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = text.split(separator)
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _first_of_data(rows: list[Row], has_columns: bool) -> int | None:
    """Where the headings end. A row that only has a bad time is data, so that it is reported."""

    def shape(row: Row) -> list[bool]:
        return [parse_number(cell) is not None for cell in row.cells if cell]

    first = next((i for i, row in enumerate(rows) if shape(row)[:1] == [True]), None)
    if first is None:
        return next((i for i, row in enumerate(rows) if any(shape(row))), None)
    if first:
        above, below = rows[first - 1], rows[first]
        is_mistyped = re.fullmatch(r"[-+.]?\d\S*|nan|-?inf", above.cell(0), re.IGNORECASE)
        if is_mistyped and len(above.cells) == len(below.cells):
            return first - 1
        if has_columns and shape(above)[1:2] == shape(below)[1:2] == [True]:
            return first - 1
    return first
