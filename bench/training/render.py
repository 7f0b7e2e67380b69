"""Render training clips: python -m bench.training.render MIDI_FOLDER OUT --banks *.sf2

A clip holds the spectra of two stems, drums and the rest, so that training can remix them.
"""

import argparse
import pickle
from pathlib import Path

import fluidsynth
import numpy as np

from bench.training import loops, material, studio
from bench.training.arranging import DISTORTED, SINGER, rearrange
from bench.training.material import DRUMS, LEAD, Rng, Table
from bench.training.spectra import RATE, Audio, spectra
from rtmeter.synth import voices
from rtmeter.synth.score import Note, Part


class Sampler:
    """``kits`` are banks that hold only one recorded drum kit each."""

    def __init__(self, banks: list[Path], kits: list[Path]) -> None:
        options = {"synth.reverb.active": 0, "synth.chorus.active": 0, "synth.polyphony": 48}
        self.synth = fluidsynth.Synth(gain=0.4, samplerate=RATE, **options)
        self.banks = [self.synth.sfload(str(bank)) for bank in banks]
        self.kits = [self.synth.sfload(str(kit)) for kit in kits]

    def play(self, notes: Table, size: int, rng: Rng) -> Audio:
        synth, audio, done = self.synth, np.zeros(size, np.float32), 0
        banks, programs = rng.choice(self.banks, 16), {}
        if self.kits and rng.random() < 0.4:
            banks[DRUMS], notes = rng.choice(self.kits), notes.copy()
            notes["key"][(notes["channel"] == DRUMS) & (notes["key"] == 35)] = 36
        events = [(n[0], 1, *n[2:]) for n in notes.tolist()]
        events += [(n[0] + max(n[1] - 0.01, 0.03), 0, *n[2:]) for n in notes.tolist()]
        if rng.random() < 0.6 and np.any(notes["channel"] == LEAD):  # a singer's slides
            times_s = np.arange(0, size / RATE, 0.03)
            slide = np.convolve(rng.normal(0, 700, times_s.size), np.hanning(8), "same")
            bends = np.clip(slide + 1200 * np.sin(35 * times_s), -8000, 8000)
            events += [
                (t, 2, LEAD, 0, int(bend), 0) for t, bend in zip(times_s, bends, strict=False)
            ]
        synth.system_reset()
        for channel in range(16):
            synth.cc(channel, 7, int(rng.integers(80, 120)))
            synth.cc(channel, 1, int(max(rng.integers(-90, 90), 0)) * (channel != DRUMS))  # vibrato
        for at_s, kind, channel, program, key, velocity in [*sorted(events), (1e9, 0, 0, 0, 0, 0)]:
            until = min(round(at_s * RATE / 64) * 64, size)
            if until > done:
                audio[done:until] = synth.get_samples(until - done)[::2]
                done = until
            if kind == 1:
                if programs.get(channel) != program:
                    programs[channel], kit = program, 128 * (channel == DRUMS)
                    bank = int(banks[channel])
                    kit *= synth.sfpreset_name(bank, kit, 0) is not None
                    known = synth.sfpreset_name(bank, kit, program) is not None
                    synth.program_select(channel, bank, kit, program * known)
                synth.noteon(channel, key, velocity)
            elif kind == 2:
                synth.pitch_bend(channel, key)
            else:
                synth.noteoff(channel, key)
        return audio / 32768


def _synthesised(notes: Table, size: int, seed: int) -> Audio:
    parts: dict[int, Part] = {0: "bass", 2: "pad", DRUMS: "drums", LEAD: "lead"}
    played = [
        Note(max(at_s, 0), max(length_s, 0), parts.get(channel, "chords"), key, velocity / 127, 0)
        for at_s, length_s, channel, _, key, velocity in notes.tolist()
    ]
    return voices.render(played, length_s=size / RATE, samplerate=RATE, seed=seed)


def _produced(notes: Table, size: int, sampler: Sampler, rng: Rng) -> Audio:
    """The sound banks, with a singer and amplified guitars mixed in where the notes have them."""
    pitched = notes["channel"] != DRUMS
    sung = pitched & (notes["program"] == SINGER) & (notes["channel"] == LEAD)
    driven = pitched & np.isin(notes["program"], DISTORTED)
    audio = sampler.play(notes[~sung & ~driven], size, rng)
    audio /= audio.std() + 1e-6
    if driven.any():
        guitars = studio.overdrive(sampler.play(notes[driven], size, rng), RATE, rng)
        audio += guitars / (guitars.std() + 1e-6) * 10 ** (rng.normal(2, 3) / 20)
    if sung.any():
        voice = studio.sing(notes[sung], size, RATE, rng)
        audio += voice / (voice.std() + 1e-6) * audio.std() * 10 ** (rng.normal(-2, 3) / 20)
    return audio


def _length(beats: Table) -> int:
    return int((beats["start_s"][-1] + beats["length_s"][-1]) * 10 + 3) * RATE // 10


def _save(path: Path, notes: Table, beats: Table, drums: Audio, rest: Audio) -> None:
    arrays = {}
    for name, audio in (("drums", drums), ("rest", rest)):
        arrays[f"{name}_bands"], arrays[f"{name}_semitones"] = spectra(audio)
    hits = notes[notes["channel"] == DRUMS][["start_s", "key", "velocity"]]
    np.savez(path, beats=beats, hits=hits, **arrays)


def render_clip(notes: Table, beats: Table, sampler: Sampler, seed: int, path: Path) -> None:
    rng = np.random.default_rng([seed, 1])
    size, is_drum, stems = _length(beats), notes["channel"] == DRUMS, []
    plain = beats["written"][0] >= 0 and rng.random() < 0.12
    for name, stem in (("drums", notes[is_drum]), ("rest", notes[~is_drum])):
        synthetic = plain or (name == "drums" and rng.random() < 0.1)
        audio = _synthesised(stem, size, seed) if synthetic else _produced(stem, size, sampler, rng)
        stems.append((audio if plain else studio.in_a_room(audio, rng)) * (len(stem) > 0))
    _save(path, notes, beats, *stems)


def render_loop(seed: int, path: Path) -> None:
    rng = np.random.default_rng([seed, 3])
    notes, beats = loops.sequence(rng)
    is_drum, is_dry = notes["channel"] == DRUMS, rng.random() < 0.6
    stems = (loops.play(stem, _length(beats), rng) for stem in (notes[is_drum], notes[~is_drum]))
    _save(path, notes, beats, *(stem if is_dry else studio.in_a_room(stem, rng) for stem in stems))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("midi", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--banks", type=Path, nargs="+", required=True)
    parser.add_argument("--kits", type=Path, nargs="*", default=[])
    parser.add_argument("--loops", type=int, default=500, help="how many drum machine loops")
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 3000], metavar=("FROM", "TO"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    cache = args.out / "songs.pickle"
    if not cache.exists():
        read = (material.read_song(path) for path in sorted(args.midi.rglob("*.mid")))
        cache.write_bytes(pickle.dumps([song for song in read if song]))
    songs, sampler = pickle.loads(cache.read_bytes()), Sampler(args.banks, args.kits)
    for seed in range(args.loops):
        render_loop(seed, args.out / f"loop_{seed}_{seed}.npz")
    for seed in range(*args.seeds):
        index = seed // 2 % len(songs)
        notes, beats = (
            material.generated(seed) if seed % 2 else material.excerpt(songs[index], seed)
        )
        if len(notes) > 40 and seed % 5:
            notes = rearrange(notes, beats, np.random.default_rng([seed, 2]))
        if len(notes) > 40 and beats["start_s"][-1] > 20:
            name = f"made_{seed}_{seed // 2}" if seed % 2 else f"song_{seed}_{index}"
            render_clip(notes, beats, sampler, seed, args.out / f"{name}.npz")


if __name__ == "__main__":
    main()
