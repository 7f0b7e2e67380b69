"""Finds the annotation files of a recording."""

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rtmeter.outputs.midi_dump import DUMP_SUFFIX
from rtmeter.sources.files import AUDIO_SUFFIXES

_FOLDER_NAMES = ("annotations", "annotation")
_LABEL_SUFFIX = r"\.(?:txt|csv|tsv|lab|svl|jams)"
_ENDING = re.compile(
    rf"\.(beats|segments|levels)|(?:[-._ ](beats|segments|levels|annotations))?{_LABEL_SUFFIX}"
    r"|\.(songs)\.csv"
)
_LIKELY_ENDING = re.compile(
    rf"(?:[\W_].*)?(?:{_LABEL_SUFFIX}|\.(?:(?:down)?beats?|segments?|sections|levels|json|xlsx?))"
)
# Folders that sort a collection by the kind of file, and not by recording.
_KIND_FOLDERS = frozenset(
    {
        *(*_FOLDER_NAMES, "beats", "segments", "sections", "levels", "labels", "jams"),
        *("audio", *(suffix[1:] for suffix in AUDIO_SUFFIXES)),
    }
)
_DEEPEST_AUDIO = 3


@dataclass(frozen=True, slots=True)
class Candidate:
    """A file that is named after the recording."""

    path: Path
    rank: int | None
    """Of its place: the lowest wins. None if its name or its place rules it out."""
    kind: str | None
    """What its name says that it holds."""
    is_named_right: bool


def find_candidates(audio: Path, folder: Path | None) -> list[Candidate]:
    """Look in ``folder``; or with none, beside the audio and then in an ``annotations`` folder."""
    neighbours = _names_in(audio.parent)
    stem = _plain(audio.stem)
    # "take 2.beats" belongs to "take 2.wav" if there is one, and so does not concern "take.wav".
    rivals = tuple(
        unicodedata.normalize("NFC", other if Path(other).stem == audio.stem else Path(other).stem)
        for other in neighbours
        if _plain(other).startswith(stem) and other != audio.name
        if Path(other).suffix.lower() in AUDIO_SUFFIXES and len(Path(other).stem) >= len(audio.stem)
    )
    found: dict[Path, Candidate] = {}
    for parent, names, rank in _places(audio, folder):
        for name in sorted(names):
            if not _plain(name).startswith(stem) or name.endswith(DUMP_SUFFIX):
                continue
            ending = _plain(name).removeprefix(stem).removeprefix(audio.suffix.casefold())
            match = _ENDING.fullmatch(ending)
            if unicodedata.normalize("NFC", name).startswith(rivals) and not (
                match and name.startswith(f"{audio.stem}.")
            ):
                continue
            path = parent / name
            if (match or _LIKELY_ENDING.fullmatch(ending)) and path.is_file():
                kind = match and (match[1] or match[2] or match[3])
                kind = None if kind == "annotations" else kind
                one = Candidate(path, rank if match else None, kind, match is not None)
                found.setdefault(path.resolve(), one)
    return list(found.values())


def _places(audio: Path, folder: Path | None) -> Iterator[tuple[Path, list[str], int | None]]:
    """Each folder to search, the names in it, and its rank."""
    if folder is None:
        yield audio.parent, _names_in(audio.parent), 0
    own = _without_kinds(_folder_of(audio).parts)
    for root, least_depth in [(folder, 0)] if folder else _folders_near(audio):
        for parent, _, names in os.walk(root):
            below = _without_kinds(Path(parent).relative_to(root).parts)
            if len(below) >= least_depth and own[len(own) - len(below) :] == below:
                yield Path(parent), names, len(own) + 1 - len(below)
            elif not _has_its_own_audio(audio, below):
                yield Path(parent), names, None
    if folder:
        yield audio.parent, _names_in(audio.parent), None


def _folders_near(audio: Path) -> Iterator[tuple[Path, int]]:
    """Each ``annotations`` folder beside or above the audio, and how much of its path to mirror."""
    parent = _folder_of(audio)
    for height, above in enumerate([parent, *parent.parents][:_DEEPEST_AUDIO]):
        between = parent.relative_to(above).parts
        for name in _names_in(above):
            if name.casefold() in _FOLDER_NAMES:
                # Its sibling holds the audio, whatever that is called.
                least_depth = len(_without_kinds(between[1:]))
                yield (above if height else audio.parent) / name, least_depth


def _has_its_own_audio(audio: Path, below: tuple[str, ...]) -> bool:
    """Whether annotations in these subfolders are those of another recording of the same name."""
    parent = _folder_of(audio)
    return any(above.joinpath(*below, audio.name).exists() for above in parent.parents if below)


def _folder_of(audio: Path) -> Path:
    """Links are not followed: a collection's audio is often a link to another disk."""
    return Path(os.path.normpath(audio.absolute())).parent


def _without_kinds(parts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part for part in parts if part.casefold() not in _KIND_FOLDERS)


def _names_in(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in os.scandir(folder)]
    except OSError:
        return []


def _plain(name: str) -> str:
    """macOS decomposes accents in names, and many file systems ignore case."""
    return unicodedata.normalize("NFC", name).casefold()
