"""For ``doctor``: says what was played on an input of notes, and how it is heard."""

from collections.abc import Iterable, Mapping

from rtmeter.configuration.notes import NoteSettings
from rtmeter.live.sound_check import Finding
from rtmeter.synth.kit import KNOWN_KEYS


def judge_notes(
    name: str, strikes: Mapping[tuple[int, int], int], settings: NoteSettings
) -> Finding:
    """``strikes`` counts each channel and note."""
    if not strikes:
        return Finding("notes", f"none came from {name}", "play it, and check that it sends MIDI")
    drums = {pad: settings.drum_of(*pad) for pad in strikes if settings.hears(*pad)}
    if not drums:
        cure = "check notes.ignored_channels and notes.pads"
        return Finding("notes", f"all from {name} are ignored", cure)
    words = f"{sum(strikes[pad] for pad in drums)} from {name}"
    for kind, is_pitched in (("drums", False), ("a keyboard", True)):
        if channels := {pad[0] for pad, drum in drums.items() if (drum is None) == is_pitched}:
            words += f", as {kind} on channel {_listed(channels)}"
    if strange := {pad[1] for pad, drum in drums.items() if drum not in (None, *KNOWN_KEYS)}:
        words += f", but note {_listed(strange)} is no known drum"
        return Finding("notes", words, "say what it is in notes.pads")
    return Finding("notes", words)


def _listed(numbers: Iterable[int]) -> str:
    return " and ".join(map(str, sorted(numbers)))
