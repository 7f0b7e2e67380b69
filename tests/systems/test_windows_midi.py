"""Against a stand-in for RtMidi on Windows, where a port's name ends in its index."""

import sys
from types import SimpleNamespace

import pytest

from rtmeter import RtmeterError
from rtmeter.outputs.midi_process import PortRequest


@pytest.fixture
def plugged(monkeypatch):
    """The devices, in a list to change. Each keeps what it is sent."""
    devices = {"Microsoft GS Wavetable Synth": [], "Launchpad": [], "TR-8": []}

    class MidiOut:
        def __init__(self, api, name):
            pass

        def get_ports(self):
            return [f"{name} {index}" for index, name in enumerate(devices)]

        def open_port(self, index, name):
            self.send_message = list(devices.values())[index].append

        def delete(self):
            pass

    rtmidi = SimpleNamespace(
        MidiOut=MidiOut,
        RtMidiError=OSError,
        get_compiled_api_by_name=lambda name: 4 if name == "winmm" else 0,
    )
    monkeypatch.setitem(sys.modules, "rtmidi", rtmidi)
    monkeypatch.setattr("rtmeter.outputs.midi_process._PortDriver._overhear_errors", lambda _: None)
    return devices


def test_unplugging_another_device_does_not_disturb_a_port(plugged):
    driver = PortRequest("tr-8")(None, None)
    del plugged["Launchpad"]
    driver.check()
    driver.take((0xF8,))
    assert plugged.pop("TR-8") == [(0xF8,)]
    with pytest.raises(RtmeterError, match="has gone"):
        driver.check()


def test_a_port_is_found_again_on_another_socket(plugged):
    first = PortRequest("tr-8")(None, None).facts
    del plugged["Launchpad"], plugged["TR-8"]
    plugged["2- TR-8"] = []
    PortRequest("tr-8")(first, None).take((0xFA,))
    assert plugged["2- TR-8"] == [(0xFA,)]


def test_its_twin_does_not_take_the_place_of_a_port(plugged):
    plugged["2- TR-8"] = []
    first = PortRequest("TR-8 2")(None, None).facts
    del plugged["TR-8"]
    with pytest.raises(RtmeterError, match="has gone"):
        PortRequest("TR-8 2")(first, None)


def test_a_virtual_port_gets_the_cure(plugged):
    with pytest.raises(RtmeterError, match="loopMIDI"):
        PortRequest("out", is_virtual=True)(None, None)
