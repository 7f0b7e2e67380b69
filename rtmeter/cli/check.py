"""``rtmeter check``."""

import argparse
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from rtmeter.cli.main import UsageError
from rtmeter.cli.options import check_folder, read_songs, whole_number
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.progress import time_progress
from rtmeter.cli.saving import Saver
from rtmeter.configuration.charts import Chart
from rtmeter.configuration.controls import MOST_SONGS
from rtmeter.errors import RtmeterError
from rtmeter.text import called, printable, say
from rtmeter.wording import clock_time

if TYPE_CHECKING:
    from rtmeter.setlists.toml_charts import Recording, Song


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("setlist", metavar="SETLIST", type=Path, help="a TOML setlist")
    add("--out", metavar="DIR", type=Path, help="write a click, a picture, beats and a tempo map")
    add("--song", metavar="N", type=whole_number(1, MOST_SONGS), help="check only this song")
    add("--overwrite", action="store_true", help="replace earlier files in DIR")


def run(args: argparse.Namespace) -> int:
    check_folder("--out", args.out)
    songs = read_songs([args.setlist])
    if (args.song or 0) > len(songs):
        raise UsageError(f"the setlist has no song {args.song}: give 1 to {len(songs)}")
    return check_songs(songs, args.song, args.out, overwrite=args.overwrite)


def check_songs(songs: "list[Song]", only: int | None, out: Path | None, *, overwrite: bool) -> int:
    """Learn the songs, and report on each. The status is 1 if anything is wrong."""
    from rtmeter.setlists.loader import learn_setlist
    from rtmeter.setlists.proofs import misfits
    from rtmeter.setlists.toml_charts import Song

    wanted = [s if only in (None, n) else Song(s.chart) for n, s in enumerate(songs, 1)]
    setlist, problems = learn_setlist(wanted, time_progress)
    recordings = [song.recording for song in songs if song.recording]
    inputs = [path for each in recordings for path in (each.path, each.beats) if path]
    saver, faults = Saver(inputs, overwrite=overwrite), 0
    for number, (song, chart) in enumerate(zip(songs, setlist.songs, strict=True), 1):
        name, recording = printable(called("song", number, chart.name)), song.recording
        if only not in (None, number):
            continue
        if not (chart.take and recording):
            print_plainly(
                f"{name}: " + ("has no recording to check" if not recording else "not learnt")
            )
            continue
        found = misfits(chart, recording.start_s) if chart.is_written else []
        bars, faults = chart.take.bars, faults + len(found)
        first, last = (
            clock_time(recording.start_s + x) for x in (bars[0].edges_s[0], bars[-1].edges_s[-1])
        )
        verdict = "" if not chart.is_written else ", not as charted" if found else ", as charted"
        count = sum(bar.signature is not None for bar in bars)
        print_plainly(f"{name}: {count} bars from {first} to {last}{verdict}")
        print_plainly(*(f"  {printable(words)}" for words in found))
        for suffix, write in _proofs(chart, recording, name).items() if out else ():
            try:
                saver.save((out or Path()) / f"{number:02}{suffix}", write)
            except RtmeterError as error:
                problems.append(str(error))
    if out and not find_spec("matplotlib"):
        say("there are no pictures without matplotlib: run 'pip install matplotlib'")
    for problem in problems:
        say(problem)
    return int(bool(faults or problems))


def _proofs(
    chart: Chart, recording: "Recording", title: str
) -> dict[str, Callable[[Path], object]]:
    from rtmeter.offline.exports import click, tempo_map
    from rtmeter.setlists.proof_plot import plot_take
    from rtmeter.setlists.proofs import analysis_of, beats_text

    start_s, analysis = recording.start_s, analysis_of(chart, recording.start_s)
    proofs: dict[str, Callable[[Path], object]] = {
        ".click.flac": lambda path: click.write_clicks(
            analysis, recording.path, path, start_s, recording.end_s
        ),
        ".beats.txt": lambda path: path.write_text(beats_text(chart, start_s)),
        ".mid": lambda path: path.write_bytes(tempo_map.midi_bytes(analysis)),
    }
    return proofs | (
        {".png": partial(plot_take, chart, start_s, title)} if find_spec("matplotlib") else {}
    )
