"""Controls from MIDI notes and controllers, such as a foot switch."""

import math
from collections.abc import Sequence

from rtmeter.configuration import Config
from rtmeter.configuration.gear import ControlSettings, MidiBinding
from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.output import Output
from rtmeter.outputs.midi_messages import NOTE_ON
from rtmeter.outputs.midi_process import KeptPort, PortRequest

_CONTROLLER = 0xB0
_DOWN = 64
_HIGHEST = 127


class Switches:
    """Turns MIDI messages into controls. Those that nothing is bound to are not mistakes."""

    def __init__(self, settings: ControlSettings, desk: ControlQueue) -> None:
        self._settings, self._desk = settings, desk
        self._amounts: dict[MidiBinding, int] = {}
        self._pressed_s: dict[MidiBinding, float] = {}

    def take(self, message: Sequence[int], wall_s: float) -> bool:
        """Returns whether anything is bound to it."""
        kind = message[0] & 0xF0 if message else None
        if kind not in (NOTE_ON, _CONTROLLER):
            return False
        if len(message) != 3 or max(message[1:]) > _HIGHEST:
            self._desk.ignore("a MIDI message is damaged: check the cable")
            return False
        channel, number, amount = (message[0] & 0x0F) + 1, message[1], message[2]
        is_bound = False
        for binding in self._settings.midi:
            wanted = binding.note if kind == NOTE_ON else binding.cc
            if wanted == number and binding.channel in (None, channel):
                self._move(binding, amount, wall_s)
                is_bound = True
        return is_bound

    def _move(self, binding: MidiBinding, amount: int, wall_s: float) -> None:
        before, self._amounts[binding] = self._amounts.get(binding, 0), amount
        if binding.range:
            low, high = binding.range
            value = low + (high - low) * amount / _HIGHEST
            value = round(value) if binding.control == "hold" else round(value, 2)
            self._desk.submit(binding.control, value, wall_s=wall_s)
        elif binding.note is not None:
            if amount:
                self._press(binding, wall_s)
        # A pedal sweeps through many values in one press. Some switches never send a release.
        elif amount >= _DOWN and (before < _DOWN or before == amount):
            self._press(binding, wall_s)

    def _press(self, binding: MidiBinding, wall_s: float) -> None:
        if wall_s - self._pressed_s.get(binding, -math.inf) < self._settings.debounce_ms / 1000:
            return
        self._pressed_s[binding] = wall_s
        if binding.value is None:
            self._desk.press(binding.control, wall_s=wall_s)
        else:
            self._desk.submit(binding.control, binding.value, wall_s=wall_s)


class MidiControls(Output):
    def __init__(self, wanted: str, api: str | None, config: Config, desk: ControlQueue) -> None:
        switches = Switches(config.controls, desk)
        request = PortRequest(wanted, api, is_input=True)
        self._port = KeptPort(request, config.faults, lambda arrival: switches.take(*arrival))
        self.name = f"MIDI controls from {self._port.name}"

    def check(self) -> None:
        self._port.check()

    def close(self) -> None:
        self._port.close()
