"""The trackers that ``bench`` is asked to measure."""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtmeter.cli.batch import find_audio, plan_jobs
from rtmeter.cli.main import UsageError
from rtmeter.cli.warm_up import warm_kernels, warm_offline_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.offline import METHODS
from rtmeter.errors import RtmeterError

if TYPE_CHECKING:
    from rtmeter.evaluation.material import Track
    from rtmeter.evaluation.runs import Run

OWN_NAMES = ("rtmeter", "rtmeter:Tracker")


@dataclass(frozen=True, slots=True)
class Contender:
    name: str
    run: Callable[["Track"], "Run"]
    is_own: bool = False


def contenders_for(args: argparse.Namespace, config: Config) -> list[Contender]:
    """One for each ``--tracker`` and ``--events``, in their order; with neither, rtmeter."""
    from rtmeter.evaluation.plugins import load_tracker
    from rtmeter.evaluation.runs import run_logged, run_offline, run_plugin, run_track

    contenders, block_frames = [], config.input.block_frames
    for given in dict.fromkeys(args.trackers or OWN_NAMES[:1]):
        if isinstance(given, Path):
            run = partial(run_logged, stems=_log_stems(args.paths, given))
        elif given not in OWN_NAMES:
            try:
                load_tracker(given)
            except RtmeterError as error:
                raise UsageError(str(error)) from None
            run = partial(run_plugin, name=given, block_frames=block_frames)
        elif args.offline:
            warm_offline_kernels()
            run = partial(run_offline, config=config, method=args.method or METHODS[0])
        else:
            warm_kernels()
            run = partial(run_track, config=config, block_frames=block_frames)
        run = partial(run, folder=args.annotations)
        contenders.append(Contender(str(given), run, given in OWN_NAMES))
    return contenders


def _log_stems(paths: Sequence[Path], folder: Path) -> dict["Track", list[Path]]:
    """Where each track's log may be, without its suffix, the most particular place first.

    That is under the name of its own folder, where ``replay --out`` puts it, or in ``folder``
    itself. A place that would fit two tracks serves neither.
    """
    found = find_audio(paths)[0]
    replayed = {job.audio: job.log.with_suffix("") for job in plan_jobs(paths, folder)[0]}
    others = {
        audio: [
            folder.joinpath(*audio.resolve().parts[-len(relative.parts) - 1 : -1], audio.stem),
            folder / audio.stem,
        ]
        for audio, relative in found
    }
    claims = Counter(stem for a in others for stem in {*others[a], replayed.get(a)})
    return {
        audio: [
            stem
            for stem in (nested, replayed.get(audio, folder / audio.name), flat)
            if claims[stem] <= 1 or stem == replayed.get(audio)
        ]
        or [folder / audio.name]
        for audio, (nested, flat) in others.items()
    }
