"""Keeps what was learnt from each recording, in a file of its own in the user's cache folder."""

import hashlib
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

import rtmeter
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Chart, PlayedBar, Take, WrittenSection
from rtmeter.drafts import write_whole
from rtmeter.setlists.toml_charts import Recording
from rtmeter.signature import Signature
from rtmeter.tracking.networks.weights import fingerprint

TAKE_FORMAT = 1


def cache_folder() -> Path:
    return user_cache_path("rtmeter", appauthor=False) / "takes"


class TakeCache:
    """A file's name is a hash of all that its take depends on, so none is ever out of date."""

    def __init__(self, config: Config) -> None:
        settings = config.setlist, config.tracker, config.analysis
        self._recipe = TAKE_FORMAT, rtmeter.__version__, fingerprint(), settings

    def path_of(self, chart: Chart, recording: Recording) -> Path:
        """Raises OSError if a file of the song's cannot be reached."""
        status = recording.path.stat()
        audio = recording.path.name, status.st_size, status.st_mtime_ns
        beats = recording.beats and recording.beats.stat()
        corrected = beats and (os.fspath(recording.beats or ""), beats.st_size, beats.st_mtime_ns)
        bars = [(s.cycle, s.bpm, s.bars, s.timing) for s in chart.sections]
        parts = (
            self._recipe,
            audio,
            recording.start_s,
            recording.end_s,
            corrected,
            bars,
            chart.upbeat_s,
        )
        return cache_folder() / f"{hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]}.npz"


def read_take(path: Path, chart: Chart) -> tuple[Chart, str | None] | None:
    """As ``learn`` gave them, or None if they must be learnt again."""
    try:
        with np.load(path) as arrays:
            facts = json.loads(arrays["facts"].tobytes())
            templates, activations = arrays["templates"], arrays["activations"]
        if facts["format"] != TAKE_FORMAT:
            return None
        bars = tuple(
            PlayedBar(section, index, signature and _signature(signature), tuple(edges_s), is_heard)
            for section, index, signature, edges_s, is_heard in facts["bars"]
        )
        if facts["sections"]:
            sections = tuple(
                WrittenSection(
                    tuple(map(_signature, cycle)), bpm, count, name, tuple(map(tuple, timing))
                )
                for cycle, bpm, count, name, timing in facts["sections"]
            )
            chart = replace(chart, sections=sections, is_written=False)
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        NotImplementedError,
        RuntimeError,
        zipfile.BadZipFile,
    ):
        return None
    take = Take(bars, templates, activations)
    return replace(chart, take=take), facts["problem"]


def write_take(path: Path, chart: Chart, problem: str | None) -> None:
    """Whole or not at all. Raises OSError."""
    assert chart.take is not None
    take, sections = chart.take, () if chart.is_written else chart.sections
    facts = {
        "format": TAKE_FORMAT,
        "problem": problem,
        "bars": [(b.section, b.index, b.signature, b.edges_s, b.is_heard) for b in take.bars],
        "sections": [(s.cycle, s.bpm, s.bars, s.name, s.timing) for s in sections],
    }
    text = json.dumps(facts, default=lambda s: (s.count, s.value, s.groups)).encode()
    arrays: dict[str, Any] = {
        "facts": np.frombuffer(text, np.uint8),
        "templates": take.templates,
        "activations": take.activations,
    }
    write_whole(path, lambda draft: np.savez(draft, **arrays))


def _signature(row: Any) -> Signature:
    count, value, groups = row
    return Signature(count, value, tuple(groups))
