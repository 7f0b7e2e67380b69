"""Sound cards, through PortAudio."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from rtmeter.configuration.sections import InputSettings
from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.sources.ring import Frames
from rtmeter.sources.source import Source, check_channels
from rtmeter.text import pick_by_name

# JACK has been seen to report a latency of a whole day.
_MAX_CREDIBLE_LATENCY_S = 0.5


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
    devices = [
        InputDevice(
            index=index,
            name=info["name"],
            host_api=sounddevice.query_hostapis(info["hostapi"])["name"],
            channels=info["max_input_channels"],
            samplerate=round(info["default_samplerate"]),
            is_default=index == sounddevice.default.device[0],
        )
        for index, info in enumerate(sounddevice.query_devices())
        if info["max_input_channels"] > 0
    ]
    return sorted(devices, key=lambda device: "WASAPI" not in device.host_api)


def find_input(wanted: str | None, devices: Sequence[InputDevice]) -> InputDevice:
    """The device with ``wanted`` in its name; for None, the system's default."""
    if not devices:
        raise RtmeterError("there is no audio input: connect one, or use --file or --stdin")
    if wanted is None:
        return next((device for device in devices if device.is_default), devices[0])
    return devices[pick_by_name(wanted, [device.name for device in devices], "audio input")]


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
        check_channels(channels, device.channels, f"'{device.name}'")
        opened = max(channels, default=min(2, device.channels))
        super().__init__(device.name, samplerate or device.samplerate, opened, settings)
        with self._explaining():
            self._stream = portaudio().InputStream(
                device=device.index,
                channels=opened,
                samplerate=self.samplerate,
                blocksize=settings.block_frames,
                dtype="float32",
                latency="low",
                callback=self._on_audio,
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
