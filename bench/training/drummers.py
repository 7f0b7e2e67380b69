"""Real drummers, from the Groove MIDI Dataset: alone, and with a generated band around them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.training.material import (
    BEAT,
    DIVISIONS,
    DRUMS,
    LENGTH_S,
    NOTE,
    PROGRAMS,
    Rng,
    Table,
    banded,
    heard_divisions,
    read_notes,
)
from rtmeter.synth.score import Section, compose

_NAME = re.compile(r".*_(?P<style>[a-z]+)[^_]*_(?P<bpm>\d+)_beat_(?P<upper>\d)-(?P<lower>\d)")
_ROLAND = {22: 42, 26: 46, 58: 43}
# The built-in band's styles that go with each of the drummers'.
_BACKINGS = {
    "jazz": ["jazz"],
    "blues": ["shuffle"],
    "country": ["country"],
    "punk": ["punk"],
    "reggae": ["reggae", "ska"],
    "dance": ["dance"],
    "rock": ["rock", "rock", "metal", "riff"],
    "latin": ["latin"],
    "afrocuban": ["latin"],
}
_FEWEST_BARS = 2


@dataclass
class Take:
    """The strokes of whole bars, with their times in beats of the click."""

    strokes: Table
    style: str
    bpm: float
    per_bar: int
    bars: int


def read_take(path: Path) -> Take | None:
    """None for a fill, and for a bar that is not in quarters or dotted quarters."""
    if not (name := _NAME.fullmatch(path.stem)):
        return None
    upper, is_in_eighths = int(name["upper"]), name["lower"] == "8"
    per_bar, quarters = (upper // 3, 1.5) if is_in_eighths else (upper, 1.0)
    strokes = read_notes(path)[0]
    strokes["start_s"] /= quarters
    strokes["key"] = [_ROLAND.get(key, key) for key in strokes["key"]]
    bars = int((strokes["start_s"].max() + 0.6) / per_bar)
    if (is_in_eighths and upper % 3) or bars < _FEWEST_BARS:
        return None
    strokes = strokes[strokes["start_s"] < bars * per_bar - 0.1]
    return Take(strokes, name["style"], int(name["bpm"]) / quarters, per_bar, bars)


def _backing(take: Take, bars: int, heard: int, rng: Rng) -> Table:
    """Pitched parts, with their times in beats."""
    style = str(rng.choice(_BACKINGS.get(take.style, ["funk", "hiphop", "rock"])))
    divisions = DIVISIONS[heard] if heard > 0 else (3,) if style == "jazz" else (2,)
    sections = [
        Section(60, 8, take.per_bar, divisions, style, "no_drums", arrangement=int(arrangement))
        for arrangement in rng.integers(2, size=math.ceil(bars / 8))
    ]
    notes = banded(compose(sections, seed=int(rng.integers(2**31))), rng)
    notes["start_s"] += rng.normal(0, rng.uniform(0.005, 0.025), len(notes))
    return notes[notes["start_s"] < bars * take.per_bar - 0.1]


def excerpt(take: Take, rng: Rng, *, is_alone: bool) -> tuple[Table, Table]:
    """Part of a take, or a short one again and again, at a tempo that drifts."""
    bpm = float(np.clip(take.bpm * math.exp(rng.normal(0, 0.05)), 52, 222))
    bars, per_bar = round(LENGTH_S * bpm / 60 / take.per_bar), take.per_bar
    count, first = bars * per_bar, rng.integers(max(take.bars - bars, 0) + 1) * per_bar
    rounds = math.ceil(bars / take.bars)
    notes = np.tile(take.strokes, rounds)
    notes["start_s"] += np.repeat(np.arange(rounds), len(take.strokes)) * take.bars * per_bar
    notes["start_s"] -= first
    notes = notes[(notes["start_s"] > -0.1) & (notes["start_s"] < count - 0.1)].astype(NOTE)
    notes["channel"], notes["program"] = DRUMS, rng.choice(PROGRAMS["drums"])
    beats = np.zeros(count, BEAT)
    beats["number"], beats["per_bar"] = np.arange(count) % per_bar + 1, per_bar
    beats["bpm"], beats["written"] = bpm, -1
    beats["heard"] = heard = heard_divisions(notes["start_s"], count)
    if not is_alone:
        notes = np.concatenate([notes, _backing(take, bars, heard, rng)])
    spread = rng.choice([0, 0.002, 0.004, 0.006])
    drift = np.convolve(rng.normal(0, spread, count), 0.95 ** np.arange(60))[:count]
    beats["length_s"] = 60 / bpm * np.exp(drift)
    beats["start_s"] = np.cumsum(beats["length_s"]) - beats["length_s"]
    notes["length_s"] *= 60 / bpm
    edges_s = np.r_[-60 / bpm, beats["start_s"], beats["length_s"].sum()]
    notes["start_s"] = np.interp(notes["start_s"], np.arange(-1, count + 1), edges_s)
    return notes, beats
