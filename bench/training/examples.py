"""Endless variations of the rendered clips: remixed, spliced, and labelled frame by frame."""

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
import torch
from numpy.typing import NDArray

from bench.training.material import BEAT, DIVISIONS, Rng, Table, new_tempo
from bench.training.render import RATE, spectra
from dsp_kernels.jit import F32, F64
from dsp_kernels.onset import harmonic_change, superflux
from rtmeter.tracking import frontend as fe
from rtmeter.tracking.frontend import (
    FRAME_HZ,
    GROUP_EDGES,
    GROUPS,
    HARMONY_EVERY_FRAMES,
    HARMONY_RATES,
    WHITENING_FRAMES,
)

KINDS = ("tempo", "bar", "regroup", "top", "free")
_DRUM_KEYS = ([35, 36], [38, 39, 40, 37], [42, 44, 46, 51, 54, 59, 69, 70])
_OCTAVES = [np.log2(hz[1:-1] / 1000) for hz in (fe.quarter_tones_hz(), fe.semitones_hz())]
Clip = dict[str, NDArray]


@dataclass
class Example:
    """Front-end output for each frame, and the truth. Frame ``i`` ends at ``(i + 1) / 50`` s."""

    features: F32
    flux: F32
    chroma: F32
    beats: Table
    drums: F32  # (frames, 3): kick, snare and cymbal strokes
    changes: NDArray[np.int8]  # (beats, KINDS): 1 where a change starts, -1 if it may


@numba.njit
def _front_end(bands, semitones):
    features = np.zeros((len(bands), 3 * GROUPS + 2 * HARMONY_RATES.size), np.float32)
    flux, chromas = np.zeros(len(bands), np.float32), np.zeros((len(bands), 2, 12), np.float32)
    state, chroma = np.zeros((4, bands.shape[1]), np.float32), np.zeros((2, 12), np.float32)
    memory = np.zeros((2, HARMONY_RATES.size, 12), np.float32)
    change = np.zeros((2, HARMONY_RATES.size), np.float32)
    for i in range(len(bands)):
        groups = features[i, : 3 * GROUPS].reshape(3, GROUPS)
        flux[i] = superflux(bands[i], state, 1 / min(i + 1, WHITENING_FRAMES), GROUP_EDGES, groups)
        if (i + 1) % HARMONY_EVERY_FRAMES == 0:
            now = semitones[i // HARMONY_EVERY_FRAMES]
            harmonic_change(now, HARMONY_RATES, memory, chroma, change)
        features[i, 3 * GROUPS :], chromas[i] = change.ravel(), chroma
    return features, flux, chromas.reshape(-1, 24)


def _curve(octaves: F64, spread_db: float, rng: Rng) -> F32:
    """A random equaliser, as gains in power."""
    knots_db = rng.normal(0, spread_db, 10)
    return np.asarray(10 ** (np.interp(octaves, np.linspace(-5, 3.5, 10), knots_db) / 10), "f4")


def _power(spectrogram: NDArray, frames: F64, stretched: bool) -> F32:
    frames = np.clip(frames, 0, len(spectrogram) - 1.001)
    halves = torch.from_numpy(spectrogram)  # PyTorch widens them much faster than NumPy
    if not stretched:
        return halves[np.round(frames).astype(int)].float().square_().numpy()
    low, share = frames.astype(int), torch.from_numpy((frames % 1).astype("f4")[:, None])
    return halves[low].float().lerp_(halves[low + 1].float(), share).square_().numpy()


def _retune(power: F32, bands: float) -> F32:
    """Move a spectrogram up or down, which makes another drum of the same stroke."""
    place = np.arange(power.shape[1])
    source = place - bands * np.minimum((place + 1) / 34, 1)  # the low bands are wider
    return power[:, np.clip(np.round(source).astype(int), 0, place[-1])]


@numba.njit(fastmath=True)
def _smear(power, keep, share):
    """Trade a share of each band for its running mean: a slower attack and a longer ring."""
    mean = power[0].copy()
    for frame in power:
        for b in range(frame.size):
            mean[b] += (1 - keep) * (frame[b] - mean[b])
            frame[b] += share[b] * (mean[b] - frame[b])


def _recolour(drums: F32, rest: F32, rng: Rng) -> tuple[F32, F32]:
    """Stems with sounds that no bank has."""
    drums, rest = _retune(drums, rng.normal(0, 5)), _retune(rest, rng.normal(0, 3))
    for stem, chance, most in ((drums, 0.3, 0.8), (rest, 0.4, 1.0)):
        if rng.random() < chance:
            share = np.minimum(rng.uniform(0.3, 1.2) * _curve(_OCTAVES[0], 1, rng), most)
            _smear(stem, np.float32(rng.uniform(0.4, 0.88)), share)
    if rng.random() < 0.25:  # a wall of sound, in which the bands are squeezed one by one
        usual = rest.mean(0) + 1e-12
        rest = np.sqrt(rest * usual) + usual * np.float32(rng.uniform(0, 0.4))
    if rng.random() < 0.12:  # the bass drum ducks the rest, which swells between its strokes
        kick = drums[:, :5].mean(1, keepdims=True)
        _smear(kick, np.float32(rng.uniform(0.6, 0.85)), np.ones(1, "f4"))
        rest /= 1 + kick / (kick.mean() + 1e-12) * np.float32(rng.uniform(0.3, 2))
    return drums, rest


def _changes(beats: Table) -> NDArray[np.int8]:
    changes = np.zeros((len(beats), len(KINDS)), np.int8)
    for i in np.flatnonzero(beats["number"][1:] == 1) + 1:
        old, new = beats[i - 1], beats[i]
        if not (old["per_bar"] and new["per_bar"]):
            changes[i, 4] = old["per_bar"] != new["per_bar"]
            continue
        step = abs(np.log(new["bpm"] / old["bpm"]))
        changes[i, :2] = (
            (1 if step > 0.05 else -(step > 0.03).astype(int)),
            old["per_bar"] != new["per_bar"],
        )
        exact = old["written"] >= 0 and new["written"] >= 0
        a, b = (row["written" if exact else "heard"] for row in (old, new))
        if a != b and min(a, b) >= 0:
            top = all(x == y for x, y in zip(DIVISIONS[a], DIVISIONS[b], strict=False))
            heard = exact and (old["heard"], new["heard"]) == (a, b)
            changes[i, 3 if top else 2] = 1 if heard else -1 if exact or not top else 0
    return changes


def _against_the_backbeat(beats: Table, snare: F32) -> bool:
    """Whether the snare opens at half or double time, which would teach the wrong octave."""
    struck_s = np.flatnonzero(snare > 0.5) / FRAME_HZ
    if beats["per_bar"][0] != 4 or len(struck_s) < 2:
        return False
    at = np.interp(struck_s, beats["start_s"], np.arange(len(beats))) + beats["number"][0] - 1
    shares = np.bincount(np.round(2 * at).astype(int) % 8, minlength=8) / len(at)
    return bool(shares[4] > 0.6 or shares[1::2].min() > 0.15)


class Examples:
    def __init__(self, folder: Path, *, held_out: bool = False) -> None:
        paths = sorted(folder.glob("*_*_*.npz"))
        paths = [path for path in paths if (int(path.stem.split("_")[2]) % 16 == 0) == held_out]
        self.clips: list[Clip] = [dict(np.load(path)) for path in paths]
        self.speech = dict(np.load(folder / "speech.npz"))
        hiss = np.random.default_rng(0).normal(size=400 * RATE)
        self.hiss = [
            np.square(part / part.mean(0, dtype="f4"), dtype="f4") for part in spectra(hiss)
        ]

    def _pick(self, rng: Rng) -> Clip:
        """Any clip, with slow ones favoured: there are few, and they are easily heard doubled."""
        while True:
            clip = self.clips[rng.integers(len(self.clips))]
            if clip["beats"]["bpm"][0] < 92 or rng.random() < 0.65:
                return clip

    def _edit(self, length_s: float, share: float, rng: Rng) -> list[tuple[Clip, Table, F64]]:
        """Runs of beats to play in turn, and the speed of each beat."""
        clip = self._pick(rng)
        beats = clip["beats"]
        latest = np.searchsorted(beats["start_s"], beats["start_s"][-1] - length_s)
        beats = beats[rng.integers(latest + 1) :].copy()
        speed = np.exp(rng.normal(0, 0.06)) if rng.random() < 0.25 else 1.0
        bars = np.flatnonzero(beats["number"] == 1)
        cuts = bars[np.abs(beats["start_s"][bars] - beats["start_s"][0] - length_s / 2) < 5]
        steady = len(set(beats[["bpm", "per_bar", "written"]].tolist())) == 1
        if not (steady and len(cuts) and beats["per_bar"][0] and rng.random() < share):
            return [(clip, beats, np.full(len(beats), speed))]
        cut, kind, per_bar = rng.choice(cuts), rng.random(), beats["per_bar"][0]
        sides = [beats[:cut], beats[cut:]]
        clips, speeds, side = [clip, clip], [speed, speed], rng.integers(2)
        if kind < 0.22 and per_bar > 3:
            sides[side] = sides[side][sides[side]["number"] < per_bar]
            sides[side]["per_bar"] -= 1
        elif kind < 0.44 and per_bar < 7:
            longer = np.repeat(sides[side], 1 + (sides[side]["number"] == per_bar))
            again = np.flatnonzero(np.diff(longer["number"]) == 0) + 1
            again = again[again >= per_bar]
            longer[again] = longer[again - rng.integers(1, min(per_bar, 3) + 1)]
            longer["number"][again], longer["per_bar"] = per_bar + 1, per_bar + 1
            sides[side] = longer
        elif kind < 0.58:
            speeds[side] = new_tempo(beats["bpm"][0], rng) / beats["bpm"][0]
        elif kind < 0.66:  # one odd bar
            sides[0] = sides[0][: -rng.integers(1, max(per_bar - 1, 2))]
        else:
            clips[1] = self._pick(rng)
            sides[1] = clips[1]["beats"].copy()
            sides[1]["written"] = -1
            matched = speed * beats["bpm"][0] / sides[1]["bpm"][0]
            speeds[1] = matched if 0.8 < matched < 1.25 and rng.random() < 0.6 else 1.0
        return [
            (c, b, np.full(len(b), s))
            for c, b, s in zip(clips, sides, speeds, strict=False)
            if len(b)
        ]

    def _mix(self, clip: Clip, frames: F64, every: F64, stretched: bool, rng: Rng) -> list[F32]:
        """Power in both spectrograms, with a new balance and perhaps a voice on top."""
        drums_db = rng.normal(-2, 5) if rng.random() < 0.82 else rng.uniform(-30, -8)
        if clip["beats"]["written"][0] >= 0:
            drums_db = max(drums_db, -14)
        voice_db = rng.normal(-2, 4) if rng.random() < 0.55 else None
        seeds, start = (
            rng.integers(2**31, size=2),
            rng.integers(len(self.speech["semitones"]) - 999),
        )
        talks = np.repeat(rng.random(len(frames) // 100 + 1) < 0.7, 100)[: len(frames), None]
        stray, stray_db = self._pick(rng), rng.normal(-6, 4) if rng.random() < 0.45 else None
        speeds = np.repeat(np.exp(rng.normal(-0.3, 0.5, len(frames) // 12 + 1)), 12)[: len(frames)]
        wander = np.cumsum(speeds) % len(stray["rest_bands"])
        powers = []
        for name, at, octaves, step in (
            ("bands", frames, _OCTAVES[0], 1),
            ("semitones", every, _OCTAVES[1], HARMONY_EVERY_FRAMES),
        ):
            drums, rest = (
                _power(clip[f"{stem}_{name}"], at, stretched)
                * _curve(octaves, 4, np.random.default_rng(seed))
                for stem, seed in zip(("drums", "rest"), seeds, strict=False)
            )
            if step == 1 and len(at) and seeds[0] % 5:
                drums, rest = _recolour(drums, rest, np.random.default_rng(seeds))
            power = rest + drums * np.float32(10 ** (drums_db / 10))
            if voice_db is not None:
                voice = self.speech[name][start * HARMONY_EVERY_FRAMES // step :][: len(at)]
                gain = talks[::step][: len(at)] * np.float32(10 ** (voice_db / 10))
                power += np.square(voice, dtype="f4") * gain
            if stray_db is not None:  # other music at a wandering speed, like a free soloist
                where = np.resize(wander[::step] / step, len(at))
                power += _power(stray[f"rest_{name}"], where, True) * 10 ** (stray_db / 10)
            powers.append(power)
        return powers

    def _roughen(self, powers: list[F32], rng: Rng) -> None:
        """Make steady partials flutter, as voices, distortion and crowded mixes do on records."""
        depth = rng.uniform(0.2, 1) * (rng.random() < 0.75)
        for power, hiss, octaves in zip(powers, self.hiss, _OCTAVES, strict=True):
            flutter = hiss[rng.integers(len(hiss) - len(power)) :][: len(power)]
            power *= 1 + np.minimum(depth * _curve(octaves, 1.5, rng), 1) * (flutter - 1)

    def _record(self, power: F32, rng: Rng) -> F32:
        """Magnitudes after a noisy room, a compressor and a poor microphone."""
        if rng.random() < 0.7:
            start = rng.integers(len(self.hiss[0]) - len(power))
            level = power.mean(0) ** 0.6 * power.mean() ** 0.4 * _curve(_OCTAVES[0], 4, rng)
            power += self.hiss[0][start:][: len(power)] * level * 10 ** rng.uniform(-3.5, -0.5)
        if rng.random() < 0.5:
            loudness = np.convolve(power.mean(1), 0.8 ** np.arange(15))[: len(power)]
            power *= ((loudness + 0.2 * loudness.mean() + 1e-12) ** -rng.uniform(0, 0.6))[:, None]
        power *= _curve(_OCTAVES[0], 3, rng)
        if rng.random() < 0.12:
            power[:, rng.integers(84, fe.BANDS) :] *= 1e-5
        if rng.random() < 0.08:
            power[:, : rng.integers(2, 9)] *= 1e-2
        return np.sqrt(power)

    def _wait(self, powers: list[F32], frames: int, rng: Rng) -> None:
        """Put hiss, and perhaps talk, in place of the first frames."""
        gain, talks, start = 10 ** rng.uniform(-7, 0), rng.random() < 0.4, rng.integers(2000)
        for power, hiss, name, octaves, step in zip(
            powers,
            self.hiss,
            ("bands", "semitones"),
            _OCTAVES,
            (1, HARMONY_EVERY_FRAMES),
            strict=False,
        ):
            span = slice(start * HARMONY_EVERY_FRAMES // step, None)
            size, level = frames // step, power.mean() * _curve(octaves, 4, rng)
            power[:size] = hiss[span][:size] * level * gain
            power[:size] += talks * np.square(self.speech[name][span][:size], dtype="f4")

    def draw(self, frames: int, rng: Rng, *, edit_share: float) -> Example:
        while (example := self._attempt(frames, edit_share, rng)) is None:
            pass
        return example

    def _attempt(self, frames: int, edit_share: float, rng: Rng) -> Example | None:
        runs = self._edit(frames / FRAME_HZ + 2, edit_share, rng)
        beats = np.concatenate([run[1] for run in runs]).astype(BEAT)
        speeds, source_s = np.concatenate([run[2] for run in runs]), beats["start_s"].copy()
        beats["length_s"] /= speeds
        beats["bpm"] *= speeds
        beats["start_s"] = np.cumsum(beats["length_s"]) - beats["length_s"]
        beats["start_s"] -= rng.uniform(0, beats["length_s"][0]) * (rng.random() < 0.7)
        if beats["start_s"][-1] < frames / FRAME_HZ:
            return None
        now_s = np.arange(1, frames + 1) / FRAME_HZ
        row = np.searchsorted(beats["start_s"], now_s, "right") - 1
        at = (source_s[row] + (now_s - beats["start_s"][row]) * speeds[row]) * FRAME_HZ - 1
        owner = np.repeat(np.arange(len(runs)), [len(run[1]) for run in runs])[row]
        bands, semitones, drums, seed = [], [], [], rng.integers(2**31)
        sampled = np.arange(1, frames + 1) % HARMONY_EVERY_FRAMES == 0
        for index, (clip, _, speed) in enumerate(runs):
            mine, hits = at[owner == index], clip["hits"]
            every = (at[(owner == index) & sampled] + 1) / HARMONY_EVERY_FRAMES - 1
            mixer = np.random.default_rng([seed, clip is runs[0][0]])
            powers = self._mix(clip, mine, every, speed[0] != 1 or rng.random() < 0.1, mixer)
            bands.append(powers[0])
            semitones.append(powers[1])
            strokes = np.zeros((len(clip["rest_bands"]) + 2, 3), "f4")
            for column, keys in enumerate(_DRUM_KEYS):
                struck = hits[np.isin(hits["key"], keys)]
                where = np.clip(np.round(struck["start_s"] * FRAME_HZ), 0, len(strokes) - 1)
                strokes[where.astype(int), column] = np.minimum(struck["velocity"] / 80, 1)
            drums.append(strokes[np.clip(np.round(mine).astype(int), 0, len(strokes) - 1)])
        powers, strokes = [np.concatenate(bands), np.concatenate(semitones)], np.concatenate(drums)
        if _against_the_backbeat(beats, strokes[:300, 1]):
            return None
        if rng.random() < 0.1:
            bars = np.flatnonzero((beats["number"] == 1) & (beats["start_s"] < 0.7 * now_s[-1]))
            first = rng.choice(bars) if len(bars) else 0
            beats["per_bar"][:first] = 0
            strokes[row < first] = 0
            self._wait(powers, int(np.sum(row < first)), rng)
        self._roughen(powers, rng)
        features, flux, chroma = _front_end(
            self._record(powers[0], rng).astype("f4"), np.sqrt(powers[1]).astype("f4")
        )
        return Example(features, flux, chroma, beats, strokes, _changes(beats))
