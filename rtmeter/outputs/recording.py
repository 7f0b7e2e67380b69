"""Saves the audio that the tracker hears, exactly, as a WAV file that is whole at every moment."""

import struct
from pathlib import Path
from typing import BinaryIO, Self

from rtmeter.live.output import Audio, Output
from rtmeter.outputs.log import begin_file
from rtmeter.text import reason

RECORDING_FORMAT = 1
# RIFF or RF64; room for RF64's 64-bit sizes; the mark of our own files; the format; the data.
_HEADER = struct.Struct("<4sI4s 4sIQQQI 4sII 4sIHHIIHH 4sI")
_MARK = b"rtmr"
_MARK_OFFSET = 48
_FLOAT_FORMAT = 3
_SAMPLE_BYTES = 4
_RIFF_LIMIT_BYTES = 0xFFFF_FFFF
_BATCH_S = 0.1


def is_recording(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_HEADER.size)[_MARK_OFFSET:].startswith(_MARK)


class RecordingOutput(Output):
    """Writes the header again after each batch, which libsndfile would do only on closing.

    Each batch goes to its own place in the file, so one that is lost leaves silence of its length.
    """

    hears_audio = True

    def __init__(self, file: BinaryIO, name: str, samplerate: int, channels: int) -> None:
        self.name = f"recording {name}"
        self._file, self._samplerate, self._channels = file, samplerate, channels
        self._frame_bytes = _SAMPLE_BYTES * channels
        self._batch = bytearray()
        self._batch_start_bytes = 0
        self._fault: str | None = None

    @classmethod
    def to_path(cls, path: Path, samplerate: int, channels: int) -> tuple[Self, Path | None]:
        """Begin a recording. Also returns where an earlier one of that name has been kept."""
        file, kept = begin_file(path, "recording", is_recording, "wb")
        return cls(file, str(path), samplerate, channels), kept

    def hear(self, audio: Audio) -> None:
        start_bytes = audio.first_frame * self._frame_bytes
        if start_bytes != self._batch_start_bytes + len(self._batch):
            self._write_batch()
            self._batch_start_bytes = start_bytes
        self._batch += audio.block.astype("<f4", copy=False).tobytes()
        if len(self._batch) >= _BATCH_S * self._samplerate * self._frame_bytes:
            self._write_batch()

    def check(self) -> None:
        if self._fault:
            raise OSError(self._fault)

    def close(self) -> None:
        with self._file:
            self._write_batch()
        self.check()

    def _write_batch(self) -> None:
        batch, self._batch = self._batch, bytearray()
        start_bytes = self._batch_start_bytes
        self._batch_start_bytes += len(batch)
        try:
            self._write_at(_HEADER.size + start_bytes, bytes(batch))
            self._write_at(0, self._header(self._batch_start_bytes))
            self._fault = None
        except OSError as error:
            self._fault = reason(error)

    def _write_at(self, offset_bytes: int, data: bytes) -> None:
        self._file.seek(offset_bytes)
        while data:
            data = data[self._file.write(data) :]

    def _header(self, data_bytes: int) -> bytes:
        riff_bytes = _HEADER.size - 8 + data_bytes
        is_large = riff_bytes > _RIFF_LIMIT_BYTES
        return _HEADER.pack(
            *((b"RF64", _RIFF_LIMIT_BYTES) if is_large else (b"RIFF", riff_bytes)),
            *(b"WAVE", b"ds64" if is_large else b"JUNK", 28),
            *(riff_bytes, data_bytes, data_bytes // self._frame_bytes, 0),
            *(_MARK, 4, RECORDING_FORMAT),
            *(b"fmt ", 16, _FLOAT_FORMAT, self._channels, self._samplerate),
            *(self._samplerate * self._frame_bytes, self._frame_bytes, 8 * _SAMPLE_BYTES),
            *(b"data", _RIFF_LIMIT_BYTES if is_large else data_bytes),
        )
