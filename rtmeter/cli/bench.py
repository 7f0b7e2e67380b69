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
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_config_arguments,
    check_folder,
    config_from,
    seconds,
    whole_number,
)
from rtmeter.cli.progress import step_progress
from rtmeter.cli.warm_up import warm_kernels, warm_offline_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.offline import METHODS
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
    add("--annotations", metavar="DIR", type=Path, help="look for annotations there, and below")
    add("--offline", action="store_true", help="score analyze, in place of the live tracker")
    add("--method", metavar="M", choices=METHODS, help=f"with --offline: {', '.join(METHODS)}")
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
    (warm_offline_kernels if args.offline else warm_kernels)()
    from rtmeter.evaluation.material import BUILT_IN
    from rtmeter.evaluation.runs import preamble

    tracks: Sequence[Track] = [audio for audio, _ in found]
    tracks = tracks or ([_REALTIME_PIECE] if args.realtime else BUILT_IN)
    measure = _measure_live_path if args.realtime else _measure_tracker
    figures, plots = measure(tracks, args, config, problems)
    if not figures:
        return 1
    for note in figures["notes"]:
        say(note)
    result = {**preamble(config.input.block_frames), **figures, "problems": problems}
    if args.offline:
        result |= {"block_frames": None, "method": args.method or METHODS[0]}
    text = json.dumps(result, allow_nan=False)
    if args.json:
        print(text, flush=True)
    else:
        console = Console(markup=False, highlight=False, emoji=False)
        what = f", analyze --method {result['method']}," if args.offline else ""
        console.print(f"rtmeter {result['version']}{what} on {result['machine']}")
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
    if args.method and not args.offline:
        raise UsageError("--method chooses among those of analyze: add --offline")
    if args.offline and (args.realtime or args.block):
        flag = "--realtime" if args.realtime else "--block"
        raise UsageError(f"--offline hears each track whole: leave out {flag}")
    if args.annotations and not args.paths:
        raise UsageError("the built-in pieces have their own annotations: name your recordings")
    if args.annotations and not args.annotations.is_dir():
        raise UsageError(f"{args.annotations} is not a folder: give --annotations one")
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
    from rtmeter.evaluation.runs import gather, remarks, run_offline, run_track
    from rtmeter.evaluation.scores import score_events

    order = tracks
    if args.jobs > 1 and args.paths:
        order = sorted(tracks, key=lambda track: rough_duration_s(Path(track)), reverse=True)
    runs = {}
    work = (
        partial(run_offline, method=args.method or METHODS[0])
        if args.offline
        else partial(run_track, block_frames=config.input.block_frames)
    )
    work = partial(work, config=config, folder=args.annotations)
    outcomes = run_each(partial(_run_or_problem, work), order, workers=args.jobs)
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
    scored = [
        (one, score_events(one.events, one.annotations, offline=args.offline)) for one in in_order
    ]
    drawings: _Plots = {}
    if not args.offline:
        drawings["block-times.png"] = partial(plots.plot_block_times, scored)
        if any(score.changes for _, score in scored):
            drawings["delays.png"] = partial(plots.plot_delays, scored)
    for name, one in zip(_plot_names([one.track for one in in_order]), in_order, strict=True):
        drawings[name] = partial(plots.plot_timeline, one)
    notes = remarks([(one.track, one.annotations) for one in in_order])
    return gather(scored) | {"notes": notes}, drawings


def _run_or_problem(work: Callable[["Track"], "Run"], track: "Track") -> "Run | str":
    try:
        return work(track)
    except RtmeterError as error:
        return str(error)


def _measure_live_path(
    tracks: Sequence["Track"], args: argparse.Namespace, config: Config, problems: list[str]
) -> tuple[dict[str, Any], _Plots]:
    from rtmeter.evaluation.material import open_track
    from rtmeter.evaluation.plots import plot_arrivals
    from rtmeter.evaluation.realtime import play, summarise
    from rtmeter.evaluation.runs import remarks, tracker_for

    results, annotated = [], []
    drawings: _Plots = {}
    for track, plot_name in zip(tracks, _plot_names(tracks), strict=True):
        try:
            with open_track(track, args.annotations) as recording:
                length_s = rough_duration_s(track) if isinstance(track, Path) else math.inf
                annotations = recording.annotations(length_s)
                process = tracker_for(track, recording.samplerate, config).process
                # A progress bar would compete with the threads that are being timed.
                say(f"playing {track} silently, in real time")
                limit_s = args.duration or math.inf
                trace = play(str(track), recording, process, config, duration_s=limit_s)
            results.append({"path": str(track), **summarise(trace, annotations.beats_s)})
            annotated.append((track, annotations))
            drawings[plot_name] = partial(plot_arrivals, results[-1])
            if trace.faults:
                raise RtmeterError(f"{track}: {trace.faults[0]}: check the loopback network")
        except RtmeterError as error:
            problems.append(str(error))
            say(str(error))
    return {"realtime": results, "notes": remarks(annotated)} if results else {}, drawings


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
