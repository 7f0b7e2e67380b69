"""libsndfile and ffmpeg, each as a stream of blocks that knows whether it fell short."""

import os
import re
import struct
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from rtmeter.native import apart_from_ctrl_c, hushed
from rtmeter.sources.chunks import UNKNOWN_BYTES
from rtmeter.sources.parts import Part, PartReader
from rtmeter.sources.pcm import pcm_blocks
from rtmeter.sources.ring import Frames

CUT_OFF = "and is cut off or damaged: copy or export it again"

_BLOCK_FRAMES = 16_384
_UNKNOWN_FRAMES = 1 << 62
_WRONG_CHUNK_SIZE = re.compile(r"^ *(?:data|SSND|riff) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_AU_HEADER = struct.Struct(">4s5I")
_NOT_ABOUT_SOUND = re.compile(
    rb"\[(png|mjpeg|bmp|gif|tiff|webp) @|\s*Last message repeated"
    rb"|.*(BOM value|Error reading [\w ]+, skipped$)"  # in an ID3 tag
    # ffmpeg 8 says this at the end of good files. Its decoder has other words for a bad packet.
    rb"|.*Error parsing Opus packet header"
)


class UndecodableError(Exception):
    """The decoder does not know the format."""


class Decoder(ABC):
    samplerate: int
    channels: int
    frames: int | None = None
    """The length that the file states."""

    @abstractmethod
    def blocks(self) -> Iterator[Frames]: ...

    @abstractmethod
    def fault(self, frames_read: int, is_last: bool) -> str | None:
        """How to end a message, if ``blocks`` fell short. ``is_last``: no other part follows."""

    @abstractmethod
    def close(self) -> None: ...


class _ForwardOnlyFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which is slow in compressed ones."""

    def seekable(self) -> bool:
        return False


class Libsndfile(Decoder):
    """Decodes a file as it is, or one part of it."""

    def __init__(self, path: Path, part: Part | None = None) -> None:
        self._part = part
        self._reader = self._thread = None
        self._has_failed = False
        with ExitStack() as stack:
            source: object = str(path) if os.name == "nt" else os.fsencode(path)
            if part:
                source = self._reader = PartReader(stack.enter_context(path.open("rb")), part)
                # Ctrl-C is raised in the main thread, and would be lost there in a callback from C.
                self._thread = stack.enter_context(ThreadPoolExecutor(1, "decoder"))
            try:
                with hushed():
                    self._file = self._call(_ForwardOnlyFile, source)
            except (soundfile.SoundFileError, TypeError):  # TypeError: a .raw file has no header
                raise UndecodableError from None
            stack.callback(self._call, self._file.close)
            self._stack = stack.pop_all()
        self.samplerate, self.channels = self._file.samplerate, self._file.channels
        self.format: str = self._file.format
        self.frames = self._file.frames if self._file.frames < _UNKNOWN_FRAMES else None

    def _call(self, function: Any, *args: object) -> Any:
        return self._thread.submit(function, *args).result() if self._thread else function(*args)

    def blocks(self) -> Iterator[Frames]:
        if self._part and self._part.frames and self.frames:
            trimmed_frames = self._part.frames - self.frames
            if 0 < trimmed_frames < _BLOCK_FRAMES:
                yield np.zeros((trimmed_frames, self.channels), np.float32)
        # To ask for more than is stated would have a tag at the end decoded as sound.
        left_frames = self.frames or _UNKNOWN_FRAMES
        try:
            while count := min(left_frames, _BLOCK_FRAMES):
                if not len(block := self._call(self._file.read, count, "float32", True)):
                    break
                left_frames -= len(block)
                yield block
        except soundfile.SoundFileError:
            self._has_failed = True

    def fault(self, frames_read: int, is_last: bool) -> str | None:
        log = self._file.extra_info
        chunk_is_short = any(
            int(declared) > int(found) + 1 and int(declared) not in UNKNOWN_BYTES
            for declared, found in _WRONG_CHUNK_SIZE.findall(log)
        )
        # A streaming server may begin the next song without ending the last.
        ogg_is_unfinished = is_last and "lacks an end-of-stream bit" in log
        has_failed = self._has_failed or (self._reader and self._reader.has_failed)
        is_short = chunk_is_short or ogg_is_unfinished or frames_read < (self.frames or 0)
        return CUT_OFF if has_failed or is_short else None

    def close(self) -> None:
        self._stack.close()


class GuessingLibsndfile(Libsndfile):
    """For MPEG audio whose frames were not counted. It stops at its guess of the length."""

    def fault(self, frames_read: int, is_last: bool) -> str | None:
        if self._has_failed:
            return CUT_OFF
        if frames_read < (self.frames or 0):
            return None
        return "but does not state its length: install ffmpeg to be sure of reading it all"


class Ffmpeg(Decoder):
    """Has ffmpeg write Sun AU, whose short header gives the rate and the channels."""

    def __init__(
        self, program: str, path: Path, part: Part | None = None, options: Sequence[str] = ()
    ) -> None:
        source = f"file:{path}"
        if part:
            spans = [piece for piece in part.pieces if isinstance(piece, range)]
            source = f"subfile,,start,{spans[0].start},end,{spans[-1].stop},,:{source}"
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [
                *(program, "-nostdin", "-v", "error", "-threads", "1"),
                *("-protocol_whitelist", "file,subfile" if part else "file", "-i", source),
                *options,
                *("-map", "0:a:0", "-c:a", "pcm_f32be", "-f", "au", "pipe:1"),
            ],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            **apart_from_ctrl_c(),  # Ctrl-C is ours to handle
        )
        assert self._process.stdout is not None
        self._pipe = self._process.stdout
        header = self._pipe.read(_AU_HEADER.size)
        if len(header) < _AU_HEADER.size:
            self.close()
            raise UndecodableError
        _, data_offset, _, _, self.samplerate, self.channels = _AU_HEADER.unpack(header)
        self._pipe.read(data_offset - _AU_HEADER.size)

    def blocks(self) -> Iterator[Frames]:
        return pcm_blocks(self._pipe.read, "f32be", self.channels)

    def fault(self, frames_read: int, is_last: bool) -> str | None:
        has_failed = self._process.wait() != 0
        self._complaints.seek(0)
        is_sound = (not _NOT_ABOUT_SOUND.match(line.rstrip()) for line in self._complaints)
        return CUT_OFF if has_failed or any(is_sound) else None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()
        self._complaints.close()
