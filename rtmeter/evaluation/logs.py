"""What a tracker left on disk: an event log or a list of beats, and perhaps a MIDI dump."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

from rtmeter.errors import RtmeterError, within
from rtmeter.evaluation.annotations import read_beats
from rtmeter.evaluation.foreign import checked_event
from rtmeter.evaluation.scores import EventDict
from rtmeter.evaluation.sheets import read_text
from rtmeter.outputs.midi_dump import Sent

LOG_FORMAT = 1
_SUFFIXES = (".jsonl", ".beats", ".beats.txt", ".txt")


def find_log(stems: Sequence[Path]) -> tuple[Path, Path]:
    """The first of these places that has a log or a list of beats, and that file."""
    for stem in stems:
        for suffix in _SUFFIXES:
            if (path := Path(f"{stem}{suffix}")).is_file():
                return stem, path
    raise RtmeterError(f"there is no {stems[-1]}.jsonl or .beats: write one, or check --events")


def read_events(path: Path) -> list[EventDict]:
    lines = _lines(path)
    if path.suffix != ".jsonl":
        return _listed_beats(path) if any(line[0] != "#" for _, line in lines) else []
    events: list[EventDict] = []
    for number, line in lines:
        with within(f"{path}, line {number}"):
            try:
                event = json.loads(line)
            except (ValueError, RecursionError):
                raise RtmeterError("this is not JSON: give one whole event on each line") from None
            events.append(checked_event(event))
            if event["event"] == "start" and event.get("format", LOG_FORMAT) != LOG_FORMAT:
                raise RtmeterError(f"the log is not in format {LOG_FORMAT}: upgrade rtmeter")
    return events


def _listed_beats(path: Path) -> list[EventDict]:
    listed = read_beats(path)
    beats = [{"event": "beat", "at": at_s} for at_s in listed.beats_s or ()]
    if listed.downbeats_s is None:
        return list(beats)
    ones_s = set(listed.downbeats_s)
    return [beat | {"beat": int(beat["at"] in ones_s)} for beat in beats]


def read_dump(path: Path) -> list[Sent]:
    sent: list[Sent] = []
    for number, line in _lines(path):
        time, *data = line.split()
        try:
            time_s, message = float(time), tuple(bytes.fromhex(" ".join(data)))
        except ValueError:
            time_s, message = math.nan, ()
        if not (message and (sent[-1][0] if sent else -1e9) <= time_s < 1e9):
            raise RtmeterError(
                f"{path}, line {number}: this is no MIDI message in order of time: "
                "give seconds and then bytes in hex, as in 12.3456 F8"
            )
        sent.append((time_s, message))
    return sent


def _lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(read_text(path).split("\n"), start=1)
    return [(number, line.strip()) for number, line in lines if line.strip()]
