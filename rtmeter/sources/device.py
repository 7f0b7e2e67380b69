"""Sound cards, through PortAudio."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from rtmeter.configuration.sections import InputSettings
from rtmeter.device_names import without_socket
from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source, check_channels
from rtmeter.text import pick_by_name

# JACK has been seen to report a latency of a whole day.
_MAX_CREDIBLE_LATENCY_S = 0.5
_JACK, _JACK_SERVER = "JACK Audio Connection Kit", "JACK_DEFAULT_SERVER"
_WASAPI = "Windows WASAPI"
# Windows lists a device under each of these, and not always by one name. The best comes first.
# ASIO is there only for one who has asked for it.
_WINDOWS_APIS = ("ASIO", _WASAPI, "MME", "Windows DirectSound", "Windows WDM-KS")
_PAIRS_CURE = (
    "Windows may list an interface in stereo pairs, so name another pair with --device, "
    "or set SD_ENABLE_ASIO=1 to have all its channels through its ASIO driver"
)


@dataclass(frozen=True, slots=True)
class InputDevice:
    index: int
    name: str
    host_api: str
    channels: int
    samplerate: int
    is_default: bool


def portaudio() -> Any:
    """The sounddevice module. Importing it needs the PortAudio library, so it is done late."""
    try:
        import sounddevice
    except (ImportError, OSError):
        raise RtmeterError(
            "the PortAudio library is missing: install it (Debian: apt install libportaudio2)"
        ) from None
    except Exception as error:  # sounddevice's own error type is out of reach when this fails
        raise RtmeterError(f"PortAudio did not start ({error}): check the sound server") from None
    return sounddevice


def list_inputs() -> list[InputDevice]:
    """Every device that can record. Windows lists each once a host API, so WASAPI comes first."""
    sounddevice = portaudio()
    apis = sounddevice.query_hostapis()
    defaults = [api["default_input_device"] for api in apis if api["name"] == _WASAPI]
    default = next((index for index in defaults if index >= 0), sounddevice.default.device[0])
    devices = [
        InputDevice(
            index=index,
            name=info["name"],
            host_api=apis[info["hostapi"]]["name"],
            channels=info["max_input_channels"],
            samplerate=round(info["default_samplerate"]),
            is_default=index == default,
        )
        for index, info in enumerate(sounddevice.query_devices())
        if info["max_input_channels"] > 0
    ]
    return sorted(devices, key=lambda device: device.host_api != _WASAPI)


def find_input(wanted: str | None, devices: Sequence[InputDevice]) -> InputDevice:
    """The device with ``wanted`` in its name; for None, the system's default."""
    if not devices:
        raise RtmeterError("there is no audio input: connect one, or use --file or --stdin")
    if wanted is None:
        return next((device for device in devices if device.is_default), devices[0])
    if on_windows := _find_on_windows(wanted, devices):
        return on_windows
    return devices[pick_by_name(wanted, [device.name for device in devices], "audio input")]


def apart_from_jack(device: InputDevice, devices: Sequence[InputDevice]) -> InputDevice:
    """The same device, with no tie to a JACK server unless it needs one.

    PortAudio joins any server that it finds. If this process then hangs or is killed, a server in
    synchronous mode waits for it, and MIDI clock stands still.
    """
    if device.host_api == _JACK or all(other.host_api != _JACK for other in devices):
        return device
    usual = os.environ.get(_JACK_SERVER, "default")
    for server in ("rtmeter-none", usual):  # an ALSA device may itself lead to JACK
        os.environ[_JACK_SERVER] = server
        with hushed():
            portaudio()._terminate()
            portaudio()._initialize()
        os.environ[_JACK_SERVER] = usual
        for found in list_inputs():
            if (found.name, found.host_api) == (device.name, device.host_api):
                return found
    raise RtmeterError(f"'{device.name}' has gone: connect it again")


def check_device_channels(
    wanted: Sequence[int], device: InputDevice, setting: str = "--channels"
) -> None:
    try:
        check_channels(wanted, device.channels, f"'{device.name}'", setting)
    except RtmeterError as error:
        is_in_pairs = device.host_api in _WINDOWS_APIS[1:]
        raise RtmeterError(f"{error}. {_PAIRS_CURE}" if is_in_pairs else str(error)) from None


def _find_on_windows(wanted: str, devices: Sequence[InputDevice]) -> InputDevice | None:
    """Looks under one host API at a time; then again, ignoring the number of a USB socket."""
    for spelt in (str, without_socket):
        key = spelt(wanted).casefold()
        for api in _WINDOWS_APIS:
            found = [d for d in devices if d.host_api == api and key in spelt(d.name).casefold()]
            if len(found) == 1:
                return found[0]
            if found:
                return found[pick_by_name(wanted, [d.name for d in found], "audio input")]
    return None


class DeviceSource(Source):
    """Records up to the highest of ``channels``; if none is given, the first two."""

    def __init__(
        self,
        device: InputDevice,
        *,
        channels: Sequence[int],
        samplerate: int | None,
        settings: InputSettings,
    ) -> None:
        check_device_channels(channels, device)
        opened = max(channels, default=min(2, device.channels))
        super().__init__(device.name, samplerate or device.samplerate, opened, settings)
        is_wasapi = device.host_api == _WASAPI
        self.reports_gaps = not is_wasapi
        # Unless it may convert, WASAPI refuses any rate but the one that the device has now.
        extra = portaudio().WasapiSettings(auto_convert=True) if is_wasapi else None
        with self._explaining():
            self._stream = portaudio().InputStream(
                device=device.index,
                channels=opened,
                samplerate=self.samplerate,
                blocksize=settings.block_frames,
                dtype="float32",
                latency="low",
                callback=self._on_audio,
                extra_settings=extra,
            )
        # The stamp on a block already allows for the time that the block took to fill.
        block_s = settings.block_frames / self.samplerate
        self.latency_s = max(_credible_s(self._stream.latency) - block_s, 0.0)

    def start(self) -> None:
        with self._explaining():
            self._stream.start()

    def stop(self) -> None:
        self._stream.close()

    def _on_audio(self, block: Frames, _frames: int, _times: object, status: Any) -> None:
        self.driver_overruns += status.input_overflow
        self.ring.write(block, perf_counter())

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with hushed():
                yield
        except portaudio().PortAudioError as error:
            raise RtmeterError(
                f"cannot record from '{self.name}' at {self.samplerate} Hz ({error.args[0]}): "
                "close whatever else uses it, or try another --rate or --device"
            ) from None


def play(audio: Frames, samplerate: int) -> float:
    """Start playing on the default output. Returns the seconds until it sounds."""
    sounddevice = portaudio()
    try:
        with hushed():
            sounddevice.play(audio, samplerate)
    except sounddevice.PortAudioError:
        raise RtmeterError("no audio output could be opened") from None
    return _credible_s(sounddevice.get_stream().latency)


def stop_playing() -> None:
    portaudio().stop()


def _credible_s(latency_s: float) -> float:
    return latency_s if 0 <= latency_s <= _MAX_CREDIBLE_LATENCY_S else 0.0
