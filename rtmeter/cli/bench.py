"""``rtmeter bench``."""

import argparse
import json
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from rtmeter.cli.batch import find_audio, run_each
from rtmeter.cli.kernels import warm_kernels
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_config_arguments,
    check_folder,
    config_from,
    seconds,
    whole_number,
)
from rtmeter.cli.progress import step_progress
from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.evaluation.tables import figure_tables, latency_tables
from rtmeter.plotting import require_matplotlib
from rtmeter.sources.files import rough_duration_s
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.evaluation.material import Track
    from rtmeter.evaluation.runs import Run

_RESULT_NAME = "results.json"
_PLOT_NAMES = ("delays.png", "block-times.png", "tracks")
_REALTIME_PIECE = "six-eight"

_Plots = dict[str, Callable[[Path], None]]
"""How to draw each of a report's plots, by its path within the report."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", metavar="PATH", type=Path, nargs="*", help="files or folders; none: built-in")
    add("--json", action="store_true", help="print JSON, with figures for each track too")
    add("--report", metavar="DIR", type=Path, help="write the JSON and plots there")
    add("--overwrite", action="store_true", help="replace an earlier report in DIR")
    add("--jobs", metavar="N", type=whole_number(1, 256), default=1, help="files to track at once")
    add("--block", metavar="N", type=whole_number(1, 1 << 16), help="sets input.block_frames")
    add("--realtime", action="store_true", help="play through the live path, and time each stage")
    add("--duration", metavar="S", type=seconds, help="with --realtime: play this much of a track")
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    config = config_from(args, [f"input.block_frames={args.block}"] if args.block else [])
    found, problems = find_audio(args.paths)
    for problem in problems:
        say(problem)
    if args.paths and not found:
        return 1
    warm_kernels()
    from rtmeter.evaluation.material import BUILT_IN
    from rtmeter.evaluation.runs import preamble

    tracks: Sequence[Track] = [audio for audio, _ in found]
    tracks = tracks or ([_REALTIME_PIECE] if args.realtime else BUILT_IN)
    measure = _measure_live_path if args.realtime else _measure_tracker
    figures, plots = measure(tracks, args, config, problems)
    if not figures:
        return 1
    result = {**preamble(config.input.block_frames), **figures, "problems": problems}
    text = json.dumps(result, allow_nan=False)
    if args.json:
        print(text, flush=True)
    else:
        console = Console(markup=False, highlight=False, emoji=False)
        console.print(f"rtmeter {result['version']} on {result['machine']}")
        for table in (latency_tables if args.realtime else figure_tables)(result):
            console.print("", table)
    if args.report:
        _write_report(args.report, text, plots)
    return 1 if problems else 0


def _check_flags(args: argparse.Namespace) -> None:
    if args.realtime and args.jobs > 1:
        raise UsageError("--realtime plays one track at a time: leave out --jobs")
    if args.duration and not args.realtime:
        raise UsageError("--duration is how long to play in real time: add --realtime")
    if args.report is None:
        if args.overwrite:
            raise UsageError("--overwrite replaces a report: add --report DIR")
        return
    check_folder("--report", args.report)
    for name in () if args.overwrite else (_RESULT_NAME, *_PLOT_NAMES):
        if (args.report / name).exists():
            raise UsageError(f"{args.report / name} exists: add --overwrite, or name a new folder")
    require_matplotlib()
    args.report.mkdir(parents=True, exist_ok=True)


def _measure_tracker(
    tracks: Sequence["Track"], args: argparse.Namespace, config: Config, problems: list[str]
) -> tuple[dict[str, Any], _Plots]:
    from rtmeter.evaluation import plots
    from rtmeter.evaluation.runs import gather
    from rtmeter.evaluation.scores import score_events

    order = tracks
    if args.jobs > 1 and args.paths:
        order = sorted(tracks, key=lambda track: rough_duration_s(Path(track)), reverse=True)
    runs = {}
    outcomes = run_each(partial(_run_or_problem, config=config), order, workers=args.jobs)
    with closing(outcomes), step_progress("Tracking", len(tracks)) as advance:
        for outcome in outcomes:
            if isinstance(outcome, str):
                problems.append(outcome)
                advance(outcome, True)
            else:
                runs[outcome.track] = outcome
                advance(str(outcome.track), False)
    if not runs:
        return {}, {}
    # Scoring comes last, so that its libraries do not count as the tracker's memory.
    in_order = [runs[track] for track in tracks if track in runs]
    scored = [(one, score_events(one.events, one.annotations)) for one in in_order]
    drawings: _Plots = {"block-times.png": partial(plots.plot_block_times, scored)}
    if any(score.changes for _, score in scored):
        drawings["delays.png"] = partial(plots.plot_delays, scored)
    for name, one in zip(_plot_names([one.track for one in in_order]), in_order, strict=True):
        drawings[name] = partial(plots.plot_timeline, one)
    return gather(scored), drawings


def _run_or_problem(track: "Track", *, config: Config) -> "Run | str":
    from rtmeter.evaluation.runs import run_track

    try:
        return run_track(track, config=config, block_frames=config.input.block_frames)
    except RtmeterError as error:
        return str(error)


def _measure_live_path(
    tracks: Sequence["Track"], args: argparse.Namespace, config: Config, problems: list[str]
) -> tuple[dict[str, Any], _Plots]:
    from rtmeter.evaluation.material import open_track
    from rtmeter.evaluation.plots import plot_arrivals
    from rtmeter.evaluation.realtime import play, summarise
    from rtmeter.evaluation.runs import tracker_for

    results = []
    drawings: _Plots = {}
    for track, plot_name in zip(tracks, _plot_names(tracks), strict=True):
        try:
            with open_track(track) as recording:
                length_s = rough_duration_s(track) if isinstance(track, Path) else math.inf
                true_beats_s = recording.annotations(length_s).beats_s
                process = tracker_for(track, recording.samplerate, config).process
                # A progress bar would compete with the threads that are being timed.
                say(f"playing {track} silently, in real time")
                limit_s = args.duration or math.inf
                trace = play(str(track), recording, process, config, duration_s=limit_s)
            results.append({"path": str(track), **summarise(trace, true_beats_s)})
            drawings[plot_name] = partial(plot_arrivals, results[-1])
            if trace.faults:
                raise RtmeterError(f"{track}: {trace.faults[0]}: check the loopback network")
        except RtmeterError as error:
            problems.append(str(error))
            say(str(error))
    return {"realtime": results} if results else {}, drawings


def _plot_names(tracks: Sequence["Track"]) -> list[str]:
    from rtmeter.evaluation.runs import set_names

    folders = [name.replace(":", "").lstrip("/") for name in set_names(tracks)]
    return [
        str(Path("tracks", folder, f"{Path(track).name}.png"))
        for folder, track in zip(folders, tracks, strict=True)
    ]


def _write_report(folder: Path, text: str, plots: _Plots) -> None:
    (folder / _RESULT_NAME).write_text(text + "\n")
    with step_progress("Drawing", len(plots), quiet=True) as advance:
        for name, draw in plots.items():
            draw(folder / name)
            advance(name, False)
    say(f"the report is in {folder}")
