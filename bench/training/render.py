"""Render training clips: python -m bench.training.render MIDI GROOVES OUT --banks *.sf2

A clip holds the spectra of two stems, drums and the rest, so that training can remix them.
"""

import argparse
import pickle
from pathlib import Path

import fluidsynth
import numpy as np

from bench.training import accompaniments, drummers, loops, material, studio, uneven
from bench.training.arranging import DISTORTED, SINGER, rearrange
from bench.training.material import DRUMS, LEAD, Rng, Table
from bench.training.spectra import RATE, Audio, spectra
from rtmeter.synth import voices
from rtmeter.synth.kit import folded
from rtmeter.synth.score import Note, Part

# How many clips of each kind are tried. The last two are in uneven bars: cut so, and born so.
CLIPS = {
    "loop": 360,
    "song": 520,
    "made": 440,
    "solo": 1400,
    "band": 240,
    "style": 200,
    "uneven": 260,
    "groove": 340,
}
_NOTES_SHARE = 0.25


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
    share = 0.7 if path.name.startswith("groove") else 0.12 * (beats["written"][0] >= 0)
    plain = rng.random() < share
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


def render_drummer(take: drummers.Take, sampler: Sampler, seed: int, path: Path) -> None:
    """A drummer alone has one stem. A share of them sound as a kit's notes do to the tracker."""
    rng = np.random.default_rng([seed, 4])
    notes, beats = drummers.excerpt(take, rng, is_alone=True)
    if rng.random() < _NOTES_SHARE:
        notes["key"] = [*map(folded, notes["key"])]
        audio = _synthesised(notes, _length(beats), seed)
    else:
        audio = studio.in_a_room(sampler.play(notes, _length(beats), rng), rng)
    bands, semitones = spectra(audio)
    hits = notes[["start_s", "key", "velocity"]]
    np.savez(path, beats=beats, hits=hits, rest_bands=bands, rest_semitones=semitones)


class Sources:
    """Gives the notes, the beats and the family of a clip of each kind, by its seed."""

    def __init__(self, midi: Path, grooves: Path, cache: Path) -> None:
        if not cache.exists():
            read = (material.read_song(path) for path in sorted(midi.rglob("*.mid")))
            cache.write_bytes(pickle.dumps([song for song in read if song]))
        self._songs, self._styles = pickle.loads(cache.read_bytes()), accompaniments.styles()
        self.takes = [*filter(None, map(drummers.read_take, sorted(grooves.rglob("*.mid"))))]
        odds = np.array([min(take.bars * take.per_bar / take.bpm, 5) for take in self.takes]) ** 0.6
        self._take_odds = odds / odds.sum()

    def take_number(self, seed: int) -> int:
        """Long takes are favoured."""
        return int(np.random.default_rng([seed, 5]).choice(len(self.takes), p=self._take_odds))

    def piece(self, kind: str, seed: int) -> tuple[Table, Table, int] | None:
        rng = np.random.default_rng([seed, *kind.encode()])
        if kind == "made":
            return *material.generated(2 * seed + 1), seed
        if kind == "song":
            family = seed % len(self._songs)
            return *material.excerpt(self._songs[family], 2 * seed), family
        if kind == "band":
            family = self.take_number(seed)
            return *drummers.excerpt(self.takes[family], rng, is_alone=False), family
        if kind == "style":
            family = seed % len(self._styles)
            song = accompaniments.song(self._styles[family], rng)
            return song and (*material.excerpt(song, seed), family)
        if kind == "groove":
            return *uneven.generated(rng), seed
        source = str(rng.choice(["song", "song", "song", "band", "band", "style", "made"]))
        piece = self.piece(source, seed + 10_000)
        cut = piece and uneven.recut(*piece[:2], rng)
        return cut and (*cut, piece[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("midi", type=Path)
    parser.add_argument("grooves", type=Path, help="the Groove MIDI Dataset's training split")
    parser.add_argument("out", type=Path)
    parser.add_argument("--banks", type=Path, nargs="+", required=True)
    parser.add_argument("--kits", type=Path, nargs="*", default=[])
    parser.add_argument("--kinds", nargs="+", choices=CLIPS, default=list(CLIPS))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    sources = Sources(args.midi, args.grooves, args.out / "songs.pickle")
    sampler = Sampler(args.banks, args.kits)
    for kind, seed in ((name, n) for name in args.kinds for n in range(CLIPS[name])):
        if kind == "loop":
            render_loop(seed, args.out / f"loop_{seed}_{seed}.npz")
        elif kind == "solo":
            family = sources.take_number(seed)
            path = args.out / f"solo_{seed}_{family}.npz"
            render_drummer(sources.takes[family], sampler, seed, path)
        elif (piece := sources.piece(kind, seed)) and len(piece[0]) > 40:
            notes, beats, family = piece
            if seed % 5 and kind not in ("band", "groove"):
                notes = rearrange(notes, beats, np.random.default_rng([seed, 2]))
            if len(notes) > 40 and beats["start_s"][-1] > 20:
                render_clip(notes, beats, sampler, seed, args.out / f"{kind}_{seed}_{family}.npz")


if __name__ == "__main__":
    main()
