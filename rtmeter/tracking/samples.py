"""Checks on the audio that a caller hands in, and some to warm up on."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtmeter.arguments import check_number
from rtmeter.errors import RtmeterError

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 8_000, 192_000
_MOST_CHANNELS = 256


def check_samplerate(samplerate: int) -> int:
    rate_hz = check_number("samplerate", samplerate)
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ or rate_hz % 1:
        raise RtmeterError(
            f"a sample rate of {samplerate} Hz cannot be tracked: "
            f"use a whole number from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}"
        )
    return int(samplerate)


def channels_of(samples: NDArray[Any]) -> int:
    channels: int = samples.shape[1] if samples.ndim == 2 else 1
    if samples.ndim not in (1, 2) or not 1 <= channels <= _MOST_CHANNELS:
        raise RtmeterError(
            f"a block of shape {samples.shape} cannot be tracked: "
            "pass (frames,) or (frames, channels)"
        )
    return channels


def check_own_channels(own: Collection[int], available: int, heard: Collection[int] = ()) -> None:
    """Refuse ``tracker.own_channels`` that the audio lacks, or that are all that is ``heard``."""
    if max(own) > available:
        raise RtmeterError(
            f"there is no channel {max(own)} for tracker.own_channels: "
            "list the gear's channels there, or none"
        )
    if set(heard or range(1, available + 1)) <= set(own):
        raise RtmeterError(
            "tracker.own_channels leaves no channel for the band: list only the gear's there"
        )


def as_float32(samples: NDArray[Any]) -> NDArray[np.float32]:
    """Floats have a full scale of 1, and integers that of their type."""
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return samples.astype(np.float32)
    if samples.dtype.kind not in "iu":
        raise RtmeterError(f"samples of type {samples.dtype} cannot be tracked: pass real numbers")
    half = 2.0 ** (8 * samples.dtype.itemsize - 1)
    return np.asarray(samples / half - (samples.dtype.kind == "u"), np.float32)


def warm_up_clicks() -> NDArray[np.float64]:
    """Enough of a beat, at LOWEST_RATE_HZ, to reach every kernel."""
    times_s = np.arange(8 * LOWEST_RATE_HZ) / LOWEST_RATE_HZ
    return np.sin(6000 * times_s) * np.exp(-80 * (times_s % 0.5))
