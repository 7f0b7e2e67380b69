"""``rtmeter analyze``."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtmeter.cli.batch import plan_jobs, run_jobs
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_channels_argument,
    add_config_arguments,
    check_folder,
    check_suffix,
    config_from,
    whole_number,
)
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.progress import time_progress
from rtmeter.cli.saving import Saver
from rtmeter.cli.warm_up import warm_canceller, warm_offline_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.offline import METHODS
from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.outputs.log import event_line
from rtmeter.plotting import require_matplotlib
from rtmeter.sources.files import open_audio, rough_duration_s
from rtmeter.sources.writing import WRITTEN_SUFFIXES
from rtmeter.text import printable, say

if TYPE_CHECKING:
    from rtmeter.offline.result import Analysis

# Each export's flag, what it holds, and its suffix beside a log.
_EXPORTS = {
    "plot": ("a picture, .png, .svg or .pdf", ".png"),
    "csv": ("a row for each section", ".csv"),
    "labels": ("an Audacity label track", ".txt"),
    "jams": ("JAMS annotations", ".jams"),
    "midi": ("a tempo map with time signatures and markers", ".mid"),
    "reaper": ("a REAPER project of the audio and that tempo map, .rpp", ".rpp"),
    "chart": ("a setlist with the chart of each song, for --setlist", ".toml"),
    "click": ("the audio with clicks, .wav, .flac or .aiff", ".click.flac"),
}
_SUFFIXES = {"plot": (".png", ".svg", ".pdf"), "click": WRITTEN_SUFFIXES, "reaper": (".rpp",)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", metavar="PATH", type=Path, nargs="+", help="a file or a folder")
    add("--out", metavar="DIR", type=Path, help="write a log for each file there")
    add("--method", metavar="M", choices=METHODS, default=METHODS[0], help=", ".join(METHODS))
    add("--jobs", metavar="N", type=whole_number(1, 256), default=1, help="files to do at once")
    add("--summary", action="store_true", help="print a table of sections, in place of events")
    add("--overwrite", action="store_true", help="replace earlier logs and exports")
    add_channels_argument(parser)
    group = parser.add_argument_group("exports")
    for name, (holds, _) in _EXPORTS.items():
        group.add_argument(f"--{name}", metavar="FILE", type=Path, help=holds)
    group.add_argument(
        "--export",
        metavar="KIND",
        action="append",
        default=[],
        choices=_EXPORTS,
        help="with --out: put one of the above beside each log; may be repeated",
    )
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    named = {kind: path for kind in _EXPORTS if (path := getattr(args, kind))}
    _check_flags(args, named)
    config = config_from(args)
    jobs, problems = plan_jobs(args.paths, args.out or Path())
    targets = {
        job.audio: {kind: job.log.with_suffix(_EXPORTS[kind][1]) for kind in args.export} | named
        for job in jobs
    }
    saver = Saver([args.config, *(job.audio for job in jobs)], overwrite=args.overwrite)
    for path in named.values():
        saver.check(path)
    for problem in problems:
        say(problem)
    if len(jobs) == 1:
        open_audio(jobs[0].audio).close()  # refuse a bad file before the wait for the kernels
    if jobs:
        warm_offline_kernels()
        warm_canceller(config)
    has_bar = args.jobs == 1 or len(jobs) == 1
    work = _Work(args.method, config, args.channels, targets, saver, args.summary, has_bar)
    if args.out:
        all_good = run_jobs(jobs, work, workers=args.jobs, overwrite=args.overwrite)
        return 0 if all_good and not problems else 1
    for job in jobs:
        try:
            for event in work(job.audio):
                sys.stdout.buffer.write(b"" if args.summary else event_line(event))
        except RtmeterError as error:
            problems.append(str(error))
            say(str(error))
    sys.stdout.buffer.flush()
    return 1 if problems else 0


def _check_flags(args: argparse.Namespace, named: Mapping[str, Path]) -> None:
    is_batch = len(args.paths) > 1 or args.paths[0].is_dir()
    for kind, path in named.items():
        if is_batch:
            raise UsageError(f"--{kind} takes one recording: use --out DIR --export {kind}")
        if kind in _SUFFIXES:
            check_suffix(f"--{kind}", path, _SUFFIXES[kind])
    if args.out is None and args.export:
        raise UsageError("--export writes beside each log: add --out DIR")
    if args.out is None and is_batch and not args.summary:
        raise UsageError("only one file's events go to standard output: add --out DIR or --summary")
    if args.method != METHODS[0] and ("chart" in named or "chart" in args.export):
        raise UsageError(f"the {args.method} method knows of no songs to chart: leave out --method")
    check_folder("--out", args.out)
    if "plot" in named or "plot" in args.export:
        require_matplotlib()


@dataclass(frozen=True, slots=True)
class _Work:
    method: str
    config: Config
    channels: tuple[int, ...]
    targets: Mapping[Path, Mapping[str, Path]]
    saver: Saver
    prints_summary: bool
    has_bar: bool

    def __call__(self, path: Path) -> Iterator[Event]:
        """A file's events. RtmeterError for a cut-off file or a failed export comes after them."""
        from rtmeter.offline.analysis import analyze_with
        from rtmeter.offline.exports.tables import summary_table

        bar = time_progress("Listening", rough_duration_s(path))
        with bar if self.has_bar else nullcontext(None) as progress:
            analysis = analyze_with(path, None, self.method, self.config, progress, self.channels)
        if self.prints_summary:
            print_plainly(printable(str(path)), summary_table(analysis), "")
        problems = [analysis.problem] if analysis.problem else []
        for kind, target in self.targets[path].items():
            try:
                self.saver.save(target, partial(_export, kind, analysis, path))
            except RtmeterError as error:
                problems.append(str(error))
        yield from analysis.events
        if problems:
            raise RtmeterError("; ".join(problems))


def _export(kind: str, analysis: "Analysis", source: Path, path: Path) -> None:
    from rtmeter.offline.exports import click, plot, reaper, tables, tempo_map
    from rtmeter.setlists.charting import charts_of
    from rtmeter.setlists.toml_charts import charts_text

    if kind == "plot":
        plot.plot_analysis(analysis, source.name[-100:], path)
    elif kind == "click":
        click.write_clicks(analysis, source, path)
    elif kind == "midi":
        path.write_bytes(tempo_map.midi_bytes(analysis))
    elif kind == "reaper":
        path.write_bytes(reaper.project_text(analysis, source).encode())
    elif kind == "chart":
        path.write_bytes(charts_text(charts_of(analysis)).encode())
    elif kind == "jams":
        path.write_bytes(tables.jams_text(analysis, printable(source.name)).encode())
    else:
        path.write_bytes(
            (tables.csv_text if kind == "csv" else tables.audacity_text)(analysis).encode()
        )
