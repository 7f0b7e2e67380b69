"""Against a stand-in for sounddevice that behaves as PortAudio's source says it does on Windows."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.live.ring_reader import RingReader
from rtmeter.sources import card, device

CONFIG = load_config()
APIS = ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS")
SCARLETT = "Analogue 1 + 2 (Scarlett 18i8 USB Audio)"
MIX = "Stereo Mix (Realtek High Definition Audio)"
KERNEL_NAMES = ["Analogue 1 + 2 (Scarlett wc4800)", "Stereo Mix (Realtek HD Audio Stereo input)"]


class Windows:
    """The first of ``names`` is the default input."""

    PortAudioError = type("PortAudioError", (Exception,), {})
    WasapiSettings = SimpleNamespace
    default = SimpleNamespace(device=(1, -1))

    def __init__(self):
        self.names, self.rate, self.streams = [SCARLETT, MIX], 48_000, []

    def query_devices(self):
        lists = (
            ["Microsoft Sound Mapper - Input", *(name[:31] for name in self.names)],
            ["Primary Sound Capture Driver", *self.names],
            self.names,
            KERNEL_NAMES,
        )
        return [
            {"name": name, "hostapi": api, "max_input_channels": 2}
            | {"default_samplerate": self.rate if api == 2 else 44_100}
            for api, names in enumerate(lists)
            for name in names
        ]

    def query_hostapis(self):
        firsts = (1, len(self.names) + 2, 2 * len(self.names) + 2, 3 * len(self.names) + 2)
        pairs = zip(APIS, firsts, strict=True)
        return [{"name": name, "default_input_device": first} for name, first in pairs]

    def InputStream(self, *, device, samplerate, callback, extra_settings=None, **_):
        info = self.query_devices()[device]
        is_wasapi = info["hostapi"] == 2
        if extra_settings and not is_wasapi:
            raise self.PortAudioError("Incompatible host API specific stream info")
        if is_wasapi and samplerate != self.rate and not getattr(extra_settings, "auto_convert", 0):
            raise self.PortAudioError("Invalid sample rate")
        self.streams.append((APIS[info["hostapi"]], info["name"], samplerate))
        self.callback = callback
        return SimpleNamespace(latency=0.0, start=lambda: None, close=lambda: None)


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", Windows())
    monkeypatch.setattr(card._Capture, "_relay", lambda *_: None)
    return sys.modules["sounddevice"]


def capture(wanted, first=None, samplerate=None):
    return card._Capture(wanted, (), samplerate, CONFIG.input, first, None).facts


@pytest.mark.parametrize(
    ("wanted", "name"),
    [("scarlett", SCARLETT), ("stereo mix", MIX), (MIX[:31], MIX), (None, SCARLETT)],
)
def test_a_device_that_is_listed_four_times_is_one_choice(windows, wanted, name):
    capture(wanted)
    assert windows.streams == [("Windows WASAPI", name, 48_000)]


def test_two_devices_are_still_two_and_one_that_wasapi_lacks_is_found(windows):
    with pytest.raises(RtmeterError, match="fits more than one") as refusal:
        capture("audio")
    assert str(refusal.value).endswith(f"choose from '{SCARLETT}', '{MIX}'")
    assert capture("wc4800").host_api == "Windows WDM-KS"


def test_a_device_is_known_on_another_socket(windows):
    first = capture("scarlett")
    windows.names = [MIX, SCARLETT.replace("(", "(2- ")]
    assert capture("scarlett", first).name == capture(SCARLETT).name == windows.names[1]


def test_a_name_that_mme_cuts_is_known_on_another_socket():
    assert card.find_again(SCARLETT[:31], [MIX[:31], SCARLETT.replace("(", "(2- ")[:31]]) == 1


def test_its_twin_does_not_take_the_place_of_a_device(windows):
    windows.names = [SCARLETT, SCARLETT.replace("(", "(2- ")]
    first = capture(SCARLETT)
    del windows.names[0]
    with pytest.raises(RtmeterError, match="has gone"):
        capture(SCARLETT, first)


def test_the_default_input_is_reopened_as_it_was_though_its_rate_has_changed(windows):
    first = capture(None)
    windows.rate = 96_000
    capture(None, first)
    assert windows.streams == [("Windows WASAPI", SCARLETT, 48_000)] * 2
    assert capture(None, samplerate=44_100).samplerate == 44_100


def listen(windows, monkeypatch, arrivals):
    """``arrivals`` has the first frame and time of arrival of each block of 10, at 1 kHz."""
    chosen = device.find_input(None, device.list_inputs())
    source = device.DeviceSource(chosen, channels=(1,), samplerate=1000, settings=CONFIG.input)
    reader, heard = RingReader(source, (), CONFIG.input), []
    for first, arrival_s in arrivals:
        monkeypatch.setattr(device, "perf_counter", lambda arrival_s=arrival_s: arrival_s)
        block = np.arange(first, first + 10, dtype=np.float32)[:, None]
        windows.callback(block, 10, None, SimpleNamespace(input_overflow=False))
        heard += reader.drain()
    return reader, np.concatenate(heard)[:, 0]


def test_a_dropout_that_is_not_flagged_is_counted_and_the_audio_stays_dated(windows, monkeypatch):
    firsts = [*range(0, 1000, 10), *range(1100, 1500, 10)]
    reader, heard = listen(windows, monkeypatch, [(n, 100 + (n + 10) / 1000) for n in firsts])
    assert reader.overruns == 1
    np.testing.assert_array_equal(heard, [*range(1000), *[0] * 100, *range(1100, 1500)])
    assert reader.wall_s(1.4) == pytest.approx(101.4)
    assert not capture(None).reports_gaps


def test_bursts_and_a_stall_that_loses_nothing_are_no_dropout(windows, monkeypatch):
    times_s = [(n // 50 + 1) * 0.05 if not 1000 <= n < 1500 else 1.5 for n in range(0, 2000, 10)]
    reader, heard = listen(windows, monkeypatch, zip(range(0, 2000, 10), times_s, strict=True))
    assert reader.overruns == 0
    np.testing.assert_array_equal(heard, range(2000))


def test_a_channel_beyond_a_stereo_pair_is_refused_with_the_way_to_asio(windows):
    with pytest.raises(RtmeterError, match=r"no channel 4: .* set SD_ENABLE_ASIO=1"):
        card._Capture("scarlett", (3, 4), None, CONFIG.input, None, None)


def test_asio_comes_first_where_it_is_listed():
    devices = [
        device.InputDevice(0, "Analogue 1 + 2 (Focusrite USB Audio)", APIS[2], 2, 48_000, True),
        device.InputDevice(1, "Focusrite USB ASIO", "ASIO", 18, 48_000, False),
    ]
    chosen = device.find_input("focusrite", devices)
    assert chosen.host_api == "ASIO"
    device.check_device_channels((3, 4), chosen)
    with pytest.raises(RtmeterError, match=r"from 1 to 18$"):
        device.check_device_channels((19,), chosen)
