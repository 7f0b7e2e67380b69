"""``rtmeter replay``."""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from rtmeter.cli.batch import plan_jobs, run_jobs
from rtmeter.cli.kernels import new_tracker, warm_kernels
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import add_config_arguments, check_folder, config_from, whole_number
from rtmeter.configuration import Config
from rtmeter.controls.logged import read_controls, track_with_controls
from rtmeter.errors import RtmeterError
from rtmeter.events import ControlEvent, Event
from rtmeter.outputs.log import event_line
from rtmeter.sources.files import open_audio
from rtmeter.sources.ring import Frames
from rtmeter.text import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", type=Path, nargs="+", help="a file or a folder")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write a log for each file there")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace earlier logs in DIR, and keep no copy"
    )
    parser.add_argument(
        "--block",
        metavar="N",
        type=whole_number(1, 1 << 22),
        help="frames to give the tracker at a time; the events do not depend on it",
    )
    parser.add_argument(
        "--jobs", metavar="N", type=whole_number(1, 256), default=1, help="files to track at once"
    )
    parser.add_argument(
        "--controls", metavar="LOG", type=Path, help="make the controls in a show's log again"
    )
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    is_batch = len(args.paths) > 1 or args.paths[0].is_dir()
    if args.controls and is_batch:
        raise UsageError("a log's controls belong to one recording: name only that file")
    controls = read_controls(args.controls) if args.controls else ()
    config = config_from(args)
    analysis = partial(track_file, config=config, block_frames=args.block, controls=controls)
    if args.out is None:
        if is_batch:
            raise UsageError("only one file's events go to standard output: add --out DIR")
        open_audio(args.paths[0]).close()  # refuse a bad file before the wait for the kernels
        warm_kernels()
        sys.stdout.buffer.writelines(map(event_line, analysis(args.paths[0])))
        sys.stdout.buffer.flush()
        return 0
    check_folder("--out", args.out)
    jobs, problems = plan_jobs(args.paths, args.out)
    for problem in problems:
        say(problem)
    if jobs:
        warm_kernels()
    all_good = run_jobs(jobs, analysis, workers=args.jobs, overwrite=args.overwrite)
    return 0 if all_good and not problems else 1


def track_file(
    path: Path,
    *,
    config: Config,
    block_frames: int | None = None,
    controls: Sequence[ControlEvent] = (),
) -> Iterator[Event]:
    """A file's events. For a cut-off file, RtmeterError comes after those of its readable part."""
    with open_audio(path) as audio:
        try:
            tracker = new_tracker(audio.samplerate, config)
        except RtmeterError as error:
            raise RtmeterError(f"{path}: {error}") from None
        blocks = _regroup(audio.blocks(), block_frames) if block_frames else audio.blocks()
        yield from track_with_controls(tracker, audio.samplerate, blocks, controls)


def _regroup(blocks: Iterable[Frames], size_frames: int) -> Iterator[Frames]:
    """The same audio in blocks of one size, and a last shorter one even if reading fails."""
    held: list[Frames] = []
    try:
        for block in blocks:
            held.append(block)
            if sum(map(len, held)) >= size_frames:
                joined = np.concatenate(held)
                whole_frames = len(joined) - len(joined) % size_frames
                yield from joined[:whole_frames].reshape(-1, size_frames, joined.shape[1])
                held = [joined[whole_frames:]]
    except RtmeterError:
        yield from [np.concatenate(held)] if held else []
        raise
    yield np.concatenate(held)
