"""Songs in many styles, written by MMA (Musical MIDI Accompaniment) over random chords."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.training.material import Rng, Song, read_notes

_LIBRARY = Path("/usr/share/mma/lib")
_NO_GROOVE = re.compile("intro|end|fill|metronome|none|break", re.IGNORECASE)
_KEYS = (["C", "Dm", "Em", "F", "G7", "Am", "G", "F"], ["Am", "Dm", "E7", "F", "G", "C", "Am7"])
_BARS = 48
# Tempi by a word in the style's name. The first that is found counts.
_TEMPI_BPM = {
    "slow|ballad|hymn|lullaby|spiritual|bolero|bld": (60, 92),
    "fast|bebop|quick|jive|charleston|vien|dixie|gypsy": (150, 210),
    "swing|jazz|waltz|twist|polka|boggie|boogie|rock.?n|ska|salsa|mambo": (110, 180),
    "": (88, 140),
}


@dataclass(frozen=True)
class Style:
    path: Path
    grooves: tuple[str, ...]


def styles() -> list[Style]:
    found = []
    for path in sorted(_LIBRARY.rglob("*.mma")):
        names = re.findall(r"^\s*DefGroove\s+(\S+)", path.read_text("latin-1"), re.I | re.M)
        if grooves := tuple(name for name in names if not _NO_GROOVE.search(name)):
            found.append(Style(path, grooves))
    return found


def _chart(style: Style, rng: Rng) -> str:
    lines, chords = [f"RndSeed {rng.integers(9999)}", f"Use {style.path}"], _KEYS[rng.integers(2)]
    for _ in range(_BARS // 16):
        lines.append(f"Groove {rng.choice(style.grooves)}")
        loop = [chords[0], *rng.choice(chords, rng.choice([1, 3, 3, 7]))]
        lines += np.resize(np.repeat(loop, rng.choice([1, 1, 2])), 16).tolist()
    return "\n".join(lines) + "\n"


def song(style: Style, rng: Rng) -> Song | None:
    """None if MMA refuses the style, or its bars are not those of its time signature."""
    with tempfile.TemporaryDirectory() as folder:
        chart = Path(folder) / "song.mma"
        chart.write_text(_chart(style, rng))
        if subprocess.run(["mma", chart], capture_output=True, check=False).returncode:
            return None
        notes = read_notes(chart.with_suffix(".mid"))[0]
    if not len(notes):
        return None
    written = round(notes["start_s"].max() / _BARS + 0.01)
    name = style.path.stem
    if written == 6:  # MMA counts 6/8 in six
        written = 2
        notes["start_s"] /= 3
        notes["length_s"] /= 3
        name = name if "march" in name else "slow"
    span = next(bpm for words, bpm in _TEMPI_BPM.items() if re.search(words, name, re.IGNORECASE))
    return Song(notes, float(rng.uniform(*span)), written) if 2 <= written <= 5 else None
