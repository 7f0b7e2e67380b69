"""The bars of a recording whose beats are given, and their places in its chart."""

import math
from collections.abc import Callable, Sequence
from heapq import nlargest
from itertools import pairwise

import numpy as np

from dsp_kernels.jit import F32
from rtmeter.configuration.charts import PlayedBar
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.errors import RtmeterError
from rtmeter.setlists.bars import Bar
from rtmeter.setlists.charting import Dated
from rtmeter.setlists.signatures import MOST_BEATS
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.song import Line
from rtmeter.tracking.position.transitions import edges_of

_GAP_BEATS, _LONGEST_BEAT_S = 2.5, 2.4
_USUAL_QUARTER_S = 0.5
# The costs of a way to write the bars: for each octave by which the quarter note changes, or is off
# its usual length; for a bar that is not in quarters; and for onsets that split it otherwise.
_CHANGE, _UNUSUAL, _NOT_QUARTERS, _MISSPLIT = 4.0, 0.3, 0.03, 0.2
_MISFIT_LOG, _LENGTH_SHARE = 8.0, 0.12
_KEPT_PATHS = 200


def dated_bars(beats_s: Sequence[float], downbeats_s: Sequence[float], onsets: F32) -> list[Dated]:
    """Each downbeat is moved to the nearest beat. ``onsets`` has a strength for each frame."""
    times_s = np.unique(beats_s)
    firsts = np.unique(np.abs(np.subtract.outer(downbeats_s, times_s)).argmin(1)).tolist()
    all_edges_s = []
    for first, end in pairwise([*firsts, len(times_s)]):
        edges_s = times_s[first : end + 1].tolist()
        usual_s = float(np.median(np.diff(times_s[max(first - 2, 0) : end + 1])))
        if end == len(times_s) or edges_s[-1] - edges_s[-2] > min(
            _GAP_BEATS * usual_s, _LONGEST_BEAT_S
        ):
            edges_s[end - first :] = [edges_s[end - first - 1] + min(usual_s, _LONGEST_BEAT_S)]
        if len(edges_s) > MOST_BEATS + 1:
            raise RtmeterError(
                f"the bar at {edges_s[0]:.1f} s has over {MOST_BEATS} beats: mark each downbeat"
            )
        all_edges_s.append(tuple(edges_s))
    return [
        Dated(Bar(signature, tuple(np.diff(edges_s).tolist())), edges_s)
        for edges_s, signature in zip(all_edges_s, _signatures(all_edges_s, onsets), strict=True)
    ]


def _signatures(all_edges_s: Sequence[tuple[float, ...]], onsets: F32) -> list[Signature]:
    """Beats do not say which note they are. It is the one that keeps the quarter steadiest."""
    paths: list[tuple[float, float | None, list[Signature]]] = [(0.0, None, [])]
    for edges_s in all_edges_s:
        count, longer = len(edges_s) - 1, []
        in_threes = _strength(edges_s, onsets, (1 / 3, 2 / 3)) - _strength(edges_s, onsets, (0.5,))
        ways = [Signature(count, value) for value in (4, 8, 16)]
        for signature in (*ways, Signature(3 * count, 8, (3,) if count == 1 else ())):
            if signature.beats == count:
                quarter_s = (edges_s[-1] - edges_s[0]) / count / signature.beat_quarters
                octaves = math.log2(quarter_s / _USUAL_QUARTER_S)
                own = _UNUSUAL * octaves**2 + _NOT_QUARTERS * (signature.value != 4)
                own -= _MISSPLIT * in_threes * signature.is_compound
                changed = (
                    (cost + _CHANGE * abs(octaves - (octaves if last is None else last)), path)
                    for cost, last, path in paths
                )
                cost, path = min(changed, key=lambda way: way[0])
                longer.append((cost + own, octaves, [*path, signature]))
        paths = list(longer)
    return min(paths, key=lambda way: way[0])[2]


def _strength(edges_s: tuple[float, ...], onsets: F32, shares: tuple[float, ...]) -> float:
    at = np.interp(np.add.outer(range(len(edges_s) - 1), shares), range(len(edges_s)), edges_s)
    return float(np.interp(at * FRAME_HZ, range(len(onsets)), onsets).mean())


def placed(bars: Sequence[Dated], line: Line, settings: SetlistSettings) -> tuple[PlayedBar, ...]:
    """The likeliest way through a chart's line whose bars have these counts and lengths."""
    edges, played = edges_of([line], settings), list[PlayedBar]()

    def onward(number: int) -> list[tuple[int, float]]:
        """Through any fermata."""
        ways = [
            (to, math.log(chance))
            for to, chance in edges[number].items()
            if to != number or line.bars[to].signature
        ]
        return [
            way
            for to, log in ways
            for way in (
                [(to, log)] if line.bars[to].signature else [(n, log) for n, _ in onward(to)]
            )
        ]

    first = next(n for n, bar in enumerate(line.bars) if bar.role == "written" and bar.signature)
    ways: list[tuple[int, float, tuple[int, ...]]] = [(first, 0.0, ())]
    for dated in bars:
        fit, best = _fit(dated), dict[int, tuple[float, tuple[int, ...]]]()
        for number, log, path in ways:
            bar = line.bars[number]
            best[number] = max(
                best.get(number, (-math.inf, ())), (log + fit(bar.signature, bar.places), path)
            )
        paths = nlargest(
            _KEPT_PATHS, ((log, (*path, number)) for number, (log, path) in best.items())
        )
        ways = [(to, log + more, path) for log, path in paths for to, more in onward(path[-1])]
        ways = ways or [(path[-1], log, path) for log, path in paths]
    for dated, number in zip(bars, paths[0][1], strict=True):
        bar, last = line.bars[number], played[-1] if played else None
        index = bar.index_after(last)
        if last and dated.edges_s[0] > last.edges_s[-1]:
            is_written = bar.section and not line.chart.sections[bar.section - 1].cycle
            place = (bar.section - 1, 0) if is_written else (last.section, last.index)
            played.append(PlayedBar(*place, None, (last.edges_s[-1], dated.edges_s[0])))
        is_as_written = bar.signature and bar.signature.beats == dated.bar.signature.beats
        signature = bar.signature if is_as_written else dated.bar.signature
        played.append(PlayedBar(bar.section, index, signature, dated.edges_s))
    return tuple(played)


def _fit(dated: Dated) -> Callable[[Signature | None, int], float]:
    """The log likelihood of a played bar, for a written signature that lasts so many frames."""
    frames = (dated.edges_s[-1] - dated.edges_s[0]) * FRAME_HZ

    def fit(signature: Signature | None, places: int) -> float:
        off = min(0.5 * (math.log(frames / places) / _LENGTH_SHARE) ** 2, _MISFIT_LOG)
        return -off - _MISFIT_LOG * (not signature or signature.beats != len(dated.edges_s) - 1)

    return fit
