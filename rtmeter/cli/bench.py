"""``rtmeter bench``."""

import argparse
import json
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtmeter.cli.batch import find_audio, run_each
from rtmeter.cli.bench_trackers import OWN_NAMES, Contender, contenders_for
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_config_arguments,
    check_folder,
    config_from,
    seconds,
    whole_number,
)
from rtmeter.cli.printing import print_plainly
from rtmeter.cli.progress import step_progress
from rtmeter.cli.saving import Saver
from rtmeter.cli.warm_up import warm_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.offline import METHODS
from rtmeter.errors import RtmeterError
from rtmeter.evaluation.tables import comparison_tables, figure_tables, latency_tables
from rtmeter.plotting import require_matplotlib
from rtmeter.sources.files import rough_duration_s
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.evaluation.material import Track
    from rtmeter.evaluation.runs import Run, Scored

_RESULT_NAME = "results.json"
_PLOT_NAMES = ("delays.png", "block-times.png", "tracks", "trackers.png", "trackers")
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
    add = parser.add_argument_group("other trackers (repeat these to compare several)").add_argument
    add(
        "--tracker",
        metavar="MODULE:CLASS",
        dest="trackers",
        action="append",
        help="run this tracker; or rtmeter, aubio or madmom",
    )
    add(
        "--events",
        metavar="DIR",
        dest="trackers",
        action="append",
        type=Path,
        help="score the logs or beat lists there",
    )
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    config = config_from(args, [f"input.block_frames={args.block}"] if args.block else [])
    found, problems = find_audio(args.paths)
    for problem in problems:
        say(problem)
    if args.paths and not found:
        return 1
    contenders = [] if args.realtime else contenders_for(args, config)
    from rtmeter.evaluation.material import BUILT_IN
    from rtmeter.evaluation.runs import preamble

    tracks: Sequence[Track] = [audio for audio, _ in found]
    tracks = tracks or ([_REALTIME_PIECE] if args.realtime else BUILT_IN)
    if args.realtime:
        figures, plots = _measure_live_path(tracks, args, config, problems)
    else:
        figures, plots = _measure_trackers(tracks, contenders, args, problems)
    if not figures:
        return 1
    for note in figures["notes"]:
        say(note)
    result = {**preamble(config.input.block_frames), **figures, "problems": problems}
    if args.offline and any(contender.is_own for contender in contenders):
        result |= {"block_frames": None, "method": args.method or METHODS[0]}
    text = json.dumps(result, allow_nan=False)
    if args.json:
        print(text, flush=True)
    else:
        what = f", analyze --method {result['method']}," if "method" in result else ""
        print_plainly(f"rtmeter {result['version']}{what} on {result['machine']}")
        tables = comparison_tables if args.trackers else figure_tables
        for table in (latency_tables if args.realtime else tables)(result):
            print_plainly("", table)
    if args.report:
        _write_report(args.report, text, plots, Saver([args.config], overwrite=args.overwrite))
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
    for given in args.trackers or ():
        _check_tracker(given, args)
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


def _check_tracker(given: Path | str, args: argparse.Namespace) -> None:
    if args.realtime:
        raise UsageError("--realtime times rtmeter's own path: leave out --tracker and --events")
    if isinstance(given, str):
        if args.offline and given not in OWN_NAMES:
            raise UsageError(f"{given} is run block by block: leave out --offline")
    elif not args.paths:
        raise UsageError("--events scores logs of your recordings: name those recordings")
    elif not given.is_dir():
        raise UsageError(f"{given} is not a folder: give --events the one that holds the logs")


def _measure_trackers(
    tracks: Sequence["Track"],
    contenders: Sequence[Contender],
    args: argparse.Namespace,
    problems: list[str],
) -> tuple[dict[str, Any], _Plots]:
    """A track that fails for one tracker is left out for all, so that they can be compared."""
    from rtmeter.evaluation.plots import plot_comparison
    from rtmeter.evaluation.results import gather, score_runs
    from rtmeter.evaluation.runs import remarks

    order = tracks
    if args.jobs > 1 and args.paths:
        order = sorted(tracks, key=lambda track: rough_duration_s(Path(track)), reverse=True)
    runs = {}
    outcomes = run_each(partial(_runs_or_problem, contenders), order, workers=args.jobs)
    with closing(outcomes), step_progress("Tracking", len(tracks)) as advance:
        for outcome in outcomes:
            if isinstance(outcome, str):
                problems.append(outcome)
                advance(outcome, True)
            else:
                runs[outcome[0].track] = outcome
                advance(str(outcome[0].track), False)
    if not runs:
        return {}, {}
    # Scoring comes last, so that its libraries do not count as the tracker's memory.
    rows, is_alone = [runs[track] for track in tracks if track in runs], len(contenders) == 1
    results, drawings = [], _Plots()
    for place, contender in enumerate(contenders):
        scored = score_runs([row[place] for row in rows], offline=args.offline)
        figures = gather(scored, is_own=contender.is_own, is_alone=is_alone)
        results.append({"tracker": contender.name, **figures})
        folder = "" if is_alone else f"trackers/{place + 1}/"
        drawings |= {folder + name: draw for name, draw in _plots_of(scored).items()}
    if not is_alone:
        drawings["trackers.png"] = partial(plot_comparison, results)
    notes = remarks([(row[0].track, row[0].annotations) for row in rows])
    notes += [note for row in rows for run in row[1:] for note in run.annotations.notes]
    others = {"trackers": results} if args.trackers else {}
    return results[0] | others | {"notes": list(dict.fromkeys(notes))}, drawings


def _runs_or_problem(contenders: Sequence[Contender], track: "Track") -> "list[Run] | str":
    try:
        return [contender.run(track) for contender in contenders]
    except RtmeterError as error:
        return str(error)


def _plots_of(scored: Sequence["Scored"]) -> _Plots:
    from rtmeter.evaluation import plots

    drawings: _Plots = {}
    runs = [run for run, _ in scored]
    if any(run.cost and len(run.cost.block_times_s) for run in runs):
        drawings["block-times.png"] = partial(plots.plot_block_times, scored)
    if any(score.changes and not score.offline for _, score in scored):
        drawings["delays.png"] = partial(plots.plot_delays, scored)
    for name, run in zip(_plot_names([run.track for run in runs]), runs, strict=True):
        drawings[name] = partial(plots.plot_timeline, run)
    return drawings


def _measure_live_path(
    tracks: Sequence["Track"], args: argparse.Namespace, config: Config, problems: list[str]
) -> tuple[dict[str, Any], _Plots]:
    from rtmeter.evaluation.material import open_track
    from rtmeter.evaluation.plots import plot_arrivals
    from rtmeter.evaluation.realtime import play, summarise
    from rtmeter.evaluation.runs import remarks, tracker_for

    warm_kernels()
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


def _write_report(folder: Path, text: str, plots: _Plots, saver: Saver) -> None:
    saver.save(folder / _RESULT_NAME, lambda draft: draft.write_text(text + "\n"))
    with step_progress("Drawing", len(plots), quiet=True) as advance:
        for name, draw in plots.items():
            saver.save(folder / name, draw)
            advance(name, False)
    say(f"the report is in {folder}")
