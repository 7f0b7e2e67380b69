"""Keeps what the page shows, and hands it to however many clients there are."""

import json
import math
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rtmeter.configuration import Config
from rtmeter.events import Event, Meter, MeterEvent, ModulationEvent, StateEvent
from rtmeter.live.output import Output
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline
from rtmeter.outputs.stage import Stage
from rtmeter.text import printable
from rtmeter.web.setlist_view import SetlistView
from rtmeter.wording import in_words, reached_by, signature

PAGE_FORMAT = 2
_REFUSAL_S = 4.0
_LONG_PARTS = ("songs", "strip")  # of a picture, which a client gets only when they change
_COLUMN_S = 0.2
_BRIGHTEST = 255
_MAX_SECTIONS = 64
# A column sums to 1. One whose peak stands out less than this is drawn the fainter for it.
_CLEAR_PEAK = 0.08


class Monitor(Output):
    """Each client takes the latest picture at its own pace, so a slow one only misses some."""

    name = "the page"
    is_listed = False

    def __init__(self, status: Status, config: Config) -> None:
        from rtmeter.tracking.features.metergram import RATES_BPM

        self._status, self._settings = status, config.web
        self._constants = {
            "format": PAGE_FORMAT,
            "history_s": config.web.history_s,
            "column_s": _COLUMN_S,
            "rates_bpm": [float(RATES_BPM[0]), float(RATES_BPM[-1])],
        }
        self._stage = Stage(status)
        self._setlist = SetlistView(status)
        self._sections: deque[dict[str, Any]] = deque(maxlen=_MAX_SECTIONS)
        self._modulations: deque[dict[str, Any]] = deque(maxlen=config.view.modulations)
        self._columns: deque[tuple[int, str]] = deque(
            maxlen=math.ceil(config.web.history_s / _COLUMN_S)
        )
        self._due_s = -math.inf
        self._changed = threading.Condition()
        self._picture: dict[str, Any] | None = None
        self._is_closed = False

    def pictures(self) -> Iterator[bytes]:
        """JSON for one client, with the metergram's columns that it lacks, until the show ends."""
        shown: dict[str, Any] = {}
        last_column = -1
        while True:
            with self._changed:
                while (self._picture or shown) is shown and not self._is_closed:
                    self._changed.wait()
                if self._is_closed or self._picture is None:
                    return
                last, shown = shown, self._picture
                columns = [column for column in self._columns if column[0] > last_column]
            last_column = columns[-1][0] if columns else last_column
            stale = [key for key in _LONG_PARTS if shown[key] is last.get(key)]
            news = {key: value for key, value in shown.items() if key not in stale}
            yield json.dumps(news | {"columns": columns}, separators=(",", ":")).encode()

    def handle(self, event: Event) -> None:
        stage = self._stage
        stage.handle(event)
        match event:
            case StateEvent():
                self._note_section(event.t, stage.meter if stage.has_beat else Meter(""))
            case MeterEvent():
                self._note_section(event.t, event.meter)
            case ModulationEvent():
                self._note_section(event.at, event.after)
                self._modulations.appendleft(_modulation(event))

    def advance(self, timeline: Timeline | None, now_s: float) -> float:
        if now_s >= self._due_s:
            self._due_s = now_s + 1 / self._settings.refresh_hz
            picture = self._paint(timeline if timeline and timeline.is_heard else None, now_s)
            column = self._new_column()
            with self._changed:
                self._picture = picture
                self._columns.extend([column] if column else [])
                self._changed.notify_all()
        return self._due_s

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _note_section(self, from_s: float, meter: Meter) -> None:
        """A revision redraws the present section. A new label begins the next."""
        sections = self._sections
        while sections and (
            sections[-1]["from_s"] >= from_s or sections[-1]["label"] == meter.label
        ):
            from_s = min(from_s, sections.pop()["from_s"])
        sections.append(
            {
                "from_s": from_s,
                "label": meter.label,
                "signature": signature(meter),
                "bpm": meter.bpm,
                "levels": meter.levels,
            }
        )

    def _section_name(self, meter: Meter | None) -> str:
        """The chart's own, or else the letter of the metre that is heard."""
        if (chart := self._stage.chart) and chart.state == "followed":
            return printable(chart.section_name or f"Section {chart.section}")
        return f"Section {meter.label}" if meter and meter.bpm and meter.label else ""

    def _new_column(self) -> tuple[int, str] | None:
        snapshot = self._status.tracker
        if snapshot is None:
            return None
        number = math.floor(snapshot.t / _COLUMN_S)
        if self._columns and self._columns[-1][0] == number:
            return None
        strengths = (snapshot.metergram - snapshot.metergram.mean()).clip(min=0)
        peak = max(float(strengths.max()), _CLEAR_PEAK)
        scale = _BRIGHTEST / peak if snapshot.state != "silent" else 0.0
        return number, (strengths * scale).astype("u1").tobytes().hex()

    def _paint(self, timeline: Timeline | None, now_s: float) -> dict[str, Any]:
        status, stage = self._status, self._stage
        latest, chart = stage.modulation, stage.chart
        meter = stage.meter_in(timeline.beats_per_bar) if timeline else stage.meter
        refused_s, refusal = status.refusal or (-math.inf, "")
        return self._constants | {
            "t": status.heard_s,
            "state": stage.state,
            "scene": stage.scene,
            "song": stage.song,
            "section": self._section_name(meter if timeline else None),
            "chart": chart and self._setlist.paint(chart),
            "songs": self._setlist.songs,
            "strip": self._setlist.strip,
            "refusal": printable(refusal) if status.heard_s - refused_s < _REFUSAL_S else "",
            "receivers": [asdict(receiver) for receiver in stage.receivers],
            "latest": latest and _modulation(latest),
            "beat": timeline
            and {
                "bpm": timeline.bpm,
                "beats_per_bar": timeline.beats_per_bar,
                "beats_into_bar": timeline.beats_into_bar(now_s),
                "confidence": timeline.confidence,
                "signature": signature(meter) if meter.bpm else "",
                "grouping": meter.signature and meter.signature.grouping,
            },
            "sections": list(self._sections),
            "modulations": list(self._modulations),
            "input": {
                "name": printable(status.input_name),
                "level_db": status.level_db,
                "is_clipping": status.is_clipping,
                "is_stalled": status.is_stalled,
                "is_blank": status.is_blank,
                "overruns": status.overruns,
            },
            "outputs": [
                {
                    "name": printable(name),
                    "fault": fault and printable(fault),
                    "note": printable(status.notes.get(name, "")),
                }
                for name, fault in status.faults.copy().items()
                if fault or name not in status.unlisted
            ],
            "is_held": status.is_held,
            "nudge_ms": status.nudge_ms,
            "latency_ms": status.latency_ms,
            "ignored": status.ignored_controls,
        }


def _modulation(event: ModulationEvent) -> dict[str, Any]:
    return {
        "t": event.t,
        "at": event.at,
        "type": event.type,
        "words": in_words(event),
        "notes": reached_by(event) if event.before.bpm and event.after.bpm else "",
    }
