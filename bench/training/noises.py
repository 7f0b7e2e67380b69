"""The sounds between songs: python -m bench.training.noises PACKAGES CLIPS --banks *.sf2"""

import argparse
import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, lfilter, oaconvolve, resample_poly

from bench.training import packages
from bench.training.material import DRUMS, NOTE, Rng
from bench.training.render import Sampler
from bench.training.spectra import RATE, Audio, spectra
from bench.training.studio import in_a_room, sing

LENGTH_S = 32
SIZE = LENGTH_S * RATE
COUNTS = {
    "talk": 176,
    "babble": 64,
    "applause": 112,
    "crowd": 48,
    "hum": 128,
    "hiss": 48,
    "tuning": 64,
}
_APPLAUSE_PROGRAM = 126


def _unit(audio: Audio) -> Audio:
    return audio / (audio.std() + 1e-9)


def _looped(audio: Audio, rng: Rng) -> Audio:
    """Pieces of a short sound from random places, so that it has no period."""
    out, at = np.zeros(SIZE + 4 * RATE), 0
    audio = resample_poly(audio, rng.integers(8, 13), 10)
    while at < SIZE:
        size = min(int(rng.uniform(1, 4) * RATE), audio.size - 1)
        out[at : at + size] += audio[rng.integers(audio.size - size) :][:size] * np.hanning(size)
        at += size // 3
    return out[:SIZE]


def made_up_words(rng: Rng) -> Audio:
    words = (
        "".join(rng.choice(list("bdfghklmnprstvwy")) + rng.choice(list("aeiou")) for _ in range(n))
        + rng.choice(["", "", "", "s", "t", "n", ",", "?"])
        for n in rng.integers(1, 4, 40)
    )
    voice = f"en+{rng.choice(['m1', 'm3', 'm7', 'f1', 'f2', 'f4'])}"
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        speed, pitch = str(rng.integers(100, 200)), str(rng.integers(20, 99))
        command = ["espeak-ng", "-v", voice, "-s", speed, "-p", pitch, "-w", file.name]
        subprocess.run([*command, " ".join(words)], check=True)
        return soundfile.read(file.name, dtype="float32")[0]


class Room:
    """Each public method makes LENGTH_S of one kind of sound."""

    def __init__(self, folder: Path, sampler: Sampler) -> None:
        self._voices: dict[str, list[Audio]] = {}
        for name, path in packages.sounds(packages.SPEECH, folder):
            if path.stat().st_size > 12_000:  # single words would be spoken like a count
                self._voices.setdefault(name.split(".")[0], []).append(packages.decode(path))
        self._crowds = packages.effects(packages.CROWDS, folder)
        self._weather = packages.effects(packages.WEATHER, folder)
        self._sampler = sampler

    def _speaker(self, rng: Rng) -> Audio:
        sources = [*self._voices.values(), max(self._voices.values(), key=len), None]
        lines, pieces, pause_s = sources[rng.integers(len(sources))], [], rng.uniform(0.02, 0.8)
        while sum(map(len, pieces)) < 1.4 * SIZE:
            line = lines[rng.integers(len(lines))] if lines else made_up_words(rng)
            line = line[rng.integers(max(line.size - 12 * RATE, 1)) :][: 12 * RATE]
            pieces += [_unit(line), np.zeros(int(rng.exponential(pause_s) * RATE), "f4")]
        return resample_poly(np.concatenate(pieces), rng.integers(8, 14), 10)[:SIZE]

    def talk(self, rng: Rng) -> Audio:
        return self._speaker(rng) if rng.random() < 0.3 else in_a_room(self._speaker(rng), rng)

    def babble(self, rng: Rng) -> Audio:
        """A synthetic voice's syllables, on no tune and in no time."""
        lengths_s = rng.uniform(0.07, rng.uniform(0.2, 0.4), 240)
        pauses_s = rng.exponential(np.where(rng.random(240) < 0.15, 0.4, rng.uniform(0, 0.06)))
        notes = np.zeros(240, NOTE)
        notes["start_s"], notes["length_s"] = (
            np.cumsum(lengths_s + pauses_s),
            np.roll(lengths_s, -1) - 0.1,
        )
        notes["key"] = rng.normal(rng.uniform(50, 62), rng.uniform(0.5, 3), 240)
        voice = sing(notes, SIZE, RATE, rng)
        return voice if rng.random() < 0.6 else in_a_room(voice, rng)

    def crowd(self, rng: Rng) -> Audio:
        voices = sum(self._speaker(rng) * rng.uniform(0.3, 1) for _ in range(rng.integers(2, 7)))
        recorded = _looped(self._crowds[rng.integers(len(self._crowds))], rng)
        return in_a_room(_unit(voices) + _unit(recorded) * np.exp(rng.normal(0, 2)), rng)

    def applause(self, rng: Rng) -> Audio:
        """People who each clap nearly evenly at a rate of their own, or a bank's recording."""
        if rng.random() < 0.25:
            held = [(rng.uniform(0, 0.5), LENGTH_S, 0, _APPLAUSE_PROGRAM, key, 100)
                    for key in rng.integers(48, 76, rng.integers(1, 4))]  # fmt: skip
            return self._sampler.play(np.array(held, NOTE), SIZE, rng)
        audio, t = np.zeros(SIZE), np.arange(int(0.06 * RATE)) / RATE
        people, jitter = int(np.exp(rng.uniform(1.6, 4.6))), np.exp(rng.uniform(-4.5, -1.8))
        usual_hz, spread, decay_s = rng.uniform(2.5, 5), rng.uniform(0.1, 0.3), rng.uniform(2, 14)
        for group in np.array_split(range(people), min(people, 8)):
            strokes, centre_hz = np.zeros(SIZE), np.exp(rng.uniform(6.5, 8))
            for _ in group:
                gap_s = np.exp(rng.normal(0, spread)) / usual_hz
                times_s = np.cumsum(gap_s * rng.normal(1, jitter, 400)) - rng.uniform(0, gap_s)
                at = (times_s[times_s < LENGTH_S] * RATE).astype(int)
                strokes[at] += np.exp(rng.normal(rng.normal(0, 0.4), 2 * jitter, at.size))
            band = butter(1, [centre_hz / rng.uniform(1.3, 9), 3 * centre_hz], "band", fs=RATE)
            clap = lfilter(*band, rng.normal(size=t.size)) * np.exp(-1000 * t / decay_s)
            audio += oaconvolve(strokes, clap)[:SIZE]
        cheers = _unit(_looped(self._crowds[0], rng)) * max(rng.uniform(-1.5, 1), 0)
        return _unit(audio) if rng.random() < 0.3 else in_a_room(_unit(audio) + cheers, rng)

    def hum(self, rng: Rng) -> Audio:
        """Mains hum or buzz, from a pure tone up. A codec makes a steady tone flutter."""
        hz = rng.choice([50, 50, 60]) + rng.normal(0, rng.choice([0, 0.02, 0.2]))
        partials = np.arange(1, int(np.exp(rng.uniform(0.7, 4.8))), rng.choice([1, 1, 2]))
        gains = partials ** -rng.uniform(0, 2) * np.exp(rng.normal(0, 0.5, partials.size))
        turns = np.outer(partials, np.arange(4097) / 4096) + rng.random((partials.size, 1))
        drift = np.interp(range(SIZE), np.linspace(0, SIZE, 9), rng.normal(0, 0.01, 9))
        phase = np.cumsum(hz + drift * (rng.random() < 0.5)) / RATE % 1
        audio = _unit(np.interp(4096 * phase, range(4097), gains @ np.sin(2 * np.pi * turns)))
        audio += self.hiss(rng) * 10 ** rng.uniform(-5, 0)
        if rng.random() < 0.3:
            file = io.BytesIO()
            soundfile.write(file, audio * 10 ** rng.uniform(-3, -1), RATE, "OPUS", format="OGG")
            file.seek(0)
            audio = soundfile.read(file)[0][:SIZE]
        return _unit(audio)

    def hiss(self, rng: Rng) -> Audio:
        if rng.random() < 0.2:
            return _unit(_looped(self._weather[rng.integers(len(self._weather))], rng))
        return _unit(lfilter([1], [1, -rng.choice([0, 0.5, 0.9, 0.99])], rng.normal(size=SIZE)))

    def tuning(self, rng: Rng) -> Audio:
        """Players who each sound their open strings, or try a drum, in their own time."""
        rows = []
        for channel in rng.choice([0, 1, 2, 3, DRUMS], rng.integers(1, 5), replace=False):
            program = rng.choice([0, 24, 25, 27, 29, 32, 33, 40, 42, 56, 65, 68])
            program *= channel != DRUMS
            keys = [36, 38, 42, 45, 48] if channel == DRUMS else rng.integers(28, 58) + np.r_[:25:5]
            at_s, key, pace_s = rng.uniform(0, 2), rng.choice(keys), rng.uniform(0.5, 2)
            while at_s < LENGTH_S:
                gap_s = 0.08 + rng.gamma(2, pace_s / 2) + rng.exponential(3) * (rng.random() < 0.1)
                key = rng.choice(keys) if rng.random() < 0.3 else key
                rows.append((at_s, gap_s, channel, program, key, rng.integers(50, 110)))
                at_s += gap_s
        return in_a_room(self._sampler.play(np.array(rows, NOTE), SIZE, rng), rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="where packages are unpacked")
    parser.add_argument("out", type=Path)
    parser.add_argument("--banks", type=Path, nargs="+", required=True)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    room, rng = Room(args.packages, Sampler(args.banks, [])), np.random.default_rng(0)
    for kind, count in COUNTS.items():
        for number in range(count):
            bands, semitones = spectra(getattr(room, kind)(rng))
            np.savez(args.out / f"{kind}_{number}_{number}.npz", bands=bands, semitones=semitones)


if __name__ == "__main__":
    main()
