"""A sound card as a show uses it: in a process of its own, and reopened if it vanishes."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from rtmeter.configuration import Config
from rtmeter.configuration.sections import InputSettings
from rtmeter.device_names import find_again
from rtmeter.drivers import Keeper, Report
from rtmeter.errors import RtmeterError
from rtmeter.sources.device import (
    DeviceSource,
    apart_from_jack,
    check_device_channels,
    find_input,
    list_inputs,
)
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source

USUAL_CHANNELS = (1, 2)


@dataclass(frozen=True, slots=True)
class _Facts:
    name: str
    samplerate: int
    channels: int
    latency_s: float
    reports_gaps: bool
    host_api: str
    others: list[str]


class CardSource(Source):
    """The input with ``wanted`` in its name, or the default one.

    It records ``channels``, and ``tracker.own_channels`` too.
    """

    is_live = True

    def __init__(
        self, wanted: str | None, *, channels: Sequence[int], samplerate: int | None, config: Config
    ) -> None:
        self._is_started = False
        own = config.tracker.own_channels
        opener = partial(_Capture, wanted, tuple(channels), samplerate, config.input, own=own)
        self._keeper = Keeper(opener, self._receive, config.faults)
        facts: _Facts = self._keeper.facts
        super().__init__(facts.name, facts.samplerate, facts.channels, config.input)
        self.latency_s, self.reports_gaps = facts.latency_s, facts.reports_gaps

    @property
    def fault(self) -> str | None:
        return self._keeper.fault

    def start(self) -> None:
        self._is_started = True

    def stop(self) -> None:
        self._keeper.close()

    def _receive(self, delivery: tuple[Frames, float, int]) -> None:
        block, arrival_s, overruns = delivery
        if self._is_started:
            self.driver_overruns += overruns
            self.ring.write(block, arrival_s)


class _Capture:
    """The driver. It passes on what the callback puts in its ring, with the callback's stamps."""

    def __init__(
        self,
        wanted: str | None,
        channels: Sequence[int],
        samplerate: int | None,
        settings: InputSettings,
        first: _Facts | None,
        report: Report,
        own: Sequence[int] = (),
    ) -> None:
        devices = every = list_inputs()
        if first is None:
            device = find_input(wanted, devices)
            check_device_channels(own, device, "tracker.own_channels")
            channels = (*(channels or USUAL_CHANNELS[: device.channels]), *own)
        else:
            devices = [device for device in devices if device.host_api == first.host_api]
            device = devices[find_again(first.name, [d.name for d in devices], first.others)]
            channels, samplerate = (first.channels,), first.samplerate
        device = apart_from_jack(device, every)
        source = DeviceSource(device, channels=channels, samplerate=samplerate, settings=settings)
        self.facts = _Facts(
            source.name,
            source.samplerate,
            source.channels,
            source.latency_s,
            source.reports_gaps,
            device.host_api,
            [other.name for other in devices if other.host_api == device.host_api],
        )
        self._source, self._settings = source, settings
        self._dry_polls = 0
        source.start()
        threading.Thread(target=self._relay, args=(report,), daemon=True).start()

    def take(self, payload: object) -> None:
        raise RtmeterError("an input takes nothing")

    def check(self) -> None:
        if self._dry_polls * self._settings.poll_ms / 1000 > self._settings.stall_s:
            raise RtmeterError("it has stopped sending")

    def close(self) -> None:
        self._source.stop()

    def _relay(self, report: Report) -> None:
        source, seen_overruns = self._source, 0
        while True:
            time.sleep(self._settings.poll_ms / 1000)
            self._dry_polls += 1
            if source.ring.waiting_frames:
                self._dry_polls = 0
                (end_frame, arrival_s), overruns = source.ring.stamp, source.driver_overruns
                lost_frames, block = source.ring.read(end_frame)
                report((block, arrival_s, overruns - seen_overruns + (lost_frames > 0)))
                seen_overruns = overruns
