"""Audio files, decoded as a stream: by libsndfile where it can, or else by ffmpeg."""

import os
import re
import shutil
import struct
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import soundfile

from rtmeter.errors import RtmeterError
from rtmeter.native import hushed
from rtmeter.sources.pcm import pcm_blocks
from rtmeter.sources.ring import Frames
from rtmeter.text import reason

FFMPEG_SUFFIXES = frozenset({".aac", ".m4a", ".m4b", ".mka", ".mp4", ".webm", ".wma", ".wv"})
AUDIO_SUFFIXES = FFMPEG_SUFFIXES | {
    *(".aif", ".aifc", ".aiff", ".au", ".caf", ".flac", ".mp3"),
    *(".oga", ".ogg", ".opus", ".rf64", ".w64", ".wav", ".wave"),
}

_BLOCK_FRAMES = 16_384
# Programs that write to a pipe cannot know the length, and declare a huge one.
_UNKNOWN_BYTES = range(0x7F00_0000, 1 << 32)
_UNKNOWN_FRAMES = 1 << 62
_WRONG_CHUNK_SIZE = re.compile(r"^ *(?:data|SSND|riff) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_AU_HEADER = struct.Struct(">4s5I")


class AudioFile(ABC):
    """An open file. Use it as a context manager."""

    path: Path
    samplerate: int
    channels: int

    def blocks(self) -> Iterator[Frames]:
        """Yield all that is readable; then raise RtmeterError if that was not the whole file."""
        frames = 0
        for block in self._decode():
            frames += len(block)
            yield block
        if not frames:
            raise RtmeterError(f"{self.path} holds no audio: record or export it again")
        if fault := self._fault(frames):
            raise RtmeterError(f"{self.path} was read to {frames / self.samplerate:.1f} s, {fault}")

    @abstractmethod
    def _decode(self) -> Iterator[Frames]: ...

    @abstractmethod
    def _fault(self, frames_read: int) -> str | None: ...

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


_CUT_OFF = "and is cut off or damaged: copy or export it again"


def open_audio(path: Path) -> AudioFile:
    """Open a file by its content, whatever its suffix. Raises RtmeterError if it is not audio."""
    try:
        if path.exists() and not path.is_file():
            raise RtmeterError(f"{path} is not a file: name an audio file")
        with path.open("rb") as file:
            if not file.read(1):
                raise RtmeterError(f"{path} is empty: record or export it again")
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    ffmpeg = shutil.which("ffmpeg")
    try:
        audio = _LibsndfileAudio(path)
    except (soundfile.SoundFileError, TypeError):  # TypeError: a .raw file, which has no header
        if ffmpeg:
            return _FfmpegAudio(path, ffmpeg)
        if path.suffix.lower() in FFMPEG_SUFFIXES:
            raise RtmeterError(
                f"{path} needs ffmpeg to be read: install it, or convert the file to WAV or FLAC"
            ) from None
        raise _not_audio(path) from None
    if audio.length_is_guessed and ffmpeg:
        audio.close()
        return _FfmpegAudio(path, ffmpeg)
    return audio


def rough_duration_s(path: Path) -> float:
    """A file's length, well enough to order a batch. Never fails."""
    try:
        if not path.is_file():
            return 0.0
        with hushed(), soundfile.SoundFile(_native_name(path)) as file:
            return float(file.frames / file.samplerate)
    except (soundfile.SoundFileError, TypeError):
        return path.stat().st_size * 8 / 192_000  # as if at a common lossy bit rate
    except OSError:
        return 0.0


def _not_audio(path: Path) -> RtmeterError:
    return RtmeterError(
        f"{path} is not audio, or is cut off: give a whole WAV, FLAC, AIFF, MP3, Ogg or Opus file"
    )


def _native_name(path: Path) -> str | bytes:
    return str(path) if os.name == "nt" else os.fsencode(path)


class _ForwardOnlyFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which is slow in compressed ones."""

    def seekable(self) -> bool:
        return False


class _LibsndfileAudio(AudioFile):
    def __init__(self, path: Path) -> None:
        with hushed():
            self._file = _ForwardOnlyFile(_native_name(path))
        self.path = path
        self.samplerate = self._file.samplerate
        self.channels = self._file.channels
        # libsndfile stops at its guess, which at a variable bit rate can be half way through.
        self.length_is_guessed = self._file.format == "MP3" and not _mp3_states_length(path)
        self._damaged = False

    def _decode(self) -> Iterator[Frames]:
        try:
            while len(block := self._file.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield block
        except soundfile.SoundFileError:
            self._damaged = True

    def _fault(self, frames_read: int) -> str | None:
        if self._damaged:
            return _CUT_OFF
        if self.length_is_guessed:
            if frames_read < self._file.frames:
                return None
            return "but does not state its length: install ffmpeg to be sure of reading it all"
        log = self._file.extra_info
        chunk_is_short = any(
            int(declared) > int(found) + 1 and int(declared) not in _UNKNOWN_BYTES
            for declared, found in _WRONG_CHUNK_SIZE.findall(log)
        )
        ogg_is_unfinished = "lacks an end-of-stream bit" in log
        if chunk_is_short or ogg_is_unfinished or frames_read < self._file.frames < _UNKNOWN_FRAMES:
            return _CUT_OFF
        return None

    def close(self) -> None:
        self._file.close()


def _mp3_states_length(path: Path) -> bool:
    """Whether the first frame, after any ID3 tag, is a header that counts the frames."""
    with path.open("rb") as file:
        tag = file.read(10)
        if tag.startswith(b"ID3"):
            file.seek(sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:]))), 1)
        start = file.read(64)
    return b"Xing" in start or b"Info" in start


class _FfmpegAudio(AudioFile):
    """Has ffmpeg write Sun AU, whose short header gives the rate and the channels."""

    def __init__(self, path: Path, ffmpeg: str) -> None:
        self.path = path
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [
                *(ffmpeg, "-nostdin", "-v", "error", "-threads", "1"),
                *("-protocol_whitelist", "file", "-i", f"file:{path}"),
                *("-map", "0:a:0", "-c:a", "pcm_f32be", "-f", "au", "pipe:1"),
            ],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            start_new_session=True,  # Ctrl-C is ours to handle
        )
        assert self._process.stdout is not None
        self._pipe = self._process.stdout
        header = self._pipe.read(_AU_HEADER.size)
        if len(header) < _AU_HEADER.size:
            self.close()
            raise _not_audio(path)
        _, data_offset, _, _, self.samplerate, self.channels = _AU_HEADER.unpack(header)
        self._pipe.read(data_offset - _AU_HEADER.size)

    def _decode(self) -> Iterator[Frames]:
        return pcm_blocks(self._pipe.read, "f32be", self.channels)

    def _fault(self, frames_read: int) -> str | None:
        failed = self._process.wait() != 0 or os.fstat(self._complaints.fileno()).st_size > 0
        return _CUT_OFF if failed else None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()
        self._complaints.close()
