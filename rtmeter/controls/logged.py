"""Controls from a show's log, made again at the same points of its audio."""

import json
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rtmeter.configuration.gear import check_request
from rtmeter.errors import RtmeterError
from rtmeter.events import LOG_FORMAT, ControlEvent, Event
from rtmeter.outputs.log import is_log
from rtmeter.sources.ring import Frames
from rtmeter.text import reason

if TYPE_CHECKING:
    from rtmeter.tracking.tracker import Tracker


def read_controls(path: Path) -> list[ControlEvent]:
    """The control events of a log, whose last line may have been cut short."""
    controls = []
    try:
        if not is_log(path):
            raise RtmeterError(f"{path} is not an rtmeter log: give the file that --log wrote")
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                try:
                    controls += _controls_in(line)
                except (ValueError, LookupError, TypeError, OverflowError, RtmeterError) as error:
                    if line.endswith(b"\n") and line.strip():
                        raise RtmeterError(
                            f"{path}, line {number} cannot be read ({error}): mend or delete it"
                        ) from None
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    return controls


def _controls_in(line: bytes) -> list[ControlEvent]:
    event = json.loads(line)
    if event["event"] == "start" and event["format"] != LOG_FORMAT:
        raise ValueError("it is from a later rtmeter")
    if event["event"] != "control":
        return []
    name, t, at = event["control"], float(event["t"]), float(event["at"])
    if not math.isfinite(t + at):
        raise ValueError("a time is not finite")
    return [ControlEvent(t, at, name, check_request(name, event["value"]))]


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
