"""Before a show: whether the rig has what its setlist needs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rtmeter.cli.main import UsageError
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Setlist
from rtmeter.configuration.gear import MidiSettings
from rtmeter.cue import Cue
from rtmeter.live.output import Outlet
from rtmeter.text import called, say

_FLAGS = {"MIDI": "--midi", "OSC": "--osc"}


class Stray(NamedTuple):
    """A cue that would go nowhere. It ``is_misnamed`` if there are outputs of its kind."""

    words: str
    is_misnamed: bool


def check_mode(midi: MidiSettings, *, has_setlist: bool) -> None:
    if midi.mode == "score" and not has_setlist:
        raise UsageError("score mode follows a chart: add --setlist, or choose another midi.mode")


def check_cues(setlist: Setlist | None, outlets: Sequence[Outlet], config: Config) -> None:
    """Refuse a cue whose output is misnamed. A rig with none of its kind gets only a warning."""
    strays = stray_cues(setlist, outlets) if setlist else []
    for stray in strays:
        if stray.is_misnamed and not config.cues.skip_missing:
            raise UsageError(f"{stray.words}; --set cues.skip_missing=true does without it")
    for stray in strays:
        say(stray.words)


def stray_cues(setlist: Setlist, outlets: Sequence[Outlet]) -> list[Stray]:
    """The first cue for each output that is missing."""
    strays: dict[tuple[str, str | None], Stray] = {}
    for place, cue in _cues(setlist):
        kind = "MIDI" if cue.osc is None else "OSC"
        fitting = [outlet for outlet in outlets if outlet.kind == kind]
        if not fitting:
            words = f"{place}: its cue has no {kind} output to go to: add {_FLAGS[kind]}"
            strays.setdefault((kind, None), Stray(words, is_misnamed=False))
        elif not any(cue.is_for(outlet.name, outlet.address) for outlet in fitting):
            names = ", ".join(f"'{outlet.name or outlet.address}'" for outlet in fitting)
            words = (
                f"{place}: no {kind} output is called '{cue.output}': "
                f"choose from {names}, or add name={cue.output} to one's flag"
            )
            strays.setdefault((kind, cue.output), Stray(words, is_misnamed=True))
    return list(strays.values())


def _cues(setlist: Setlist) -> Iterator[tuple[str, Cue]]:
    for number, chart in enumerate(setlist.songs, 1):
        song = called("song", number, chart.name)
        yield from ((song, cue) for cue in chart.cues)
        for place, section in enumerate(chart.sections, 1):
            where = f"{song}: {called('section', place, section.name)}"
            yield from ((where, cue) for cue in section.cues)
