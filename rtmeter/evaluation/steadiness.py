"""How steady MIDI clock is to a receiver. ``docs/bench.md`` defines each measure."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtmeter.evaluation.scores import Times
from rtmeter.live.clock import PULSES_PER_BEAT
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP
from rtmeter.outputs.midi_dump import Sent

_STEADY_SHARE = 0.005
# The true tempo is taken over this many beats, since annotations are rounded.
_TRUE_SPAN_BEATS = 8


def clock_samples(
    sent: Iterable[Sent], true_beats_s: Sequence[float] | None
) -> dict[str, list[float]]:
    """What one dump adds to each measure."""
    runs_s = _played_beats_s(sent)
    wobbles = [abs(np.diff(run_s, 2) / np.diff(run_s)[1:]) for run_s in runs_s]
    samples = {"clock_wobble_percent": (100 * np.concatenate([[], *wobbles])).tolist()}
    if true_beats_s is not None and len(true_beats_s) > _TRUE_SPAN_BEATS:
        errors = [_tempo_errors(run_s, np.array(true_beats_s)) for run_s in runs_s]
        samples["clock_steady"] = (np.concatenate([[], *errors]) <= _STEADY_SHARE).tolist()
    return samples


def _played_beats_s(sent: Iterable[Sent]) -> list[Times]:
    """Every 24th clock that a receiver plays, from each Start. Being moved costs it no clock."""
    runs_s: list[list[float]] = []
    is_running = False
    for time_s, (status, *_) in sent:
        if status == START or (status == CONTINUE and not runs_s):
            runs_s.append([])
        if status in (START, CONTINUE, STOP):
            is_running = status != STOP
        elif status == CLOCK and is_running:
            runs_s[-1].append(time_s)
    return [np.unique(run_s[::PULSES_PER_BEAT]) for run_s in runs_s]


def _tempo_errors(beats_s: Times, true_s: Times) -> Times:
    """For each beat within the annotations, as a share of the true tempo at the nearest octave."""
    beats_s = beats_s[(beats_s >= true_s[0]) & (beats_s <= true_s[-1])]
    first = np.searchsorted(true_s, beats_s[:-1]) - _TRUE_SPAN_BEATS // 2
    first = first.clip(0, len(true_s) - 1 - _TRUE_SPAN_BEATS)
    periods_s = (true_s[first + _TRUE_SPAN_BEATS] - true_s[first]) / _TRUE_SPAN_BEATS
    octaves = np.log2(periods_s / np.diff(beats_s))
    return np.asarray(np.abs(2 ** (octaves - octaves.round()) - 1))
