"""Cut a clip's beats into new music: other bars and speeds, ramps, free time, slips and cuts."""

from typing import NamedTuple

import numpy as np

from bench.training.clips import Clip, Clips
from bench.training.material import Rng, Table, new_tempo
from dsp_kernels.jit import F64

_KINDS = {
    "bar": 0.35,
    "tempo": 0.11,
    "ramp": 0.12,
    "free": 0.08,
    "odd bar": 0.11,
    "half beat": 0.06,
    "cut": 0.17,
}
_TEMPI_BPM = np.array([54, 218])


class Run(NamedTuple):
    """Beats of one clip, to be played in turn at these speeds."""

    clip: Clip
    beats: Table
    speeds: F64


def _shorter(beats: Table, rng: Rng) -> Table:
    """A beat less in each bar, which is usually the last."""
    per_bar = beats["per_bar"][0]
    lost = per_bar if rng.random() < 0.7 else rng.integers(2, per_bar)
    beats = beats[beats["number"] != lost]
    beats["number"] -= beats["number"] > lost
    beats["per_bar"] -= 1
    return beats


def _longer(beats: Table, rng: Rng) -> Table:
    """One of each bar's last beats is played again."""
    per_bar = beats["per_bar"][0]
    longer = np.repeat(beats, 1 + (beats["number"] == per_bar))
    again = np.flatnonzero(np.diff(longer["number"]) == 0) + 1
    longer[again] = longer[np.maximum(again - rng.integers(1, min(per_bar, 3) + 1), 0)]
    longer["number"][again], longer["per_bar"] = per_bar + 1, per_bar + 1
    return longer


def _in_seven(beats: Table, rng: Rng) -> Table:
    """Two bars of four, less the last beat."""
    bars = np.cumsum(np.r_[0, beats["number"][1:] == 1])
    beats = beats.copy()
    beats["number"] += 4 * (bars % 2).astype("i1")
    beats["per_bar"] = 7
    return beats[beats["number"] < 8]


def _uneven(beats: Table, is_longer: bool) -> Table:
    """An eighth less at the end of each bar, or the eighth before the last beat once more."""
    beats = np.repeat(beats, 1 + is_longer * (beats["number"] == beats["per_bar"]))
    halved = np.flatnonzero(np.diff(beats["number"], append=1) < 0)
    beats["length_s"][halved] /= 2
    if is_longer:
        beats["start_s"][halved] -= beats["length_s"][halved]
    return beats


def _rebarred(beats: Table, rng: Rng) -> Table:
    per_bar = beats["per_bar"][0]
    ways = {2: [_longer], 3: [_longer], 4: [_shorter, _longer], 7: [_shorter]}.get(per_bar)
    ways = ways or [_shorter, _longer]
    if per_bar == 4 and beats["bpm"][0] > 105:
        ways = [*ways, *ways, _shorter, _in_seven, _in_seven]
    return ways[rng.integers(len(ways))](beats, rng)


def _excerpt(clip: Clip, length_s: float, rng: Rng) -> Table:
    beats = clip["beats"]
    latest = np.searchsorted(beats["start_s"], beats["start_s"][-1] - 1.3 * length_s)
    first = rng.integers(latest + 1) * (rng.random() < 0.9)
    end = np.searchsorted(beats["start_s"], beats["start_s"][first] + 2 * length_s)
    return beats[first:end].copy()


def _speeds(beats: Table, speed: float | F64, looseness: float, rng: Rng) -> F64:
    drift = np.convolve(rng.normal(0, looseness, len(beats)), 0.9 ** np.arange(40))[: len(beats)]
    return speed * np.exp(drift)


def edit(
    clips: Clips,
    kind: str,
    length_s: float,
    share: float,
    rng: Rng,
    way: str = "",
    returns: bool = False,
) -> list[Run]:
    """About ``length_s`` of a clip. This ``share`` of the steady ones have an edit, of any way.

    If it ``returns``, the music from before the edit comes back.
    """
    clip, is_recorded = clips.pick(kind, rng), kind == "take"
    beats, speed = _excerpt(clip, length_s, rng), 1.0
    if rng.random() < (0.8 if is_recorded else 0.25):
        bpm, speed = beats["bpm"][0], np.exp(rng.normal(0.02, 0.15 if is_recorded else 0.06))
        speed = speed if _TEMPI_BPM[0] < bpm * speed < _TEMPI_BPM[1] else 1.0
    looseness = rng.choice([0, 0, 0.002, 0.005]) * is_recorded
    is_steady = len(set(beats[["bpm", "per_bar", "written"]].tolist())) == 1
    is_steady &= bool(beats["per_bar"][0] and beats["number"][0])
    if is_steady and kind not in ("loop", "uneven", "groove") and rng.random() < 0.1:
        beats = _rebarred(beats, rng)
    bars = np.flatnonzero(beats["number"] == 1)
    off_s = np.cumsum(beats["length_s"])[bars] / speed - length_s / (3 if returns else 2)
    cuts = bars[(np.abs(off_s + 1) < max(4, length_s / (10 if returns else 5))) & (bars > 0)]
    if not (is_steady and len(cuts) and rng.random() < share):
        return [Run(clip, beats, _speeds(beats, speed, looseness, rng))]
    cut, way = rng.choice(cuts), way or rng.choice(list(_KINDS), p=list(_KINDS.values()))
    sides, side = [beats[:cut], beats[cut:]], rng.integers(2)
    sources, speeds = [clip, clip], [speed, speed]
    if way == "bar":
        sides[side] = _rebarred(sides[side], rng)
    elif way == "eighth":
        sides[1] = _uneven(sides[1], is_longer := rng.random() < 0.35)
        sides[0] = _uneven(sides[0], is_longer) if side else sides[0]
    elif way == "tempo":
        speeds[side] = new_tempo(beats["bpm"][0] * speed, rng) / beats["bpm"][0]
    elif way == "ramp":
        reached = np.minimum(np.arange(len(sides[1])) / rng.uniform(7, 24), 1)
        end = np.clip(np.exp(rng.uniform(-0.55, 0.2)), *_TEMPI_BPM / beats["bpm"][0] / speed)
        speeds[1] = speed * end**reached
    elif way == "free":  # every beat at a speed of its own
        for each in [side] if rng.random() < 0.7 else [0, 1]:
            sides[each]["per_bar"] = 0
            speeds[each] = np.exp(rng.normal(-0.25, 0.45, len(sides[each])))
    elif way == "odd bar":
        sides[0] = sides[0][: -rng.choice([1, max(beats["per_bar"][0] // 2, 1)], p=[0.3, 0.7])]
    elif way == "half beat":
        sides[0]["length_s"][-1] *= rng.choice([0.5, 1.5])
    else:
        sources[1] = clips.pick(clips.any_music(rng), rng)
        other = _excerpt(sources[1], length_s, rng)
        sides[1] = other[np.argmax(other["number"] == 1) :] if other["number"][0] else other[:0]
        sides[1]["written"] = -1
        matched = speed * beats["bpm"][0] / other["bpm"][0]
        speeds[1] = matched if 0.8 < matched < 1.25 and rng.random() < 0.6 else 1.0
    runs = [
        Run(source, part, _speeds(part, speed, looseness, rng))
        for source, part, speed in zip(sources, sides, speeds, strict=True)
        if len(part)
    ]
    may_return = returns and len(runs) == 2 and way in ("bar", "tempo", "free", "cut")
    return _with_return(*runs, rng.uniform(9, length_s / 3)) if may_return else runs


def _with_return(home: Run, away: Run, away_s: float) -> list[Run]:
    """After whole bars of ``away``, ``home`` from its first downbeat, for as long as is needed."""
    ends_s = np.cumsum(away.beats["length_s"] / away.speeds)
    lines = np.flatnonzero((away.beats["number"][1:] == 1) & (ends_s[:-1] > away_s)) + 1
    if not lines.size:
        return [home, away]
    first = np.argmax(home.beats["number"] == 1)
    again = Run(home.clip, home.beats[first:], home.speeds[first:])
    return [home, Run(away.clip, away.beats[: lines[0]], away.speeds[: lines[0]]), *[again] * 3]
