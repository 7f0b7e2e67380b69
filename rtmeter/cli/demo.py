"""``rtmeter demo``."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import pairwise

from rich.table import Table

from rtmeter.cli.main import UsageError
from rtmeter.cli.progress import time_progress
from rtmeter.cli.show import add_stage_arguments, open_gear, perform, stage_config, view_console
from rtmeter.cli.warm_up import new_tracker, warm_kernels
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Setlist
from rtmeter.configuration.sections import InputSettings
from rtmeter.errors import RtmeterError
from rtmeter.events import Event, Meter, ModulationEvent
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.sources import device
from rtmeter.sources.channels import with_own_channels
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import BlockSource
from rtmeter.text import say
from rtmeter.wording import clock_time, describe_modulation

_SAMPLERATE = 48_000
# A modulation that is dated further than this from a change is not paired with it.
_PAIRING_S = 4.0
_REHEARSAL_SPEED = 0.96


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fast", action="store_true", help="run silently, as fast as it goes")
    parser.add_argument("--mute", action="store_true", help="keep real time, but make no sound")
    parser.add_argument(
        "--setlist",
        action="store_true",
        help="learn a piece in odd bars from a rehearsal, and follow it",
    )
    add_stage_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.fast and args.link is not None:
        raise UsageError("Link keeps real time: use --mute in place of --fast")
    config = with_own_channels(stage_config(args), ())  # the gear is not in the piece
    with ExitStack() as opened:
        gear = open_gear(args, config, opened)
        warm_kernels()
        from rtmeter.synth.pieces import demo_piece, odd_piece

        piece = odd_piece(_SAMPLERATE) if args.setlist else demo_piece(_SAMPLERATE)
        is_aloud = not (args.fast or args.mute)
        source = _DemoSource(
            piece.audio[:, None], config.input, paced=not args.fast, aloud=is_aloud
        )
        setlist = _rehearsed(config) if args.setlist else None
        tracker, heard = new_tracker(_SAMPLERATE, config, setlist), _Modulations()
        show = Show(source, tracker.process, config, tracker=tracker, realtime=not args.fast)
        status = perform(show, [*gear, heard], args, config, animated=not args.fast)
    played = [section for section in piece.sections if section[0] < show.status.heard_s]
    view_console(args).print("", comparison(played, heard.events))
    return status


def _rehearsed(config: Config) -> Setlist:
    """The odd piece's chart, with what is learnt from a slower take."""
    from rtmeter.offline.input import listen
    from rtmeter.setlists.takes import with_take
    from rtmeter.synth.pieces import ODD_SECTIONS, odd_piece, setlist_of

    rehearsal = odd_piece(_SAMPLERATE, _REHEARSAL_SPEED).audio
    with time_progress("Learning the rehearsal", len(rehearsal) / _SAMPLERATE) as progress:
        listening = listen(rehearsal, _SAMPLERATE, progress=progress)
    return Setlist((with_take(setlist_of("Demo", ODD_SECTIONS).songs[0], listening, config),))


def comparison(
    sections: Sequence[tuple[float, Meter]], modulations: Sequence[ModulationEvent]
) -> Table:
    """Each change that was played beside the modulation heard for it, and any heard besides."""
    from rtmeter.tracking.metre.classes import modulation_between

    unpaired = list(modulations)
    rows: list[tuple[float, str, str, str]] = []
    for (_, before), (at_s, after) in pairwise(sections):
        played = describe_modulation(
            modulation_between(before, after, t=at_s, at=at_s, confidence=1)
        )
        near = [event for event in unpaired if abs(event.at - at_s) <= _PAIRING_S]
        if near:
            event = near[0]
            unpaired.remove(event)
            heard = describe_modulation(event)
            rows.append((at_s, played, heard, f"{max(event.t - at_s, 0):.1f} s"))
        else:
            rows.append((at_s, played, "missed", ""))
    rows += [(event.at, "no change", describe_modulation(event), "") for event in unpaired]
    table = Table("At", "Played", "Heard", "Delay", box=None, pad_edge=False)
    for at_s, *cells in sorted(rows):
        table.add_row(clock_time(at_s), *cells)
    return table


class _Modulations(Output):
    name = "the summary"
    is_listed = False

    def __init__(self) -> None:
        self.events: list[ModulationEvent] = []

    def handle(self, event: Event) -> None:
        if isinstance(event, ModulationEvent):
            self.events.append(event)


class _DemoSource(BlockSource):
    """Feeds the piece to the tracker directly, and to the speakers too if there are any."""

    def __init__(self, audio: Frames, settings: InputSettings, *, paced: bool, aloud: bool) -> None:
        super().__init__(
            "the demo piece",
            iter([audio]),
            samplerate=_SAMPLERATE,
            channels=1,
            settings=settings,
            paced=paced,
        )
        self._audio = audio
        self._aloud = aloud

    def start(self) -> None:
        if self._aloud:
            try:
                self.latency_s = -device.play(self._audio, self.samplerate)
            except RtmeterError as error:
                self._aloud = False
                say(f"going on without sound, because {error}")
        super().start()

    def stop(self) -> None:
        super().stop()
        if self._aloud:
            device.stop_playing()
