"""Audio files, read whole and as a stream: by libsndfile where it can, or else by ffmpeg."""

import shutil
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import numpy as np

from rtmeter.errors import RtmeterError
from rtmeter.sources.chains import chained_parts
from rtmeter.sources.chunks import is_chunked
from rtmeter.sources.decoders import (
    CUT_OFF,
    Decoder,
    Ffmpeg,
    GuessingLibsndfile,
    Libsndfile,
    UndecodableError,
)
from rtmeter.sources.parts import Part
from rtmeter.sources.ring import Frames
from rtmeter.text import reason

FFMPEG_SUFFIXES = frozenset({".aac", ".m4a", ".m4b", ".mka", ".mp4", ".webm", ".wma", ".wv"})
AUDIO_SUFFIXES = FFMPEG_SUFFIXES | {
    *(".aif", ".aifc", ".aiff", ".au", ".caf", ".flac", ".mp3"),
    *(".oga", ".ogg", ".opus", ".rf64", ".w64", ".wav", ".wave"),
}

_CHAINED_FORMATS = ("FLAC", "MP3", "OGG")
_COMMON_BITS_PER_S = 192_000


class AudioFile:
    """An open file. Use it as a context manager.

    Recordings that were joined end to end come out as one, in the rate and channels of the first.
    """

    def __init__(self, path: Path, decoder: Decoder, parts: list[Part]) -> None:
        """``decoder`` is that of the first part, or with no parts, of the file as it is."""
        self.path = path
        self.samplerate, self.channels = decoder.samplerate, decoder.channels
        self._decoder, self._parts = decoder, parts

    def blocks(self) -> Iterator[Frames]:
        """Yield all that is readable; then raise RtmeterError if that was not the whole file."""
        frames = 0
        fault = CUT_OFF if any(part.is_damaged for part in self._parts) else None
        count = max(len(self._parts), 1)
        for index in range(count):
            try:
                if index and not self._turn_to(self._parts[index]):
                    fault = (
                        "where its sample rate or format changes: install ffmpeg to read the rest"
                    )
                    break
            except (UndecodableError, OSError):
                fault = CUT_OFF
                continue
            frames_before = frames
            for block in self._decoder.blocks():
                frames += len(block)
                yield _with_channels(block, self.channels)
            fault = fault or self._decoder.fault(frames - frames_before, index == count - 1)
        if not frames:
            raise RtmeterError(f"{self.path} holds no audio: record or export it again")
        if fault:
            raise RtmeterError(f"{self.path} was read to {frames / self.samplerate:.1f} s, {fault}")

    def _turn_to(self, part: Part) -> bool:
        """False if it needs ffmpeg to be decoded or resampled, and there is none."""
        self._decoder.close()
        ffmpeg, duration_s = shutil.which("ffmpeg"), 0.0
        with suppress(UndecodableError):
            self._decoder = Libsndfile(self.path, part)
            if self._decoder.samplerate == self.samplerate:
                return True
            duration_s = _stated_s(self._decoder)
        if ffmpeg:
            # ffmpeg would keep the encoder's padding, and so delay all that follows.
            options = ["-ar", str(self.samplerate), *(["-t", f"{duration_s:f}"] * bool(duration_s))]
            self._decoder = Ffmpeg(ffmpeg, self.path, part, options)
        return ffmpeg is not None

    def close(self) -> None:
        self._decoder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_audio(path: Path) -> AudioFile:
    """Open a file by its content, whatever its suffix. Raises RtmeterError if it is not audio."""
    ffmpeg = shutil.which("ffmpeg")
    try:
        if path.exists() and not path.is_file():
            raise RtmeterError(f"{path} is not a file: name an audio file")
        with path.open("rb") as file:
            if not file.read(1):
                raise RtmeterError(f"{path} is empty: record or export it again")
        decoder, parts = None, list[Part]()
        with suppress(UndecodableError):
            decoder, parts = _open_first_part(path)
        is_in_doubt = not decoder or decoder.frames == 0 or isinstance(decoder, GuessingLibsndfile)
        if ffmpeg and is_in_doubt and not parts:
            with suppress(UndecodableError):
                doubted, decoder = decoder, Ffmpeg(ffmpeg, path)
                if doubted:
                    doubted.close()
        if decoder:
            return AudioFile(path, decoder, parts)
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    if not ffmpeg and path.suffix.lower() in FFMPEG_SUFFIXES:
        raise RtmeterError(
            f"{path} needs ffmpeg to be read: install it, or convert the file to WAV or FLAC"
        )
    raise RtmeterError(
        f"{path} is not audio, or is cut off: give a whole WAV, FLAC, AIFF, MP3, Ogg or Opus file"
    )


def rough_duration_s(path: Path) -> float:
    """A file's length by its headers, or else by its size. Never fails."""
    try:
        if not path.is_file():
            return 0.0
        with suppress(UndecodableError):
            decoder, parts = _open_first_part(path)
            duration_s = _stated_s(decoder) + sum(_stated_s(Libsndfile(path, p)) for p in parts[1:])
            if duration_s:
                return duration_s
        return path.stat().st_size * 8 / _COMMON_BITS_PER_S
    except OSError:
        return 0.0


def _stated_s(decoder: Decoder) -> float:
    with closing(decoder):
        return (decoder.frames or 0) / decoder.samplerate


def _open_first_part(path: Path) -> tuple[Decoder, list[Part]]:
    """There are no parts if libsndfile reads all of the file as it is."""
    with path.open("rb") as file:
        if is_chunked(file):  # which libsndfile may refuse as it is
            kind, parts = None, list(chained_parts(file))
        else:
            with closing(Libsndfile(path)) as whole:
                kind = whole.format
            parts = list(chained_parts(file)) if kind in _CHAINED_FORMATS else []
    if kind == "MP3" and not parts:
        return GuessingLibsndfile(path), []
    is_plain = len(parts) == 1 and len(parts[0].pieces) == 1 and not parts[0].is_damaged
    if is_plain and kind == "OGG":
        is_plain = len(parts[0].pieces[0]) == path.stat().st_size
    if not parts or is_plain:
        return Libsndfile(path), []
    return Libsndfile(path, parts[0]), parts


def _with_channels(block: Frames, channels: int) -> Frames:
    if block.shape[1] == channels:
        return block
    return np.repeat(block.mean(axis=1, keepdims=True), channels, axis=1)
