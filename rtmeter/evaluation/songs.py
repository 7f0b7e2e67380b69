"""Where the songs of a gig begin and end, from its ``NAME.songs.csv``."""

from dataclasses import dataclass

from rtmeter.evaluation.sheets import Sheet, is_blank


@dataclass(frozen=True, slots=True)
class Song:
    heard_s: float
    """The start of its count-in, or else of its sound."""
    first_beat_s: float
    last_beat_s: float
    is_counted_in: bool


def songs_of(sheet: Sheet) -> tuple[Song, ...]:
    headings = sheet.headings[-1].cells if sheet.headings else ()
    columns = {name.lower(): place for place, name in enumerate(headings)}
    if not columns.keys() >= {"first_beat", "last_beat"}:
        raise sheet.fault(
            sheet.rows[0],
            "its columns are not named: put heard,first_beat,last_beat,count_in above",
        )
    songs: list[Song] = []
    for row in sheet.rows:
        heard, first, last, count_in = (
            row.cell(columns.get(name)) for name in ("heard", "first_beat", "last_beat", "count_in")
        )
        texts = first if is_blank(heard) else heard, first, last
        heard_s, first_s, last_s = (sheet.number(row, text, "a time in seconds") for text in texts)
        if not (songs[-1].last_beat_s if songs else 0) <= first_s < last_s or heard_s >= last_s:
            raise sheet.fault(row, "its times are out of order: give each song after the last")
        is_counted_in = not is_blank(count_in) and sheet.number(row, count_in, "0 or 1") != 0
        songs.append(Song(heard_s, first_s, last_s, is_counted_in))
    return tuple(songs)
