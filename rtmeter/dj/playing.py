"""A deck as sound: sped up as on a turntable, or with keylock, stretched at one pitch."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from dsp_kernels.jit import F32, F64, I64
from rtmeter.dj.decks import Deck
from rtmeter.errors import RtmeterError
from rtmeter.sources.files import AudioFile, open_audio
from rtmeter.sources.resampling import resampled

_BLOCK_FRAMES = 1 << 16
_SPLINE_FRAMES = 32  # how far a cubic spline feels the edge of its data
_SETTLING_S = 0.4  # the stretcher hears this much on each side of a piece
_SPLICE_S = 0.02
_STRAY_S = 0.002  # how far from the needle a piece at one speed may be
_SLIP_S = 0.005  # and how much further, to be in phase with the piece before
_SLIP_COST = 0.1  # the share of its likeness that the furthest slip loses
_LONGEST_PIECE_S = 30.0
_SAME_PITCH = 3e-4  # half a cent, which needs no stretching


def played(path: Path, deck: Deck, samplerate: int, *, keylock: bool) -> Iterator[tuple[int, F32]]:
    """Blocks of (frames, 2) with the deck's fades, each after its first frame in the mix."""
    # The lag is what is rounded, so that a track at its own speed keeps its very samples.
    track = np.round(deck.track_s * samplerate).astype(np.int64)
    mix = track + np.round((deck.mix_s - deck.track_s) * samplerate).astype(np.int64)
    is_later = np.append(True, mix[1:] > np.maximum.accumulate(mix)[:-1])
    mix, track = mix[is_later], track[is_later]
    first = int(mix[0])
    with open_audio(path) as audio:
        reel = _Reel(audio, samplerate)
        for block in (_locked if keylock else _turned)(reel, mix, track):
            frames = first + np.arange(len(block))
            gains = _fade(frames - mix[0], deck.fade_in_s * samplerate)
            gains *= _fade(mix[-1] - frames, deck.fade_out_s * samplerate)
            yield first, (block * gains[:, None]).astype(np.float32)
            first += len(block)


def _fade(frames: I64, length_frames: float) -> F64:
    """Of equal power."""
    return np.asarray(np.sin(np.pi / 2 * np.minimum((frames + 1) / max(length_frames, 1), 1)))


class _Reel:
    """A file in stereo at the mix's rate, with silence at both ends. It only winds forward."""

    def __init__(self, audio: AudioFile, samplerate: int) -> None:
        self.samplerate = samplerate
        self._blocks = resampled(_stereo(audio), audio.samplerate, samplerate)
        self._held, self._start = np.zeros((0, 2), np.float32), 0

    def window(self, first: int, end: int) -> F32:
        """``first`` is never less than in the call before."""
        parts, stop = [self._held], self._start + len(self._held)
        while stop < end and (block := next(self._blocks, None)) is not None:
            if stop <= first:
                parts, self._start = [], stop
            parts.append(block)
            stop += len(block)
        passed = int(np.clip(first - self._start, 0, stop - self._start))
        self._held, self._start = np.concatenate(parts)[passed:], self._start + passed
        out = np.zeros((end - first, 2), np.float32)
        room = out[max(self._start - first, 0) :]
        room[: len(self._held)] = self._held[: len(room)]
        return out


def _stereo(audio: AudioFile) -> Iterator[F32]:
    with suppress(RtmeterError):  # a cut-off file was named when it was analysed
        for block in audio.blocks():
            yield np.nan_to_num(block[:, [0, min(audio.channels - 1, 1)]]).clip(-4, 4)


def _turned(reel: _Reel, mix: I64, track: I64) -> Iterator[F32]:
    for first in range(mix[0], mix[-1], _BLOCK_FRAMES):
        places = np.interp(np.arange(first, min(first + _BLOCK_FRAMES, mix[-1])), mix, track)
        start = int(places[0]) - _SPLINE_FRAMES
        yield _sampled(reel.window(start, int(places[-1]) + _SPLINE_FRAMES), places - start)


def _sampled(audio: F32, places: F64) -> F32:
    if not (places % 1).any():
        return audio[places.astype(np.int64)]
    return np.column_stack([map_coordinates(channel, [places]) for channel in audio.T])


def _locked(reel: _Reel, mix: I64, track: I64) -> Iterator[F32]:
    """The stretcher takes one speed a call, so a speed that changes is played in spliced pieces."""
    lead, splice = round(_SETTLING_S * reel.samplerate), round(_SPLICE_S * reel.samplerate)
    reach = round(_SLIP_S * reel.samplerate)
    tail, rise = None, np.linspace(0, 1, splice, dtype=np.float32)[:, None]
    for first, last in _straight_runs(mix / reel.samplerate, track / reel.samplerate):
        length = int(mix[last] - mix[first])
        speed = max(int(track[last] - track[first]), 1) / length
        audio = reel.window(track[first] - lead, track[last] + lead)
        if abs(speed - 1) < _SAME_PITCH:
            piece = _sampled(audio, lead + speed * np.arange(length + splice))
        else:
            piece, start = _stretched(audio, speed, reel.samplerate), round(lead / speed)
            if tail is not None:
                start += _slip(piece[start - reach : start + reach + splice], tail)
            piece = piece[start:]
        if tail is not None:
            piece[:splice] = rise * piece[:splice] + (1 - rise) * tail
        tail = piece[length : length + splice]
        yield piece[:length]


def _slip(head: F32, tail: F32) -> int:
    """How many frames from the middle of ``head`` it is most like ``tail``.

    The stretcher keeps no phase, so without this a held note could cancel itself in a splice.
    """
    likeness = sum(np.correlate(ours, theirs) for ours, theirs in zip(head.T, tail.T, strict=True))
    powers = np.convolve((head**2).sum(1), np.ones(len(tail)), "valid")
    slips = np.arange(len(powers)) - len(powers) // 2
    nearness = 1 - _SLIP_COST * np.abs(slips) / slips[-1]
    return int(slips[np.argmax((likeness / np.sqrt(powers + 1e-9) + 1e-9) * nearness)])


def _straight_runs(mix_s: F64, track_s: F64) -> Iterator[tuple[int, int]]:
    """The first and last knots of long runs that one speed will serve."""

    def is_straight(run: slice) -> bool:
        xs, ys = mix_s[run], track_s[run]
        strays_s = np.interp(xs, xs[[0, -1]], ys[[0, -1]]) - ys
        return bool(xs[-1] - xs[0] <= _LONGEST_PIECE_S and np.abs(strays_s).max() <= _STRAY_S)

    first = 0
    for last in range(1, len(mix_s)):
        if last == len(mix_s) - 1 or not is_straight(slice(first, last + 2)):
            yield first, last
            first = last


def _stretched(audio: F32, speed: float, samplerate: int) -> F32:
    from python_stretch.Signalsmith import Stretch

    stretch = Stretch(0)  # seeded, so that a mix comes out the same each time
    stretch.preset(2, samplerate)
    stretch.timeFactor = speed
    return np.array(stretch.process(np.ascontiguousarray(audio.T, np.float32)), np.float32).T
