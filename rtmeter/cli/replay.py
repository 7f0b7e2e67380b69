"""``rtmeter replay``."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtmeter.cli.batch import Dump, plan_jobs, run_jobs
from rtmeter.cli.cue_checks import check_mode
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import (
    add_channels_argument,
    add_config_arguments,
    add_setlist_argument,
    check_folder,
    config_from,
    setlist_from,
    whole_number,
)
from rtmeter.cli.warm_up import new_tracker, warm_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Setlist
from rtmeter.controls.logged import read_controls, track_with_controls
from rtmeter.errors import RtmeterError, within
from rtmeter.events import ControlEvent, Event
from rtmeter.outputs.log import event_line
from rtmeter.outputs.midi_dump import dump_midi, dump_text
from rtmeter.sources.channels import choose_channels, with_own_channels
from rtmeter.sources.files import AudioFile, open_audio
from rtmeter.sources.ring import Frames
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.notes.performances import Performance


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
    parser.add_argument(
        "--midi-dump", action="store_true", help="also write what a MIDI port would be sent to DIR"
    )
    add_channels_argument(parser)
    parser.add_argument(
        "--notes", action="store_true", help="take MIDI files as performances, in place of audio"
    )
    add_setlist_argument(parser)
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> int:
    is_batch = len(args.paths) > 1 or args.paths[0].is_dir()
    if args.controls and is_batch:
        raise UsageError("a log's controls belong to one recording: name only that file")
    if args.midi_dump and args.out is None:
        raise UsageError("--midi-dump is written beside the log: add --out DIR")
    if args.notes and args.channels:
        raise UsageError("--channels are those of audio: for notes, set notes.ignored_channels")
    controls = read_controls(args.controls) if args.controls else ()
    config = config_from(args)
    if args.midi_dump:
        check_mode(config.midi, has_setlist=bool(args.setlist))
    analysis = partial(
        track_file,
        config=config,
        channels=args.channels,
        is_notes=args.notes,
        block_frames=args.block,
        controls=controls,
        setlist=setlist_from(args),
    )
    if args.out is None:
        if is_batch:
            raise UsageError("only one file's events go to standard output: add --out DIR")
        with _open(args.paths[0], args.notes, config):  # a bad file need not wait for the kernels
            warm_kernels()
        sys.stdout.buffer.writelines(map(event_line, analysis(args.paths[0])))
        sys.stdout.buffer.flush()
        return 0
    check_folder("--out", args.out)
    if args.notes:
        from rtmeter.symbolic.midi_files import MIDI_SUFFIXES

        jobs, problems = plan_jobs(args.paths, args.out, MIDI_SUFFIXES, "MIDI")
    else:
        jobs, problems = plan_jobs(args.paths, args.out)
    for problem in problems:
        say(problem)
    if jobs:
        warm_kernels()
    work = partial(_track_and_dump, **analysis.keywords) if args.midi_dump else analysis
    all_good = run_jobs(jobs, work, workers=args.jobs, overwrite=args.overwrite)
    return 0 if all_good and not problems else 1


def track_file(
    path: Path,
    *,
    config: Config,
    channels: Sequence[int] = (),
    is_notes: bool = False,
    block_frames: int | None = None,
    controls: Sequence[ControlEvent] = (),
    setlist: Setlist | None = None,
    on_block: Callable[[float], None] = lambda _: None,
) -> Iterator[Event]:
    """A file's events. For a cut-off file, RtmeterError comes after those of its readable part.

    ``on_block`` is told how many seconds each block lasts.
    """
    with _open(path, is_notes, config) as audio:
        config = with_own_channels(config, ()) if is_notes else config
        chosen, config = choose_channels(channels, config, audio.channels, str(path))
        with within(path):
            tracker = new_tracker(audio.samplerate, config, setlist)

        def read() -> Iterator[Frames]:
            for block in audio.blocks():
                on_block(len(block) / audio.samplerate)
                yield block[:, np.subtract(chosen, 1)] if channels else block

        blocks = _regroup(read(), block_frames) if block_frames else read()
        yield from track_with_controls(tracker, audio.samplerate, blocks, controls)


def _open(
    path: Path, is_notes: bool, config: Config
) -> "AbstractContextManager[AudioFile | Performance]":
    if not is_notes:
        return open_audio(path)
    from rtmeter.notes.performances import Performance

    return nullcontext(Performance(path, config.notes))


def _track_and_dump(path: Path, *, config: Config, **options: Any) -> Iterator[Event | Dump]:
    """As ``track_file``, and then the MIDI dump of as much as could be read."""
    events: list[Event] = []
    lengths_s: list[float] = []
    problem = None
    try:
        for event in track_file(path, config=config, on_block=lengths_s.append, **options):
            events.append(event)
            yield event
    except RtmeterError as error:
        problem = error
    if events:
        yield Dump(dump_text(dump_midi(events, config, math.fsum(lengths_s))))
    if problem:
        raise problem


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
