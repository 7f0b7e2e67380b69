"""Controls from a show's log, made again at the same points of its audio."""

import io
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from rtmeter.configuration.gear import check_request
from rtmeter.errors import RtmeterError
from rtmeter.events import LOG_FORMAT, ControlEvent, Event
from rtmeter.sources.ring import Frames
from rtmeter.text import reason

if TYPE_CHECKING:
    from rtmeter.tracking.tracker import Tracker

_LATEST_S = 1e9
_LONGEST_EVENT_CHARACTERS = 1 << 16
_BETWEEN_EVENTS = re.compile(r"[\s,\ufeff\0\x1a]*")


def read_controls(path: Path) -> list[ControlEvent]:
    """The control events of a log, in order of time. Its last line may have been cut short."""
    controls: list[ControlEvent] = []
    has_begun = False
    try:
        with path.open("rb") as file:
            encoding = json.detect_encoding(file.peek(4)[:4])
            for line, event in _values(io.TextIOWrapper(file, encoding, errors="replace")):
                if not has_begun and not (
                    isinstance(event, dict) and event.get("event") == "start"
                ):
                    break
                try:
                    controls += _controls_in(event, has_begun)
                except (ValueError, OverflowError, RtmeterError) as error:
                    raise RtmeterError(
                        f"{path}, line {line} cannot be read ({error}): mend or delete it"
                    ) from None
                has_begun = True
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    if not has_begun:
        raise RtmeterError(f"{path} is not an rtmeter log: give the file that --log wrote")
    return sorted(controls, key=lambda control: control.t)


def _values(file: TextIO) -> Iterator[tuple[int, object]]:
    """Each JSON value with its line, laid out anyhow or in one list. What is no JSON gives None."""
    decode = json.JSONDecoder().raw_decode
    text, place, line = "", 0, 1
    is_first, in_list = True, False
    while True:
        if len(text) - place < _LONGEST_EVENT_CHARACTERS:
            more = file.read(2 * _LONGEST_EVENT_CHARACTERS)
            text, place = (text[place:] + more, 0) if more else (text, place)
        if place == len(text):
            yield from [(line, None)] if in_list else []
            return
        gap = _BETWEEN_EVENTS.match(text, place)
        if gap and gap[0]:
            end = gap.end()
        elif (is_first and text[place] == "[") or (in_list and text[place] == "]"):
            end, is_first, in_list = place + 1, False, is_first
        else:
            try:
                value, end = decode(text, place)
            except (ValueError, RecursionError):
                rest = text[place:] + file.read(1)
                is_last_line = "\n" not in rest and len(rest) < _LONGEST_EVENT_CHARACTERS
                if in_list or not is_last_line or rest.count("{") <= rest.count("}"):
                    yield line, None
                return
            is_first = False
            yield line, value
        line += text.count("\n", place, end)
        place = end


def _controls_in(event: object, has_begun: bool) -> list[ControlEvent]:
    if not isinstance(event, dict) or not isinstance(event.get("event"), str):
        raise ValueError("it is not an event in JSON")
    if event["event"] == "start":
        if has_begun:
            raise ValueError("a second log begins there, with times of its own")
        if _number(event, "format") != LOG_FORMAT:
            raise ValueError("it is from a later rtmeter")
    if event["event"] != "control":
        if "control" in event:
            raise ValueError('it names a control, but its event is not "control"')
        return []
    name, t, at = str(event.get("control"))[:40], _number(event, "t"), _number(event, "at")
    if not abs(t) + abs(at) < _LATEST_S:
        raise ValueError("a time is not one of the audio")
    value = None if event.get("value") is None else _number(event, "value")
    return [ControlEvent(t, at, name, check_request(name, value))]


def _number(event: dict[str, object], field: str) -> float:
    if not isinstance(value := event.get(field), int | float):
        raise ValueError(f"'{field}' is not a number")
    return float(value)


def track_with_controls(
    tracker: "Tracker", samplerate: int, blocks: Iterable[Frames], controls: Sequence[ControlEvent]
) -> Iterator[Event]:
    waiting, heard_frames = deque(controls), 0
    for block in blocks:
        # The tracker's frame at t ends on the last sample at or before it.
        while waiting and (cut := int(waiting[0].t * samplerate + 1e-3) - heard_frames) <= len(
            block
        ):
            cut = max(cut, 0)
            yield from tracker.process(block[:cut])
            block, heard_frames = block[cut:], heard_frames + cut
            control = waiting.popleft()
            if control.control == "latency":  # the clock's, and nothing to the tracker
                yield control
            else:
                yield from tracker.control(control.control, control.value, at_s=control.at)
        heard_frames += len(block)
        yield from tracker.process(block)
