"""Hands events to the outputs, each with the timeline that follows from it."""

import math
from collections.abc import Callable, Iterable, Sequence

from rtmeter.events import BeatEvent, ControlEvent, Event, ForecastEvent, Scheduled, StateEvent
from rtmeter.live.output import Due, Message, Runner
from rtmeter.live.status import Status
from rtmeter.live.timeline import Timeline, timeline_through


class Dispatcher:
    """``sounds_s`` gives the time, on the outputs' clock, of a moment of the audio."""

    def __init__(self, status: Status, sounds_s: Callable[[float], float] = float) -> None:
        self._status, self._sounds_s = status, sounds_s
        self.runners: Sequence[Runner] = ()
        self.timeline: Timeline | None = None

    def publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self.pass_time(getattr(event, "t", 0.0))
            timeline = self._timeline_after(event)
            self.timeline = timeline or self.timeline
            messages: list[Message] = [event, timeline] if timeline else [event]
            if isinstance(event, Scheduled):
                messages.append(
                    Due(event, self._due_s(event.at) if event.at > event.t else -math.inf)
                )
            for runner in self.runners:
                runner.post(*messages)

    def pass_time(self, until_s: float) -> None:
        for runner in self.runners:
            runner.pass_time(until_s)

    def _due_s(self, audio_s: float) -> float:
        return self._sounds_s(audio_s) - self._status.latency_ms / 1000

    def _timeline_after(self, event: Event) -> Timeline | None:
        status, timeline = self._status, self.timeline
        match event:
            case BeatEvent():
                return timeline_through(event, self._due_s(event.at), timeline)
            case ForecastEvent() if timeline:
                return timeline.forecast(self._due_s(event.at), event.bpm)
            case StateEvent(state="silent" | "searching") if timeline:
                return timeline.lost()
            case ControlEvent(control="latency", value=float(latency_ms)):
                change_s, status.latency_ms = (latency_ms - status.latency_ms) / 1000, latency_ms
                return timeline.earlier(change_s) if timeline else None
        return None
