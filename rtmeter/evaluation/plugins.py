"""Loads another tracker by its name, and runs it as rtmeter's own is run."""

import importlib
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from rtmeter.errors import RtmeterError, within
from rtmeter.evaluation.cost import Cost, time_blocks
from rtmeter.evaluation.foreign import checked_event
from rtmeter.evaluation.material import Recording
from rtmeter.evaluation.scores import EventDict
from rtmeter.sources.resampling import resampled
from rtmeter.sources.ring import Frames

_ADAPTERS = {
    "aubio": "rtmeter.evaluation.adapters:Aubio",
    "madmom": "rtmeter.evaluation.adapters:Madmom",
}
_ROUNDING_S = 1e-3
_WARM_UP_S = 1.0


@cache
def load_tracker(name: str) -> Any:
    """The class that ``module:Class`` or an adapter's name stands for.

    The module may be in the current folder, or be given as the path of a Python file.
    """
    place, _, attribute = _ADAPTERS.get(name, name).rpartition(":")
    if not (place and attribute):
        known = ", ".join(["rtmeter", *_ADAPTERS])
        raise RtmeterError(f"'{name}' names no tracker: give module:Class, or one of {known}")
    folder, module = (
        (Path(place).parent, Path(place).stem) if place.endswith(".py") else ("", place)
    )
    if (folder := str(Path(folder).absolute())) not in sys.path:
        sys.path.append(folder)
    with _guarded(name):
        importlib.invalidate_caches()
        found: Any = importlib.import_module(module)
        if place.endswith(".py") and Path(found.__file__ or "").resolve() != Path(place).resolve():
            raise RtmeterError(f"another module is called {module}: rename the file")
        for part in attribute.split("."):
            found = getattr(found, part)
        if hasattr(found, "check_installed"):
            found.check_installed()
    return found


def run_tracker(
    name: str, recording: Recording, block_frames: int, track: str
) -> tuple[list[EventDict], Cost]:
    """Neither making the tracker nor resampling for it is timed."""
    make = load_tracker(name)
    with within(track), _guarded(name):
        samplerate = int(getattr(make, "required_samplerate", None) or recording.samplerate)
        _warm(name, samplerate, recording.channels, block_frames)
        process, heard_frames = make(samplerate).process, 0

    def stamped(block: Frames) -> list[tuple[object, int, int]]:
        nonlocal heard_frames
        first, heard_frames = heard_frames, heard_frames + len(block)
        said = process(block)
        return [] if said is None else [(each, first, heard_frames) for each in said]

    faults: list[RtmeterError] = []
    chunks = resampled(_until_fault(recording.chunks, faults), recording.samplerate, samplerate)
    with within(track), _guarded(name):
        said, cost = time_blocks(stamped, chunks, samplerate=samplerate, block_frames=block_frames)
        events = [_timed(each, first / samplerate, end / samplerate) for each, first, end in said]
    if faults:
        raise faults[0]
    return events, cost


def _until_fault(chunks: Iterable[Frames], faults: list[RtmeterError]) -> Iterator[Frames]:
    """So that bad audio is not blamed on the tracker."""
    try:
        yield from chunks
    except RtmeterError as error:
        faults.append(error)


@cache
def _warm(name: str, samplerate: int, channels: int, block_frames: int) -> None:
    """A first instance pays for what is imported or compiled on first use."""
    noise = np.random.default_rng(0).normal(0, 0.1, (round(_WARM_UP_S * samplerate), channels))
    process = load_tracker(name)(samplerate).process
    for first in range(0, len(noise), block_frames):
        if (said := process(noise[first : first + block_frames].astype(np.float32))) is not None:
            list(said)


def _timed(said: Any, start_s: float, end_s: float) -> EventDict:
    """An event's own ``t`` is believed only within the block that gave it."""
    if isinstance(said, Real):
        said = {"event": "beat", "at": said}
    said = said.to_dict() if hasattr(said, "to_dict") else said
    event = checked_event({"t": end_s} | said if isinstance(said, dict) else said)
    is_believed = start_s - _ROUNDING_S <= event.get("t", -1) <= end_s + _ROUNDING_S
    return event if is_believed else event | {"t": end_s}


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    """Keeps what a tracker prints out of the results, and makes one line of what it raises."""
    with within(f"the tracker {name}"), redirect_stdout(sys.stderr):
        try:
            yield
        except RtmeterError:
            raise
        except (Exception, SystemExit) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            is_theirs = last.filename != __file__ and not last.filename.startswith("<")
            place = f" at {last.filename}, line {last.lineno}" * is_theirs
            cure = "mend it" if is_theirs else "check its name, __init__(samplerate) and process"
            raise RtmeterError(f"{type(error).__name__}{place} ({error}): {cure}") from None
