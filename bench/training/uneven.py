"""Music in uneven bars: other music cut to new bars note by note, and grooves that are born so.

A row of its beats is a group of two or three eighths, and its ``bpm`` is the rate of the quarters.
"""

import math
from collections.abc import Iterator
from itertools import count, cycle, islice

import numpy as np

from bench.training.material import BEAT, LENGTH_S, Rng, Table, banded
from rtmeter.synth.score import Section, compose

Bar = tuple[int, ...]  # its groups, in eighths
_SINGLES = {5: 14, 7: 26, 9: 12, 10: 10, 11: 9, 13: 8, 14: 8, 15: 3, 17: 2, 19: 2}
_SHARE_OF_CYCLES = 0.45
_STYLES = ("plain", "plain", "rock", "rock", "folk", "funk", "metal", "latin", "hiphop")


def _grouped(eighths: int, rng: Rng) -> Bar:
    """In twos and threes. A lone three is most often last."""
    threes = eighths % 2
    if eighths >= 6 + 3 * threes + 2 * (eighths != 6) and rng.random() < 0.4:
        threes += 2
    groups = [2] * ((eighths - 3 * threes) // 2) + [3] * threes
    return tuple(groups if rng.random() < 0.35 else rng.permutation(groups).tolist())


def pattern(rng: Rng) -> list[Bar]:
    """One uneven bar, two bars in turn, or three alike and a fourth."""
    if rng.random() > _SHARE_OF_CYCLES:
        odds = np.array([*_SINGLES.values()])
        return [_grouped(int(rng.choice([*_SINGLES], p=odds / odds.sum())), rng)]
    unit = int(rng.choice([1, 2], p=[0.6, 0.4]))
    usual = int(rng.choice([5, 6, 7, 7, 8, 8, 8, 9] if unit == 1 else [3, 4, 4, 4, 5]))
    other = max(usual + int(rng.choice([-3, -2, -1, -1, -1, 1, 1, 2])), 4 // unit)
    return [_grouped(unit * usual, rng)] * rng.choice([1, 3]) + [_grouped(unit * other, rng)]


def _plan(plain: Bar, eighth_s: float, rng: Rng) -> Iterator[Bar]:
    """Stretches of plain and of uneven bars, for ever."""
    home = pattern(rng)
    ways = [[home], [[plain], home], [[plain], home], [home, pattern(rng)], [home, [plain]]]
    for bars in cycle(ways[rng.integers(len(ways))]):
        length_s = rng.uniform(8, 16) if bars == [plain] else rng.uniform(14, 36)
        yield from bars * max(round(length_s / eighth_s / sum(map(sum, bars))), 2)


def _halves(bar: Bar, per_bar: int, rng: Rng) -> list[int]:
    """For each eighth of the new bar, which eighth of the old one is played.

    Each group opens with one of the old beats. Either the old bar is cut short, or it loses or
    gains beats, and a long group gains an eighth.
    """
    if sum(bar) < 2 * per_bar and bar[-1] == 3 and set(bar[:-1]) == {2} and rng.random() < 0.6:
        return list(range(sum(bar)))
    again = cycle(range(max(per_bar - 2, 1), per_bar))
    beats = [*range(min(per_bar, len(bar))), *islice(again, max(len(bar) - per_bar, 0))]
    if len(bar) > per_bar + 2:
        beats[per_bar:] = [1 + i % (per_bar - 1) for i in range(len(bar) - per_bar)]
    if len(bar) < per_bar and rng.random() < 0.3:
        beats[-1] = per_bar - 1
    halves = []
    for size, beat in zip(bar, beats, strict=True):
        halves += [2 * beat, 2 * beat + 1, 2 * int(rng.integers(per_bar)) + 1][:size]
    return halves


def _rows(bars: list[Bar], edges_s: np.ndarray, bpm: float) -> Table:
    sizes = np.concatenate(bars)
    beats, starts = np.zeros(len(sizes), BEAT), np.cumsum(sizes) - sizes
    beats["start_s"], beats["length_s"] = edges_s[starts], edges_s[starts + sizes] - edges_s[starts]
    beats["number"] = np.concatenate([np.arange(len(bar)) + 1 for bar in bars])
    beats["per_bar"] = np.repeat([*map(len, bars)], [*map(len, bars)])
    beats["bpm"], beats["heard"], beats["written"] = bpm, -1, -1
    return beats


def recut(notes: Table, beats: Table, rng: Rng) -> tuple[Table, Table] | None:
    """The first bars of steady music in new bars, at any speed. None if its beat is in three."""
    per_bar, bpm = int(beats["per_bar"][0]), float(beats["bpm"][0])
    is_unlike = (beats["per_bar"] != per_bar) | (beats["number"] != np.arange(len(beats)) % 4 + 1)
    old_bars = (np.argmax(is_unlike) if is_unlike.any() else len(beats)) // 4
    if per_bar != 4 or old_bars < 4 or np.mean(beats["heard"] >= 3) > 0.3:
        return None
    bpm = float(np.clip(bpm * math.exp(rng.normal(0.03, 0.14)), 66, 230))
    edges_s = np.r_[beats["start_s"], beats["start_s"][-1] + beats["length_s"][-1]]
    notes = notes.copy()
    ends = 2 * np.interp(notes["start_s"] + notes["length_s"], edges_s, np.arange(len(edges_s)))
    notes["start_s"] = 2 * np.interp(notes["start_s"], edges_s, np.arange(len(edges_s)))
    notes["length_s"] = ends - notes["start_s"]
    half_of, seed = np.floor(notes["start_s"] + 0.2), rng.integers(2**31)
    bars, parts, total = [], [], 0
    for index, bar in zip(count(), _plan((2,) * per_bar, 30 / bpm, rng), strict=False):
        first = 2 * per_bar * (index % (old_bars - old_bars % 2))
        for place, half in enumerate(_halves(bar, per_bar, np.random.default_rng([seed, *bar]))):
            part = notes[half_of == first + half]
            to_line = 2 * per_bar - half
            is_held = part["length_s"] > 0.9 * to_line
            part["length_s"] = np.where(is_held, sum(bar) - place, part["length_s"])
            part["length_s"] = np.minimum(part["length_s"], sum(bar) - place + 0.1)
            part["start_s"] += total + place - first - half
            parts.append(part)
        bars, total = [*bars, bar], total + sum(bar)
        if total * 30 / bpm > LENGTH_S:
            break
    notes, spread = np.concatenate(parts), rng.choice([0, 0.002, 0.004])
    drift = np.convolve(rng.normal(0, spread, total), 0.95 ** np.arange(60))[:total]
    edges_s = np.r_[0, np.cumsum(30 / bpm * np.exp(drift))]
    notes["start_s"] = np.interp(notes["start_s"], np.arange(total + 1), edges_s)
    notes["length_s"] *= 30 / bpm
    return notes, _rows(bars, edges_s, bpm)


def generated(rng: Rng) -> tuple[Table, Table]:
    """The built-in band. It accents the groups of eighths, or plays even bars in quarters."""
    rate_bpm, style = math.exp(rng.uniform(*np.log([140, 460]))), str(rng.choice(_STYLES))
    divisions = (2,) if rate_bpm < rng.uniform(140, 320) else ()
    bars, sections = [], []
    for bar in _plan((2, 2, 2, 2), 60 / rate_bpm, rng):
        if bars and bar == bars[-1]:
            sections[-1][1] += 1
        else:
            sections.append([bar, 1])
        bars.append(bar)
        if sum(map(sum, bars)) * 60 / rate_bpm > LENGTH_S:
            break
    has_quarters = rng.random() < 0.5
    played = [
        Section(rate_bpm / 2, n, len(bar), (2, *divisions), style)
        if has_quarters and set(bar) == {2} and len(bar) < 8
        else Section(rate_bpm, n, sum(bar), divisions, style, groups=bar)
        for bar, n in sections
    ]
    looseness_s = rng.choice([0, 0.004, 0.008])
    score = compose(played, seed=int(rng.integers(2**31)), looseness_s=looseness_s)
    eighths = [round(rate_bpm / played[beat.section].bpm) for beat in score.beats]
    lengths_s = np.repeat(np.divide([beat.length_s for beat in score.beats], eighths), eighths)
    edges_s = np.r_[0, np.cumsum(lengths_s)]
    return banded(score, rng), _rows(bars, edges_s, rate_bpm / 2)
