"""The live view on a terminal."""

import math
from collections import deque

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtmeter.configuration import Config
from rtmeter.controls.keys import HELP, SETLIST_HELP, Keypad
from rtmeter.events import Event, ModulationEvent
from rtmeter.live.clock import BeatClock
from rtmeter.live.output import Output
from rtmeter.live.status import LEVEL_FLOOR_DB, Status
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.stage import Receiver, Stage
from rtmeter.text import printable
from rtmeter.wording import (
    clock_time,
    describe_countdown,
    describe_levels,
    describe_modulation,
    describe_place,
    describe_turn,
    signature,
)

_SCENE_STYLES = {
    "between songs": "reverse",
    "counting in": "bold black on yellow",
    "playing": "bold black on green",
    "stopped": "bold black on magenta",
}
_MOST_NUMBERS = 9
_ALARM_STYLE = "bold white on red"
_LEVEL_CELLS = 30


class TerminalView(Output):
    """Redraws in place. Every cell is a ``Text``, so nothing in a name is read as markup."""

    name = "the view"
    is_listed = False

    def __init__(
        self, console: Console, status: Status, config: Config, keypad: Keypad | None = None
    ) -> None:
        self._keypad = keypad
        self._status = status
        self._live = Live(
            console=console,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=Console(stderr=True).is_terminal,
        )
        self._interval_s = 1 / config.view.refresh_hz
        self._redraw_s = -math.inf
        self._beats = BeatClock(config.clock)
        self._place: int | None = None
        self._stage = Stage(status)
        self._modulations: deque[ModulationEvent] = deque(maxlen=config.view.modulations)
        self._timeline: Timeline | None = None

    def handle(self, event: Event) -> None:
        self._stage.handle(event)
        if isinstance(event, ModulationEvent):
            self._modulations.appendleft(event)

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        self._timeline = timeline
        place = self._beats.take(timeline, now_s) if timeline else None
        if place or now_s >= self._redraw_s:
            self._place = place or self._place
            self._redraw_s = now_s + self._interval_s
            self._live.start()
            self._live.update(self.picture(), refresh=True)
        return min(self._redraw_s, self._beats.due_s(timeline, now_s) if timeline else math.inf)

    def close(self) -> None:
        self._live.update(self.picture())
        self._live.stop()

    def picture(self) -> Table:
        timeline = self._timeline if self._timeline and self._timeline.is_heard else None
        has_meter = timeline and self._stage.meter.bpm
        meter = self._stage.meter_in(timeline.beats_per_bar) if timeline and has_meter else None
        rows = [
            ("input", Text(printable(self._status.input_name))),
            ("level", self._level()),
            ("show", self._scene_line()),
            *self._chart_rows(),
            ("state", self._state_line(timeline)),
            ("tempo", Text(f"{timeline.bpm:.1f} BPM" if timeline else "-", "bold")),
            ("metre", Text(f"{signature(meter)}  section {meter.label}" if meter else "-", "bold")),
            ("beat", self._bar(timeline) if timeline else Text("-")),
            *(("gear", _receiver_line(receiver)) for receiver in self._stage.receivers),
            *(
                ("gear", Text(printable(f"{note}  {name}")))
                for name, note in self._status.notes.copy().items()
                if not self._status.faults.get(name)
            ),
            ("levels", Text(describe_levels(meter) if meter else "-")),
        ]
        if corrections := self._corrections():
            rows.append(("set", corrections))
        if self._keypad:
            lines = [*HELP, *[SETLIST_HELP] * bool(self._stage.chart)]
            rows += [("" if i else "keys", Text(line, "dim")) for i, line in enumerate(lines)]
        rows += [
            ("failed", Text(printable(f"{name}: {fault}"), _ALARM_STYLE))
            for name, fault in self._status.faults.copy().items()
            if fault
        ]
        rows += [
            (clock_time(event.at), Text(describe_modulation(event))) for event in self._modulations
        ]
        table = Table.grid(padding=(0, 2))
        table.add_column(justify="right", min_width=7)
        table.add_column(no_wrap=True, overflow="crop")
        for label, content in rows:
            table.add_row(Text(label), content)
        return table

    def _chart_rows(self) -> list[tuple[str, Text]]:
        if not (chart := self._stage.chart):
            return []
        place = Text(printable(describe_place(chart)), "yellow" if chart.state == "left" else "")
        style = "bold black on yellow" if chart.bars_left == 1 else "bold"
        bookmark = self._status.bookmark
        coming = (bookmark and describe_turn(bookmark, chart)) or describe_countdown(chart)
        return [("chart", place), ("coming", Text(printable(coming), style))]

    def _corrections(self) -> Text:
        status, typed = self._status, self._keypad and self._keypad.typed
        parts = [
            (status.is_held, " HELD ", "bold black on cyan"),
            (round(status.nudge_ms), f"nudge {status.nudge_ms:+.0f} ms", ""),
            (status.latency_ms, f"latency {status.latency_ms:+.0f} ms", ""),
            (status.ignored_controls, f"ignored: {status.ignored_controls}", "yellow"),
            (typed, f" BPM {typed}_ ", "reverse"),
        ]
        return Text("  ").join(Text(words, style) for is_set, words, style in parts if is_set)

    def _level(self) -> Text:
        status = self._status
        if status.is_stalled:
            return Text(" NO AUDIO IS COMING ", _ALARM_STYLE)
        level_db = status.level_db
        lit = min(round(_LEVEL_CELLS * (1 - level_db / LEVEL_FLOOR_DB)), _LEVEL_CELLS)
        line = Text.assemble(
            ("#" * lit, "red" if status.is_clipping else "green"),
            ("." * (_LEVEL_CELLS - lit), "dim"),
            f" {level_db:4.0f} dB  ",
        )
        if status.is_blank:
            line.append(" ONLY ZEROS ", "bold black on yellow")
        if status.overruns:
            line.append(f" overruns: {status.overruns} ", _ALARM_STYLE)
        return line

    def _scene_line(self) -> Text:
        scene = self._stage.scene
        return Text.assemble((f" {scene.upper()} ", _SCENE_STYLES[scene]), f"  {self._stage.song}")

    def _state_line(self, timeline: Timeline | None) -> Text:
        return Text.assemble(
            (self._stage.state, "bold"),
            f"  {clock_time(self._status.heard_s)}",
            f"  confidence {timeline.confidence:.0%}" if timeline else "",
        )

    def _bar(self, timeline: Timeline) -> Text:
        """A long bar has only a dot for each other beat, so that it fits on the line."""
        line, is_long = Text(), timeline.beats_per_bar > _MOST_NUMBERS
        for place in range(1, timeline.beats_per_bar + 1):
            if place == self._place:
                line.append(f" [{place}] ", "bold black on yellow" if place == 1 else "reverse")
            else:
                line.append("." if is_long else f"  {place}  ")
        return line


def _receiver_line(receiver: Receiver) -> Text:
    beats = receiver.beats_into_bar
    place = "" if beats is None else f"beat {int(beats) + 1} of {receiver.beats_per_bar}, "
    style = "yellow" if receiver.state in ("out of step", "waiting") else ""
    return Text.assemble(place, (receiver.state, style), f"  {receiver.name}")
