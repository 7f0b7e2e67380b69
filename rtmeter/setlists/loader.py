"""Opens a setlist."""

import os
from collections.abc import Iterator
from pathlib import Path

from rtmeter.configuration.charts import Chart, Setlist
from rtmeter.configuration.controls import MOST_SONGS
from rtmeter.configuration.tracking import TrackerSettings
from rtmeter.errors import RtmeterError
from rtmeter.setlists.tempo_maps import read_tempo_map
from rtmeter.setlists.toml_charts import called, read_charts
from rtmeter.symbolic.midi_files import MIDI_SUFFIXES
from rtmeter.text import decode_text, reason

_MOST_BYTES = 1 << 20


def load_setlist(path: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Setlist:
    """Read a TOML setlist, or a MIDI file as one song. The songs of ``more`` files follow.

    Raises RtmeterError, which names the song and the section that are at fault.
    """
    songs = tuple(chart for each in (path, *more) for chart in _read(Path(each)))
    if len(songs) > MOST_SONGS:
        raise RtmeterError(f"the setlist has over {MOST_SONGS} songs: split it")
    return Setlist(songs)


def unexpected(setlist: Setlist, settings: TrackerSettings) -> Iterator[str]:
    """A warning for each song that has a section which the tracker is set not to follow."""
    for number, chart in enumerate(setlist.songs, 1):
        for place, section in enumerate(chart.sections, 1):
            is_in_range = settings.min_bpm <= section.bpm <= settings.max_bpm
            if not (is_in_range and section.beats_per_bar in settings.beats_per_bar):
                keys = "beats_per_bar" if is_in_range else "min_bpm to max_bpm"
                yield (
                    f"{called('song', number, chart.name)}: "
                    f"{called('section', place, section.name)}: "
                    f"{section.meter} at {section.bpm:g} is outside tracker.{keys}, and cannot be "
                    "followed: change that setting, or count the section at another rate"
                )
                break


def _read(path: Path) -> list[Chart]:
    if path.suffix.lower() in MIDI_SUFFIXES:
        return [read_tempo_map(path)]
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise RtmeterError("too large to be a setlist: name a TOML or MIDI file")
        return read_charts(decode_text(data))
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    except RtmeterError as error:
        raise RtmeterError(f"{path}: {error}") from None
