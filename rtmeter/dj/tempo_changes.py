"""Dates a sequencer's change of tempo: it is on a beat that the grids of both sides share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.offline.alignment import accents_near
from rtmeter.offline.grid import SEAM_BEATS, Line, Run
from rtmeter.tracking.features.frame import BEAT, BEAT_DELAY_FRAMES
from rtmeter.tracking.metre.classes import same_rate
from rtmeter.tracking.observations import Observations

_MEETING_S = 0.02
_DOUBTFUL_SHARE = 0.5  # the strength of a run's off-beats, against that of its beats
_LOST_ACCENTS = 0.5  # how much less the beats about a seam may sound like beats than those heard


def joined(runs: Sequence[Run], bars: F64, heard: Observations) -> tuple[list[Run], list[float]]:
    """The runs, with each two sequenced neighbours carried on to where they meet; and those times.

    ``bars`` has a row of start and length in beats for each bar that was heard.
    """
    out = list(runs[:1])
    seams_s: list[float] = []
    for run in runs[1:]:
        old = next((i for i in reversed(range(len(out))) if out[i].line), 0)
        between_s = [at_s for between in out[old + 1 :] for at_s in between.times_s]
        if met := _meeting(out[old], between_s, run, bars, heard):
            at_s, line, gap_s = met
            before_s, after_s = out[old].times_s, run.times_s
            before_s = np.append(before_s[before_s < at_s], at_s)
            out[old:] = [_loosened(replace(out[old], times_s=before_s), gap_s)]
            # The shared beat is laid as the old side's, and so dropped from the new.
            after_s = np.append(at_s, after_s[after_s > at_s])
            run = _loosened(replace(run, line=line, times_s=after_s), gap_s)
            seams_s.append(at_s)
        out.append(run)
    return out, seams_s


def _loosened(run: Run, gap_s: float) -> Run:
    """So that one marker can join two lines that do not quite meet."""
    return replace(run, line_slack_s=max(run.line_slack_s, 0.75 * gap_s))


def _meeting(
    before: Run, between_s: list[float], after: Run, bars: F64, heard: Observations
) -> tuple[float, Line, float] | None:
    """When; the new side's line; and by how much it misses.

    After a change the beat is easily heard half a beat out. So if only the new side's off-beat
    meets a bar line, and it sounds nearly as much like the beat, then it is the beat.
    """
    old, new = before.line, after.line
    bars = bars[bars[:, 0] <= before.times_s[-1]]
    if not (old and new and len(bars)) or len(between_s) > SEAM_BEATS:
        return None
    if same_rate(old.period_s, new.period_s):
        return None
    last, bar_line = np.round(old.numbers(np.array([before.times_s[-1], bars[-1, 0]])))
    numbers = last + 1 + np.array(sorted(range(-SEAM_BEATS, SEAM_BEATS + 1), key=abs))
    times_s = old.times_s(numbers)
    is_inside = (times_s > before.times_s[0]) & (times_s < after.times_s[-1])
    bar_lines_s = times_s[is_inside & ((numbers - bar_line) % bars[-1, 1] == 0)]
    off_beat = replace(new, origin_s=new.origin_s + new.period_s / 2)
    on, off = (_accents(heard, after.times_s + shift_s) for shift_s in (0, new.period_s / 2))
    tries = [(new, bar_lines_s), *[(off_beat, bar_lines_s)] * (off > _DOUBTFUL_SHARE * on)]
    heard_s = np.concatenate([before.times_s, between_s, after.times_s])
    for line, some_s in (*tries, (new, times_s[is_inside])):
        for at_s in some_s.tolist():
            gap_s = abs(line.nearest_s(at_s) - at_s)
            if gap_s >= _MEETING_S:
                continue
            steps = np.arange(1, 4 * SEAM_BEATS)
            laid_s = at_s + np.concatenate([-steps * old.period_s, [0], steps * line.period_s])
            start_s, end_s = min(at_s, before.times_s[-1]) - 0.1, max(at_s, after.times_s[0]) + 0.1
            kept, lost = (
                _accents(heard, x[(x > start_s) & (x < end_s)]) for x in (laid_s, heard_s)
            )
            if kept > lost - _LOST_ACCENTS:
                return at_s, line, gap_s
    return None


def _accents(heard: Observations, times_s: F64) -> float:
    """The sum of how much each time sounds like a beat."""
    heights = accents_near(heard.accents[:, BEAT], BEAT_DELAY_FRAMES, times_s, 0.03)[1]
    return float(np.maximum(heights, 0).sum())
