"""What is known about a track, from its annotation files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

from rtmeter.errors import RtmeterError
from rtmeter.evaluation.discovery import Candidate, find_candidates
from rtmeter.evaluation.jams import read_jams
from rtmeter.evaluation.labels import Label, labels_of, read_layer
from rtmeter.evaluation.reaper import read_regions
from rtmeter.evaluation.sheets import (
    Sheet,
    is_blank,
    is_in_code_page,
    looks_like_table,
    parse_number,
    read_bytes,
    read_sheet,
)
from rtmeter.evaluation.songs import Song, songs_of

CLASSES = (
    *("T1", "T1H", "T2", "IM", "C1.1", "C1.2", "C2.1", "C2.2", "IC"),
    *("TM", "SA", "OC", "NoMe"),
)
_TIMED = ("beats", "segments")
_DOWNBEAT_WORDS = frozenset({"db", "d", "down", "downbeat", "bar"})
_BEAT_WORDS = frozenset({"b", "br", "beat", "up", "upbeat", ""})
_LONGEST_BEAT_S = 2.0
_SHORTEST_SECTION_S = 5.0
_LONGEST_BAR_BEATS = 32
_LONGEST_USUAL_BEATS = 16
# Annotations may run a little past their audio. Far past it, they are in some other unit.
_OVERHANG_S = 10.0


@dataclass(frozen=True, slots=True)
class Section:
    start_s: float
    end_s: float
    label: str
    bpm: float | None = None
    modulation: str = ""
    """The class of the change into it, where known."""


@dataclass(frozen=True, slots=True)
class Annotations:
    """Whatever is not annotated is None, or empty."""

    beats_s: tuple[float, ...] | None = None
    downbeats_s: tuple[float, ...] | None = None
    sections: tuple[Section, ...] = ()
    levels_bpm: tuple[tuple[float, ...], ...] = ()
    """The rates of the metrical levels, as each annotator heard them."""
    songs: tuple[Song, ...] = field(default=(), kw_only=True)
    files: tuple[Path, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    """For the user: above all, what looked like annotations of the track and was not used."""


def read_annotations(
    audio: Path, *, duration_s: float | None = None, folder: Path | None = None
) -> Annotations:
    """Read the files named like ``audio``. Raises RtmeterError, with file and line, if in doubt.

    ``duration_s`` ends a last section that is marked only by its start. ``folder`` is where the
    files are, if they are neither beside the audio nor in an ``annotations`` folder near it.
    """
    candidates = find_candidates(audio, folder)
    sheets, notes = _choose(candidates)
    found = {kind: (sheets[kind], labels_of(sheets[kind])) for kind in _TIMED if kind in sheets}
    for sheet, labels in found.values():
        if duration_s is not None and labels[-1].start_s > 2 * duration_s + _OVERHANG_S:
            raise sheet.fault(
                labels[-1].row,
                f"{labels[-1].start_s:g} s is far beyond the audio's {duration_s:.1f} s: "
                "give this recording's times, in seconds",
            )
    annotations = _beats(*found["beats"]) if "beats" in found else Annotations()
    if "segments" in found:
        sections = _sections(*found["segments"], duration_s)
        annotations = replace(annotations, sections=_with_tempi(sections, annotations.beats_s))
        path = sheets["segments"].path
        if not all(one.label.isascii() for one in sections) and is_in_code_page(read_bytes(path)):
            notes.append(f"{path} is not Unicode, so plots may misspell labels: save it as UTF-8")
    if "levels" in sheets:
        annotations = replace(annotations, levels_bpm=_levels(sheets["levels"]))
    if "songs" in sheets:
        annotations = replace(annotations, songs=songs_of(sheets["songs"]))
    files = tuple(dict.fromkeys(sheet.path for sheet in sheets.values()))
    notes += [_passed_over(one, audio, sheets) for one in candidates if one.path not in files]
    return replace(annotations, files=files, notes=(*annotations.notes, *notes))


def read_beats(path: Path) -> Annotations:
    """The beats in one file, whatever its name."""
    sheets, _ = _sheets_in(path, "beats")
    if "beats" not in sheets:
        raise RtmeterError(f"{path} has no beats: give a line for each, with its time in seconds")
    return _beats(sheets["beats"], labels_of(sheets["beats"]))


def _choose(candidates: Sequence[Candidate]) -> tuple[dict[str, Sheet], list[str]]:
    """A sheet of each kind: by its place, then from a file that names it, a table, or JAMS."""

    def order(one: Candidate) -> tuple[int, bool, bool]:
        return one.rank or 0, one.kind is None, one.path.suffix.lower() == ".jams"

    chosen: dict[str, Sheet] = {}
    notes: list[str] = []
    usable = sorted((one for one in candidates if one.rank is not None), key=order)
    for _, equals in groupby(usable, order):
        taken = set(chosen)
        for one in equals:
            if taken >= ({one.kind} if one.kind else set(_TIMED)):
                continue
            sheets, unread = _sheets_in(one.path, one.kind)
            notes += unread if sheets.keys() - taken else []
            for kind in sorted(sheets.keys() - taken):
                if kind in chosen:
                    raise RtmeterError(
                        f"{chosen[kind].path} and {one.path} both give {kind}: keep one of them"
                    )
                chosen[kind] = sheets[kind]
    return chosen, notes


def _sheets_in(path: Path, kind: str | None) -> tuple[dict[str, Sheet], list[str]]:
    """What a file holds, by kind; and a note on any part of it that is not read."""
    notes: list[str] = []
    if path.suffix.lower() == ".jams":
        sheets, notes = read_jams(path)
        return {name: sheet for name, sheet in sheets.items() if kind in (name, None)}, notes
    if path.suffix.lower() == ".svl":
        sheet = read_layer(path)
    elif regions := read_regions(path):
        sheet, notes = regions
    elif kind or looks_like_table(path):
        sheet = read_sheet(path)
    else:
        return {}, []
    return {kind or _kind(sheet, labels_of(sheet)): sheet}, notes


def _passed_over(one: Candidate, audio: Path, sheets: Mapping[str, Sheet]) -> str:
    if kinds := [kind for kind in ([one.kind] if one.kind else _TIMED) if kind in sheets]:
        sources = ", and ".join(f"{kind} come from {sheets[kind].path}" for kind in kinds)
        return f"{one.path} was passed over: {sources}"
    cure = f"to use it, name it {audio.stem}.beats.txt or {audio.stem}.segments.txt"
    if one.is_named_right and one.rank is None:
        cure = "to use it, give its folder as --annotations"
    elif one.rank is not None:
        cure = "no beats or sections were found in it"
    return f"{one.path} was passed over: {cure}"


def _kind(sheet: Sheet, labels: list[Label]) -> str:
    """What a file holds when its name does not say."""
    gaps_s = [after.start_s - before.start_s for before, after in pairwise(labels)]
    if not gaps_s or median(gaps_s) >= _SHORTEST_SECTION_S:
        return "segments"
    if median(gaps_s) <= _LONGEST_BEAT_S and not any(label.end_s for label in labels):
        return "beats"
    stem, suffix = sheet.path.stem, sheet.path.suffix
    raise sheet.fault(
        labels[1].row,
        f"labels {median(gaps_s):.1f} s apart could be beats, bars or sections: "
        f"name the file {stem}.beats{suffix} or {stem}.segments{suffix}, or move it away",
    )


def _beats(sheet: Sheet, labels: list[Label]) -> Annotations:
    places = _places_in_bar(sheet, labels)
    ones = [label.start_s for label, place in zip(labels, places, strict=True) if place == 1]
    words = {label.text for label in labels if parse_number(label.text) is None}
    note = f"{sheet.path} gives no downbeats: label them 1 or db, and the other beats 2, 3... or b"
    return Annotations(
        notes=(note,) if len(words) > 1 and not any(places) else (),
        beats_s=tuple(label.start_s for label in labels),
        downbeats_s=tuple(ones) if any(places) else None,
    )


def _places_in_bar(sheet: Sheet, labels: list[Label]) -> list[int]:
    """Each beat's place from 1, or 0 where it is not known."""
    texts = ["" if is_blank(label.text) else label.text for label in labels]
    # A metre or a key may follow the word, as in "db,3/4".
    words = [re.split(r"[,;. ]", text.lower())[0] for text in texts]
    if _DOWNBEAT_WORDS & set(words) and set(words) <= _DOWNBEAT_WORDS | _BEAT_WORDS:
        return [int(word in _DOWNBEAT_WORDS) for word in words]
    counted = [re.fullmatch(r"\d+[.,:|](0?[1-9]\d?)", text) for text in texts]
    values = [parse_number(text) for text in texts]
    if any(counted):  # bar.beat
        values = [float(match[1]) if match else None for match in counted]
    known = [value for value in values if value is not None]
    is_running_count = len(known) > _LONGEST_USUAL_BEATS and all(a < b for a, b in pairwise(known))
    if not known or is_running_count:
        return [0] * len(labels)
    for label, text, value in zip(labels, texts, values, strict=True):
        if text and value not in range(1, _LONGEST_BAR_BEATS + 1):
            raise sheet.fault(
                label.row,
                f"'{text[:40]}' is no place in a bar: "
                "count each bar's beats from 1, or write bar.beat throughout",
            )
    return [int(value or 0) for value in values]


def _sections(sheet: Sheet, labels: list[Label], duration_s: float | None) -> list[Section]:
    classes = {name.lower(): name for name in CLASSES} | {"": ""}
    last_end_s = labels[-1].end_s or duration_s
    if last_end_s is None:
        raise sheet.fault(labels[-1].row, "the last section has no end: give it one")
    ends_s = [*(label.start_s for label in labels[1:]), last_end_s]
    sections = []
    for label, next_s in zip(labels, ends_s, strict=True):
        if label.modulation.lower() not in classes:
            raise sheet.fault(
                label.row,
                f"'{label.modulation[:40]}' is no class of modulation: use {', '.join(CLASSES)}",
            )
        if (label.end_s or 0) > next_s + 1:
            raise sheet.fault(label.row, "it overlaps the next section: end it where that starts")
        # A section with no name of its own is like no other.
        name = label.text if label.text not in ("", "New Point") else f"line {label.row.line}"
        if next_s > label.start_s:
            kind = classes[label.modulation.lower()]
            sections.append(Section(label.start_s, label.end_s or next_s, name, label.bpm, kind))
    if labels[0].end_s is None and labels[0].start_s >= _SHORTEST_SECTION_S:
        sections.insert(0, Section(0.0, labels[0].start_s, "opening"))  # the points mark changes
    return sections


def _with_tempi(sections: list[Section], beats_s: Sequence[float] | None) -> tuple[Section, ...]:
    """Where a file gives no tempo at all, take each section's from its beats."""
    if not beats_s or any(section.bpm for section in sections):
        return tuple(sections)

    def tempo_bpm(section: Section) -> float | None:
        inside_s = [at_s for at_s in beats_s if section.start_s <= at_s < section.end_s]
        return 60 / median(b - a for a, b in pairwise(inside_s)) if len(inside_s) > 3 else None

    return tuple(replace(section, bpm=tempo_bpm(section)) for section in sections)


def _levels(sheet: Sheet) -> tuple[tuple[float, ...], ...]:
    heard = []
    for row in sheet.rows:
        if not (words := " ".join(row.cells).split()):
            continue
        rates_bpm = tuple(sheet.number(row, word, "a rate in BPM") for word in words)
        if min(rates_bpm) <= 0:
            raise sheet.fault(row, f"{min(rates_bpm):g} is no pulse rate: give rates above 0")
        heard.append(rates_bpm)
    if len(heard) > 1 and all(len(rates_bpm) == 1 for rates_bpm in heard):
        raise sheet.fault(
            sheet.rows[1], "this could be a level or an annotator: put one's rates on one line"
        )
    return tuple(heard)
