"""Notes and beat labels to train on: excerpts of MIDI files, and generated pieces."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import mido
import numpy as np
from numpy.typing import NDArray

from rtmeter.synth.score import Score, Section, compose
from rtmeter.synth.styles import STYLES

# One row a beat. `per_bar` is 0 without a metre, and an odd bar keeps that of its section.
# `heard` and `written` index DIVISIONS, or are -1 where unknown.
BEAT = np.dtype(
    [("start_s", "f8"), ("length_s", "f8"), ("bpm", "f4")]
    + [(name, "i1") for name in ("number", "per_bar", "heard", "written")]
)
NOTE = np.dtype(
    [("start_s", "f8"), ("length_s", "f8")]
    + [(name, "i2") for name in ("channel", "program", "key", "velocity")]
)
DIVISIONS = [(), (2,), (2, 2), (3,), (3, 2), (2, 3)]
DRUMS, LEAD = 9, 15
LENGTH_S = 54.0
PIVOTS = [2 / 3, 3 / 2, 3 / 4, 4 / 3, 4 / 5, 5 / 4]
PROGRAMS = {
    "bass": [32, 32, 33, 33, 34, 35, 36, 38, 39, 43, 58, 0, 87],
    "chords": [0, 0, 1, 2, 4, 5, 7, 16, 17, 18, 21, 24, 25, 25, 26, 27, 27, 28, 29, 30, 30, 45, 46,
               48, 61, 62, 81, 90, 105],
    "lead": [0, 11, 22, 26, 29, 40, 52, 53, 53, 54, 56, 65, 66, 71, 73, 80, 81, 85],
    "pad": [16, 19, 48, 49, 50, 52, 88, 89, 91, 94, 95],
    "drums": [0, 0, 8, 16, 24, 25, 25, 32, 40],
}  # fmt: skip
_CHANNELS = {"bass": 0, "chords": 1, "pad": 2, "drums": DRUMS, "lead": LEAD}

Table = NDArray[np.void]
Rng = np.random.Generator


def heard_divisions(positions: NDArray[np.float64], beats: int) -> int:
    """Which of DIVISIONS the onsets (in beats from 0) keep up, or -1 if that is unclear."""
    slots = np.zeros((beats, 12), bool)
    slots.flat[np.clip(np.round(positions * 12).astype(int), 0, slots.size - 1)] = True
    share = slots.mean(0)
    half, third = share[6], share[8]
    quarter, sixth = (share[3] + share[9]) / 2, (share[2] + share[10]) / 2
    if sixth > 0.4:
        return -1 if min(half, share[4]) < 0.5 else 4
    if third > 0.45 and half < 0.3:
        return 3
    if half > 0.45 and third < 0.4:
        return 2 if quarter > 0.35 else 1 if quarter < 0.2 and sixth < 0.2 else -1
    return 0 if share[2:11].max() < 0.15 else -1


def new_tempo(bpm: float, rng: Rng) -> float:
    while True:
        free = math.exp(rng.choice([-1, 1]) * rng.uniform(0.07, 0.42))
        ratio = float(rng.choice(PIVOTS)) if rng.random() < 0.5 else free
        if 58 <= bpm * ratio <= 195:
            return bpm * ratio


def _modulate(old: Section, rng: Rng) -> Section:
    while True:
        new, kind = old, rng.random()
        if kind < 0.08:
            return replace(old, texture="free")
        if kind < 0.2:
            tops = {(2,): (2, 2), (2, 2): (2,), (3,): (3, 2), (3, 2): (3,), (2, 3): (2, 2)}
            new = replace(new, divisions=tops.get(old.divisions, ()))
        else:
            if rng.random() < 0.55:
                new = replace(new, bpm=new_tempo(old.bpm, rng))
            if rng.random() < 0.45:
                new = replace(new, beats_per_bar=int(rng.choice([2, 3, 3, 3, 4, 4, 5, 5, 6, 7])))
            if rng.random() < 0.4 and old.divisions:
                new = replace(new, divisions=DIVISIONS[rng.choice([1, 1, 2, 3, 3, 3, 4, 5])])
        if new != old and _playable(new):
            return new


def _playable(section: Section) -> bool:
    compound = section.divisions[:1] == (3,)
    if section.beats_per_bar == 2 and not (compound and section.bpm < 135):
        return False
    if section.beats_per_bar > 4 and section.bpm < 85:
        return False
    return section.bpm * math.prod(section.divisions) <= 660


def _first_section(rng: Rng) -> Section:
    names = [*STYLES, *["plain"] * 6, *["rock", "ballad", "jazz"] * 3, "hiphop", "folk", "latin"]
    name = str(rng.choice(names))
    style = STYLES[name]
    while True:
        divisions = style.divisions[rng.integers(len(style.divisions))]
        odd = name in ("plain", "rock", "folk", "ballad", "jazz") and rng.random() < 0.35
        section = Section(
            bpm=math.exp(rng.uniform(*np.log(style.bpm))),
            beats_per_bar=int(rng.choice([2, 2, 3, 3, 3, 3, 5, 6, 7])) if odd else 4,
            divisions=divisions,
            style=name,
            swing=rng.uniform(0, 0.2) if divisions == (2, 2) and rng.random() < 0.25 else 0,
        )
        if name == "plain" and divisions[:1] == (3,) and rng.random() < 0.4:
            section = replace(section, bpm=section.bpm * 0.7)
        if section.bpm > 100 and rng.random() < 0.08:  # nothing between the beats, as in a waltz
            section = replace(section, divisions=(), swing=0)
        if _playable(section):
            return section


def plan(rng: Rng) -> list[Section]:
    """Sections joined by modulations, and by the things that are easily mistaken for them."""
    home = now = _first_section(rng)
    sections: list[Section] = []
    total_s, modulates = 0.0, rng.choice([0.0, 0.6, 0.9, 0.9])

    def add(section: Section, length_s: float) -> None:
        nonlocal total_s
        bar_s = 60 / section.bpm * section.beats_per_bar
        sections.append(replace(section, bars=max(2, round(length_s / bar_s))))
        total_s += sections[-1].bars * bar_s

    add(now, rng.uniform(10, 16))
    while total_s < LENGTH_S - 5:
        if rng.random() < modulates or now.texture == "free":
            away = now.texture == "free" or (now != home and rng.random() < 0.6)
            now = home if away else _modulate(now, rng)
            if rng.random() < 0.25:
                now = replace(now, arrangement=int(rng.integers(4)))
        else:
            event = rng.choice(
                [
                    "arrange",
                    "arrange",
                    "ramp",
                    "ramp",
                    "odd",
                    "odd",
                    "no_drums",
                    "no_drums",
                    "rest",
                    "drums",
                    "half_time",
                    "pad",
                    "tremolo",
                ]
            )
            if event == "arrange":
                now = replace(now, arrangement=now.arrangement + 1)
            elif event == "odd":
                beats = [n for n in (2, 2, 3, 5, 6) if n != now.beats_per_bar]
                sections.append(replace(now, bars=1, beats_per_bar=int(rng.choice(beats))))
            elif event == "ramp":
                end_bpm = float(np.clip(now.bpm * math.exp(rng.uniform(-0.2, 0.2)), 56, 215))
                add(replace(now, end_bpm=end_bpm), rng.uniform(12, 22))
                now = home = replace(now, bpm=end_bpm)
                continue
            else:
                brief = event in ("rest", "pad", "tremolo")
                add(replace(now, texture=event), rng.uniform(3, 6) if brief else rng.uniform(6, 14))
        add(now, rng.uniform(10, 15))
    return sections


def _humanise(notes: Table, beats: Table, rng: Rng) -> None:
    """Swing lighter or harder than triplets, and players who sit ahead of or behind the beat."""
    if np.mean(beats["heard"] == 3) > 0.8 and rng.random() < 0.7:
        count = np.arange(len(beats))
        at = np.interp(notes["start_s"], beats["start_s"], count)
        at += np.interp(at % 1, [0, 2 / 3, 1], [0, rng.uniform(-0.07, 0.05), 0])
        inside = notes["start_s"] < beats["start_s"][-1]
        notes["start_s"][inside] = np.interp(at, count, beats["start_s"])[inside]
    if rng.random() < 0.5:
        lag_s = rng.normal(0.003, 0.01, 16) * (np.arange(16) != DRUMS)
        notes["start_s"] += lag_s[notes["channel"]]
        tune = notes["channel"] == LEAD
        notes["start_s"][tune] += np.interp(
            notes["start_s"][tune], range(99), rng.normal(0.02, 0.04, 99)
        )


def banded(score: Score, rng: Rng) -> Table:
    """The built-in band's notes, on General MIDI instruments."""
    programs = {
        (part, n): rng.choice(choices) for part, choices in PROGRAMS.items() for n in range(12)
    }
    gains = {part: rng.uniform(0.65, 1) for part in PROGRAMS}
    return np.array(
        [
            (
                n.start_s,
                n.length_s,
                _CHANNELS[n.part],
                programs[n.part, n.arrangement],
                n.key,
                int(20 + 107 * n.strength * gains[n.part]),
            )
            for n in score.notes
        ],
        NOTE,
    )


def generated(seed: int) -> tuple[Table, Table]:
    rng = np.random.default_rng(seed)
    sections = plan(rng)
    score = compose(sections, seed=seed, looseness_s=rng.choice([0, 0.004, 0.008, 0.012, 0.018]))
    notes = banded(score, rng)
    beats = np.zeros(len(score.beats), BEAT)
    starts_s, lengths_s, beats["number"], owner = np.array(score.beats).T
    beats["start_s"], beats["length_s"] = starts_s, lengths_s
    positions = np.interp(notes["start_s"], starts_s, np.arange(len(beats)))
    for index, section in enumerate(sections):
        rows = np.flatnonzero(owner == index)
        inside = positions[(positions > rows[0] - 0.04) & (positions < rows[-1] + 0.95)] - rows[0]
        heard, written = heard_divisions(inside, len(rows)), DIVISIONS.index(section.divisions)
        if (heard, written) == (4, 5) or (section.swing > 0.08 and heard == -1):
            heard = written
        per_bar = sections[index - 1].beats_per_bar if section.bars == 1 else section.beats_per_bar
        beats["bpm"][rows] = np.geomspace(section.bpm, section.end_bpm or section.bpm, len(rows))
        beats["per_bar"][rows] = 0 if section.texture == "free" else per_bar
        beats["heard"][rows] = heard if section.texture == "full" else -1
        beats["written"][rows] = written
    _humanise(notes, beats, rng)
    return notes, beats


@dataclass
class Song:
    """A MIDI file whose notes agree with its bar lines. Their times are in beats."""

    notes: Table
    bpm: float
    per_bar: int


def read_notes(path: Path) -> tuple[Table, float, tuple[int, int]]:
    file = mido.MidiFile(path, clip=True)
    rows, sounding, tempi, signature, tick = [], {}, {}, (4, 4), 0
    program, volume = [0] * 16, [100] * 16
    for message in mido.merge_tracks(file.tracks, skip_checks=True):
        tick += message.time
        now = tick / file.ticks_per_beat
        if message.type == "set_tempo":
            tempi[now] = 6e7 / max(message.tempo, 1)
        elif message.type == "time_signature":
            signature = (message.numerator, message.denominator)
        elif message.type == "program_change":
            program[message.channel] = message.program
        elif message.type == "control_change" and message.control == 7:
            volume[message.channel] = message.value
        elif message.type in ("note_on", "note_off"):
            channel, name = message.channel, (message.channel, message.note)
            if (row := sounding.pop(name, None)) is not None:
                row[1] = now - row[0]
            if message.type == "note_on" and message.velocity:
                velocity = min(message.velocity * max(volume[channel], 40) // 105 + 1, 127)
                rows.append([now, 0.5, channel, program[channel], message.note, velocity])
                sounding[name] = rows[-1]
    notes = np.array([tuple(row) for row in rows], NOTE)
    in_force = np.searchsorted([0, *tempi], notes["start_s"], "right") - 1
    return notes, float(np.median(np.array([120, *tempi.values()])[in_force])), signature


def read_song(path: Path) -> Song | None:
    """The file, unless its grid, backbeat or chord changes contradict its time signature."""
    try:
        notes, bpm, (upper, lower) = read_notes(path)
    except (OSError, EOFError, ValueError, KeyError, IndexError):
        return None
    per_bar, quarters = (upper // 3, 1.5) if lower == 8 else (upper, 1.0)
    if lower == 2:
        per_bar, quarters = (2, 2.0) if bpm > 170 else (4, 1.0)
    if per_bar == 3 and bpm > 205:
        per_bar, quarters = 2, 3.0
    if (upper, lower) == (2, 4):
        per_bar = 4 if bpm > 90 else 2
    notes["start_s"] /= quarters
    notes["length_s"] /= quarters
    at, bpm = notes["start_s"], bpm / quarters
    slots = np.bincount(np.round(at * 12).astype(int) % 12, minlength=12)
    if not 52 <= bpm <= 215 or per_bar < 2 or slots[0] < max(0.22 * len(at), 0.9 * slots[1:].max()):
        return None
    snare = at[(notes["channel"] == DRUMS) & np.isin(notes["key"], [37, 38, 39, 40])]
    if per_bar == 4 and len(snare) > 30:
        eighths = np.bincount(np.round(snare * 2).astype(int) % 8, minlength=8) / len(snare)
        if eighths[[0, 4]].sum() > 0.6 or (eighths[1::2].sum() > 0.75 and bpm < 100):
            return None
    pitched = notes[notes["channel"] != DRUMS]
    chroma = np.zeros((int(at.max()) + 10, 12))
    for start, length, key in zip(
        pitched["start_s"], pitched["length_s"], pitched["key"], strict=False
    ):
        first = int(start + 0.1)
        span = max(1, min(round(length), 8))
        chroma[first : first + span, key % 12] += min(length, 1) * (2 if key < 50 else 1)
    chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 1e-9
    pairs = chroma[:-1] + chroma[1:]
    change = np.linalg.norm(pairs[2:] - pairs[:-2], axis=1)  # entry i is the line before beat i + 2
    by_place = [change[(place - 2) % per_bar :: per_bar].mean() for place in range(per_bar)]
    return Song(notes, bpm, per_bar) if by_place[0] >= 0.97 * max(by_place) else None


def _melody_channel(notes: Table) -> int | None:
    def is_tune(line: Table) -> bool:
        single = np.mean(np.diff(line["start_s"]) > 0.05) > 0.9 if len(line) > 25 else False
        return bool(single and 56 < np.median(line["key"]) < 82)

    channels = sorted(set(notes["channel"]) - {DRUMS})
    return next((c for c in channels if is_tune(notes[notes["channel"] == c])), None)


def excerpt(song: Song, seed: int) -> tuple[Table, Table]:
    """Part of a song in a new key and tempo, played loosely, perhaps with changes of tempo."""
    rng = np.random.default_rng(seed)
    per_bar = song.per_bar
    bpm = float(np.clip(song.bpm * math.exp(rng.normal(0, 0.07)), 52, 222))
    first_bar, last_bar = (int(f(song.notes["start_s"]) / per_bar) for f in (np.min, np.max))
    bars = min(round(LENGTH_S * bpm / 60 / per_bar), last_bar - first_bar)
    start, count = per_bar * int(rng.integers(first_bar, last_bar - bars + 1)), bars * per_bar
    notes = song.notes.copy()
    notes["start_s"] -= start
    notes = notes[(notes["start_s"] > -0.05) & (notes["start_s"] < count - 0.05)]
    beats = np.zeros(count, BEAT)
    beats["number"], beats["per_bar"] = np.arange(count) % per_bar + 1, per_bar
    beats["bpm"], beats["written"] = bpm, -1
    for row in range(0, count, 4 * per_bar):
        size, at = min(4 * per_bar, count - row), notes["start_s"] - row
        beats["heard"][row : row + size] = heard_divisions(at[(at >= 0) & (at < size)], size)
    if rng.random() < 0.4:
        beats["bpm"][bars // 3 * per_bar : 2 * bars // 3 * per_bar] = new_tempo(bpm, rng)
    has_drums = np.mean(notes["channel"] == DRUMS) > 0.1 if len(notes) else False
    spread = rng.choice([0, 0.002, 0.004, 0.007] if has_drums else [0, 0.006, 0.012, 0.02])
    drift = np.convolve(rng.normal(0, spread, count), 0.88 ** np.arange(30))[:count]
    beats["length_s"] = 60 / beats["bpm"] * np.exp(drift)
    edges_s = np.concatenate([[0], np.cumsum(beats["length_s"])])
    beats["start_s"] = edges_s[:-1]
    melody = _melody_channel(notes)
    ends_s = np.interp(notes["start_s"] + notes["length_s"], np.arange(count + 1), edges_s)
    notes["start_s"] = np.interp(notes["start_s"], np.arange(count + 1), edges_s)
    notes["length_s"] = ends_s - notes["start_s"]
    notes["start_s"] += rng.normal(0, rng.uniform(0, 0.004) + 1.2 * spread, len(notes))
    notes["velocity"] = np.clip(notes["velocity"] * rng.normal(1, 15 * spread, len(notes)), 1, 127)
    drums = notes["channel"] == DRUMS
    notes["key"][~drums] = np.clip(notes["key"][~drums] + rng.integers(-4, 5), 0, 127)
    notes["program"][drums] = rng.choice(PROGRAMS["drums"])
    if melody is not None and rng.random() < 0.7:
        tune = notes["channel"] == melody
        notes["channel"][notes["channel"] == LEAD] = melody
        notes["channel"][tune] = LEAD
        notes["program"][tune] = rng.choice([52, 53, 53, 54, 65, 66, 85, 22, 40])
        notes["start_s"][tune] += rng.normal(0.01, 0.03, tune.sum())
        notes["velocity"][tune] = np.clip(notes["velocity"][tune] * 1.25, 1, 127)
    _humanise(notes, beats, rng)
    return notes, beats
