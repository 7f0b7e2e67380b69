"""Turn a plan of sections into notes, with the beats that they are played to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rtmeter.synth.styles import STYLES, Grid, Hits

Texture = Literal["full", "no_drums", "drums", "half_time", "pad", "tremolo", "rest", "free"]
Part = Literal["drums", "bass", "chords", "lead", "pad"]

KICK, SNARE, HAT, CRASH = 36, 38, 42, 49  # General MIDI keys
_SCALES = [(0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10)]
_PARTS: dict[Texture, tuple[Part, ...]] = {
    "full": ("drums", "bass", "chords", "lead", "pad"),
    "half_time": ("drums", "bass", "chords", "lead", "pad"),
    "no_drums": ("bass", "chords", "lead", "pad"),
    "drums": ("drums",),
    "pad": ("pad",),
}


@dataclass(frozen=True)
class Section:
    """Some bars in one metre. ``divisions`` splits the beat: (2, 2) is sixteenths.

    Sections with the same metre, style and ``arrangement`` play the same groove. The texture
    ``free`` has no metre, and only takes its length from the bars.
    """

    bpm: float = 120.0
    bars: int = 8
    beats_per_bar: int = 4
    divisions: tuple[int, ...] = (2,)
    style: str = "plain"
    texture: Texture = "full"
    arrangement: int = 0
    end_bpm: float | None = None
    swing: float = 0.0  # every second step is late by this share of a step
    groups: tuple[int, ...] = ()  # of the beats, if they are not left to the band


class Note(NamedTuple):
    start_s: float
    length_s: float
    part: Part
    key: int
    strength: float
    arrangement: int


class Beat(NamedTuple):
    start_s: float
    length_s: float
    number: int
    section: int


@dataclass
class Score:
    notes: list[Note] = field(default_factory=list)
    beats: list[Beat] = field(default_factory=list)


class _Groove:
    """The two-bar loop of each part in a section, its chords, and its sounds."""

    def __init__(self, section: Section, seed: int) -> None:
        rng = np.random.default_rng([seed, section.arrangement])
        style = STYLES[section.style]
        self.bare = section.style == "metronome"
        self.plain = section.style == "plain"
        self.scale = np.array(_SCALES[rng.integers(2)]) + rng.integers(12)
        self.degrees = [0, *rng.permutation([1, 3, 4, 5, 6, 3, 4])[:3]]
        self.chord_bars = 1.0 if self.plain else rng.choice([0.5, 1, 1, 1, 1, 2, 2, 64])
        self.broken_chords = rng.random() < 0.3
        self.sustain = rng.uniform(0.3, 1.0, 2)
        self.lead_share = rng.choice([0, 0.4, 0.6, 0.8])
        self.has_pad = rng.random() < 0.3
        self.variation = 0 if self.plain else rng.choice([0, 0, 0.05, 0.15, 0.3])
        self.fill_share = rng.choice([0, 0.5, 0.9])
        self.keys = {
            "kick": int(rng.choice([35, KICK])),
            "snare": SNARE if self.plain else int(rng.choice([SNARE, SNARE, 40, 40, 37, 39])),
            "cymbal": HAT if self.plain else int(rng.choice([HAT, HAT, HAT, 44, 46, 51, 51, 70])),
            "extra": int(rng.choice([37, 44, 54, 56, 60, 62, 63, 69, 75, 76])),
        }
        self.rules = {
            name: str(rng.choice(getattr(style, name).split()))
            for name in ("kick", "snare", "cymbal", "extra", "bass", "chords")
        }
        if section.texture == "half_time":
            self.rules |= {"kick": "bar", "snare": "middle"}
        self.grid = Grid(section.beats_per_bar, section.divisions, rng, section.groups)
        self.loops: dict[str, list[Hits]] = {}
        for name, rule in self.rules.items():
            first = self.grid.draw(rule, rng)
            varies = rule in ("synco", "pushed") and rng.random() < 0.5
            self.loops[name] = [first, self.grid.draw(rule, rng) if varies else first]

    def key(self, bar: float, degree: int, lowest: int) -> int:
        """A note of the scale, counted from the root of the chord that sounds at ``bar``."""
        degree += int(self.degrees[int(bar / self.chord_bars) % len(self.degrees)])
        return lowest + int(self.scale[degree % 7] - lowest) % 12

    def hits(self, name: str, bar: int, rng: np.random.Generator) -> Hits:
        if rng.random() < self.variation or self.rules[name] == "sparse":
            return self.grid.draw(self.rules[name], rng)
        return self.loops[name][bar % 2]


_Played = list[tuple[float, float, Part, int, float]]  # step, length in steps, part, key, strength


def _drums(groove: _Groove, bar: int, rng: np.random.Generator) -> _Played:
    grid = groove.grid
    if groove.bare:
        accent = groove.has_pad or groove.broken_chords
        beats = range(0, grid.steps, grid.per_beat)
        return [(s, 0.2, "drums", 76 if accent and s == 0 else 77, 0.9) for s in beats]
    if groove.rules["kick"] == groove.rules["cymbal"] == "none":
        return []
    fills = bar % 4 == 3 and rng.random() < groove.fill_share
    fill_from = grid.steps - fills * grid.per_beat * int(rng.integers(1, 3))
    played: _Played = [
        (step, 1, "drums", key, strength * (0.7 if name in ("cymbal", "extra") else 1))
        for name, key in groove.keys.items()
        for step, strength in groove.hits(name, bar, rng).items()
        if step < fill_from
    ]
    stride = 0.5 if grid.per_beat == 2 and rng.random() < 0.5 else 1
    for at in np.arange(fill_from, grid.steps, stride):
        played.append((float(at), 1, "drums", int(rng.choice([SNARE, 43, 45, 47, 50])), 0.8))
    if bar % 4 == 0 and rng.random() < 0.6 * groove.fill_share:
        played.append((0, 4, "drums", CRASH, 0.8))
    return played


def _pitched(groove: _Groove, bar: int, rng: np.random.Generator, pad: bool) -> _Played:
    grid, played = groove.grid, _Played()
    if groove.bare:
        return played
    tune = int(rng.choice([0, 2, 4]))
    lead_rule = str(rng.choice(["pulse", "beats", "synco"]))
    lead = {s: v for s, v in grid.draw(lead_rule, rng).items() if rng.random() < groove.lead_share}
    lines: dict[Part, Hits] = {
        "bass": groove.hits("bass", bar, rng),
        "chords": groove.hits("chords", bar, rng),
        "lead": lead if bar % 4 != 3 else {},
        "pad": {0: 0.6} if pad or groove.has_pad else {},
    }
    for part, hits in lines.items():
        steps = sorted(hits)
        for i, (step, end) in enumerate(zip(steps, [*steps[1:], grid.steps], strict=False)):
            where, length = bar + step / grid.steps, float(end - step)
            if part == "bass":
                degree = 0 if i == 0 or rng.random() < 0.5 else int(rng.choice([4, 4, 2, 5, 6]))
                keys = [groove.key(where, degree, 31)]
                length *= 0.5 + 0.5 * groove.sustain[0]
            elif part == "lead":
                tune += int(rng.integers(-2, 3))
                keys = [groove.key(where, tune, 62)]
            elif part == "chords" and groove.broken_chords and len(steps) > 3:
                keys = [groove.key(where, (0, 4, 2, 4)[i % 4], (48, 55, 60, 55)[i % 4])]
                length *= 2
            else:
                keys = [groove.key(where, degree, 53) for degree in (0, 2, 4)]
                if part == "chords" and groove.rules["chords"] in ("off", "back"):
                    length = min(length, grid.per_pulse)
                length *= groove.sustain[1] if part == "chords" else 1
            played += [(step, length, part, key, hits[step]) for key in keys]
    return played


def _unmetred(
    section: Section, groove: _Groove, start_s: float, end_s: float, rng: np.random.Generator
) -> list[Note]:
    """Chords and a tune at random times, or one chord under a tremolo that speeds up."""
    notes, at_s = [], start_s
    if section.texture == "tremolo":
        while at_s < end_s:
            gap_s = 1 / (3 + 6 * (at_s - start_s) / (end_s - start_s))
            keys = [groove.key(0, degree, 53) for degree in (0, 2, 4)]
            notes += [Note(at_s, 0.6 * gap_s, "pad", key, 0.7, section.arrangement) for key in keys]
            at_s += gap_s
        return notes
    lines: list[tuple[Part, float]] = [
        ("pad", rng.uniform(1.5, 4)),
        ("lead" if rng.random() < 0.5 else "chords", rng.uniform(0.4, 3)),
    ]
    for part, mean_gap_s in lines:
        at_s = start_s
        while at_s < end_s:
            gap_s, root = 0.1 + rng.gamma(1.5, mean_gap_s / 1.5), int(rng.integers(7))
            for degree in (0, 2, 4) if part == "pad" else (0,):
                key = groove.key(0, root + degree, 50 if part == "pad" else 60)
                length_s = min(gap_s, end_s - at_s)
                notes.append(
                    Note(at_s, length_s, part, key, rng.uniform(0.4, 0.8), section.arrangement)
                )
            at_s += gap_s
    return notes


def compose(sections: Sequence[Section], *, seed: int, looseness_s: float = 0.0) -> Score:
    """Write out the sections. ``looseness_s`` is the spread of the players' timing."""
    rng = np.random.default_rng(seed)
    score, now_s, drift = Score(), 0.0, 0.0
    for index, section in enumerate(sections):
        groove, per_bar = _Groove(section, seed), section.beats_per_bar
        count = section.bars * per_bar
        edges_s = [now_s]
        for bpm in np.geomspace(section.bpm, section.end_bpm or section.bpm, count):
            drift = 0.93 * drift + rng.normal(0, 0.35 * looseness_s)
            edges_s.append(edges_s[-1] + 60 / bpm * math.exp(drift))
        now_s = edges_s[-1]
        score.beats += [
            Beat(edges_s[i], edges_s[i + 1] - edges_s[i], i % per_bar + 1, index)
            for i in range(count)
        ]
        if section.texture in ("free", "tremolo"):
            score.notes += _unmetred(section, groove, edges_s[0], now_s, rng)
        parts = _PARTS.get(section.texture, ())
        steps = np.arange(count * groove.grid.per_beat + 1)
        swung = (steps + section.swing * (steps % 2)) / groove.grid.per_beat
        steps_s = np.interp(swung, np.arange(count + 1), edges_s)
        for bar in range(section.bars if parts else 0):
            played = _drums(groove, bar, rng) + _pitched(groove, bar, rng, parts == ("pad",))
            for step, length, part, key, strength in played:
                if part in parts:
                    at = bar * groove.grid.steps + step
                    start_s, end_s = np.interp([at, at + length], steps, steps_s).tolist()
                    late_s = rng.normal(0, looseness_s * (1.6 if part == "lead" else 1))
                    strength *= 1 - min(abs(rng.normal(0, 12 * looseness_s)), 0.6)
                    start_s, length_s = max(start_s + late_s, 0), end_s - start_s
                    score.notes.append(
                        Note(start_s, length_s, part, key, strength, section.arrangement)
                    )
    return score
