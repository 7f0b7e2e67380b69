"""What tracking costs: CPU, time a block, and memory."""

import re
import sys
import time
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rtmeter.sources.ring import Frames

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Cost:
    audio_s: float
    cpu_s: float
    block_s: float
    """How long a block of audio lasts."""
    block_times_s: NDArray[np.float32]
    """How long each took, by the wall clock."""
    peak_memory_mb: float | None


def time_blocks(
    process: Callable[[Frames], Iterable[_Result]],
    chunks: Iterable[Frames],
    *,
    samplerate: int,
    block_frames: int,
) -> tuple[list[_Result], Cost]:
    """Give audio to ``process`` in blocks of one size. Producing the chunks is not counted."""
    results: list[_Result] = []
    times_s = array("f")
    frames, cpu_s, now_s = 0, 0.0, time.perf_counter
    for blocks in _in_blocks(chunks, block_frames):
        frames += sum(map(len, blocks))
        began_cpu_s = time.process_time()
        for block in blocks:
            began_s = now_s()
            heard = process(block)
            times_s.append(now_s() - began_s)
            results += heard
        cpu_s += time.process_time() - began_cpu_s
    block_times_s = np.array(times_s, np.float32)
    cost = Cost(frames / samplerate, cpu_s, block_frames / samplerate, block_times_s, peak_mb())
    return results, cost


def time_whole(
    work: Callable[[Iterator[Frames]], _Result], chunks: Iterable[Frames], *, samplerate: int
) -> tuple[_Result, Cost]:
    """Give all the audio to ``work``, which has no blocks. Producing the chunks is not counted."""
    frames, decoding_s = 0, 0.0

    def counted() -> Iterator[Frames]:
        nonlocal frames, decoding_s
        asked_s = time.process_time()
        for chunk in chunks:
            frames += len(chunk)
            decoding_s += time.process_time() - asked_s
            yield chunk
            asked_s = time.process_time()

    began_s = time.process_time()
    result = work(counted())
    cpu_s = time.process_time() - began_s - decoding_s
    audio_s = frames / samplerate
    return result, Cost(audio_s, cpu_s, audio_s, np.zeros(0, np.float32), peak_mb())


def pool_costs(costs: Sequence[Cost]) -> dict[str, float]:
    """The figures of a set of tracks, or of one."""
    audio_s = sum(cost.audio_s for cost in costs)
    times_ms = 1000 * np.concatenate([cost.block_times_s for cost in costs])
    loads = 100 * np.concatenate([cost.block_times_s / cost.block_s for cost in costs])
    figures = {
        "audio_s": audio_s,
        "cpu_ms_per_s": 1000 * sum(cost.cpu_s for cost in costs) / audio_s,
    }
    if len(times_ms):
        figures["block_length_ms"] = 1000 * min(cost.block_s for cost in costs)
        for name, percentile in (("median", 50), ("p99", 99), ("worst", 100)):
            figures[f"block_{name}_ms"] = float(np.percentile(times_ms, percentile))
            figures[f"block_{name}_percent"] = float(np.percentile(loads, percentile))
    if peaks_mb := [cost.peak_memory_mb for cost in costs if cost.peak_memory_mb]:
        figures["peak_memory_mb"] = max(peaks_mb)
    return figures


def peak_mb() -> float | None:
    """The most memory that this process has held, where the system tells."""
    # On Linux, getrusage would count the program that started this one.
    if (status := Path("/proc/self/status")).exists():
        peak = re.search(rb"VmHWM:\s*(\d+)", status.read_bytes())
        return int(peak[1]) * 1024 / 1e6 if peak else None
    if sys.platform == "win32":
        return None
    import resource

    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


def _in_blocks(chunks: Iterable[Frames], size_frames: int) -> Iterator[list[Frames]]:
    rest: Frames | None = None
    for chunk in chunks:
        joined = chunk if rest is None else np.concatenate([rest, chunk])
        whole_frames = len(joined) - len(joined) % size_frames
        yield [joined[first : first + size_frames] for first in range(0, whole_frames, size_frames)]
        rest = joined[whole_frames:]
    if rest is not None and len(rest):
        yield [rest]
