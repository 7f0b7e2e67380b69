"""Opens a setlist."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from rtmeter.arguments import check_path
from rtmeter.configuration.charts import Chart, Setlist
from rtmeter.configuration.controls import MOST_SONGS
from rtmeter.errors import RtmeterError, within
from rtmeter.setlists.tempo_maps import read_tempo_map
from rtmeter.setlists.toml_charts import Song, read_songs
from rtmeter.sources.files import rough_duration_s
from rtmeter.symbolic.midi_files import MIDI_SUFFIXES
from rtmeter.text import called, decode_text, reason

MOST_HOURS, MOST_BARS = 6, 100_000
_MOST_BYTES = 1 << 20

Bar = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]
"""Opens a progress bar with some words and a total of seconds, which is told how many are done."""


def load_setlist(path: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Setlist:
    """Read a TOML setlist, or a MIDI file as one song. The songs of ``more`` files follow.

    A recording that is new is learnt, which takes about a fortieth of its length, and cached. One
    that cannot be used gives a warning, and its song falls back on its chart. Raises RtmeterError,
    which names the song and the section that are at fault.
    """
    songs = read_setlist([check_path("a setlist", each) for each in (path, *more)])
    setlist, problems = learn_setlist(songs, lambda *_: nullcontext(lambda _: None))
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return setlist


def read_setlist(paths: Sequence[Path]) -> list[Song]:
    songs = [song for path in paths for song in _read(path)]
    if len(songs) > MOST_SONGS:
        raise RtmeterError(f"the setlist has over {MOST_SONGS} songs: split it")
    if sum(section.written_bars for song in songs for section in song.chart.sections) > MOST_BARS:
        raise RtmeterError(
            f"the setlist has over {MOST_BARS:,} bars: split it, or leave long sections open"
        )
    if (hours := sum(map(_length_s, songs)) / 3600) > MOST_HOURS:
        raise RtmeterError(
            f"the setlist has {hours:.1f} hours of recordings, and can have {MOST_HOURS}: "
            "split it, or give each song of a long recording its start_s and end_s"
        )
    return songs


def learn_setlist(songs: Sequence[Song], bar: Bar) -> tuple[Setlist, list[str]]:
    """The setlist with a take of each recording, and a line for each that could not be used."""
    charts, problems = [song.chart for song in songs], list[str]()
    if any(song.recording for song in songs):
        for index, chart, problem in sorted(_takes(songs, bar), key=lambda found: found[0]):
            charts[index] = chart
            problems += [f"{called('song', index + 1, chart.name)}: {problem}"] * bool(problem)
    return Setlist(tuple(charts)), problems


def _takes(songs: Sequence[Song], bar: Bar) -> Iterator[tuple[int, Chart, str | None]]:
    from rtmeter.configuration import load_config
    from rtmeter.setlists.take_cache import TakeCache, read_take, write_take

    config, wanted = load_config(), []
    cache = TakeCache(config)
    for index, (chart, recording) in enumerate((song.chart, song.recording) for song in songs):
        try:
            if recording and (path := cache.path_of(chart, recording)):
                if found := read_take(path, chart):
                    yield index, *found
                else:
                    wanted.append((recording.path, recording.start_s, index, recording, path))
        except OSError as error:
            problem = f"cannot read {error.filename} ({reason(error)}): check the path"
            yield index, chart, _falling_back(chart, problem)
    if not wanted:
        return
    from rtmeter.setlists.takes import Tape, learn

    with Tape() as tape:
        for done, (_, _, index, recording, path) in enumerate(sorted(wanted), 1):
            chart = songs[index].chart
            try:
                with bar(
                    f"Learning song {done} of {len(wanted)}", _length_s(songs[index])
                ) as progress:
                    chart, cut = learn(chart, recording, tape, config, progress)
                write_take(path, chart, cut)
            except RtmeterError as error:
                cut = _falling_back(chart, str(error))
            except OSError as error:
                cut = f"it will be learnt again ({reason(error)}): make room in {path.parent}"
            yield index, chart, cut


def _falling_back(chart: Chart, problem: str) -> str:
    return f"{problem}; until then it is followed {'by its chart' if chart.sections else 'by ear'}"


def _length_s(song: Song) -> float:
    if not (recording := song.recording):
        return 0.0
    return max(min(rough_duration_s(recording.path), recording.end_s) - recording.start_s, 0.0)


def _read(path: Path) -> list[Song]:
    if path.suffix.lower() in MIDI_SUFFIXES:
        return [Song(read_tempo_map(path))]
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    with within(path):
        if len(data) > _MOST_BYTES:
            raise RtmeterError("too large to be a setlist: name a TOML or MIDI file")
        return read_songs(decode_text(data), path.parent)
