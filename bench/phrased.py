"""Generated tracks that are built of phrases, for the DJ tools' benchmark and tests."""

from dataclasses import replace

import numpy as np

from rtmeter.synth.pieces import Piece, Section, make_piece

_STYLES = ("plain", "dance", "dance", "rock", "funk", "hiphop", "breaks", "latin")
_TEXTURES = ("full", "full", "full", "drums", "no_drums")


def phrased_track(seed: int, bars: int, samplerate: int, phrases: int = 5) -> tuple[Piece, list]:
    """A piece, and when its phrases start. Each differs from the last in its parts or its sounds.

    Half of the pieces open with a lead-in of one to four bars, which is no phrase.
    """
    rng = np.random.default_rng([seed, bars])
    groove = Section(bpm=rng.uniform(96, 150), bars=bars, style=str(rng.choice(_STYLES)))
    sections = [replace(groove, texture=str(rng.choice(["full", "drums"])))]
    while len(sections) < phrases:
        section = replace(groove, texture=str(rng.choice(_TEXTURES)), arrangement=rng.integers(2))
        if section != sections[-1]:
            sections.append(section)
    lead_bars = int(rng.choice([0, 0, 0, 0, 1, 2, 3, 4]))
    lead_in = [replace(groove, bars=lead_bars, texture="no_drums", arrangement=2)] * (lead_bars > 0)
    piece = make_piece([*lead_in, *sections], samplerate=samplerate, seed=seed)
    return piece, piece.beats_s[4 * lead_bars :: 4 * bars].tolist()


def looped_track(seed: int, bars: int, samplerate: int, loops: int = 4) -> tuple[Piece, list]:
    """One loop over and over, after up to 2 s of silence; and when each starts."""
    rng = np.random.default_rng([seed, bars, 1])
    groove = Section(bpm=rng.uniform(96, 150), bars=bars, style=str(rng.choice(_STYLES)))
    piece = make_piece([groove], samplerate=samplerate, seed=seed)
    size = round(4 * bars * 60 / groove.bpm * samplerate)
    loop = np.pad(piece.audio, (0, size))[:size]
    silence = np.zeros(round(rng.choice([0, 0, 0.1, 2]) * samplerate), np.float32)
    starts_s = (len(silence) + size * np.arange(loops)) / samplerate
    audio = np.concatenate([silence, np.tile(loop, loops)])
    beats_s = np.add.outer(starts_s, piece.beats_s).ravel()
    numbers = np.tile(piece.beat_numbers, loops)
    return replace(piece, audio=audio, beats_s=beats_s, beat_numbers=numbers), starts_s.tolist()
