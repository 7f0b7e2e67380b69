"""Endless variations of the clips: edited, remixed, set among noises, and labelled by the frame."""

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from bench.training.clips import PEOPLE, QUIET, Clip, Clips
from bench.training.edits import Run, edit
from bench.training.material import BEAT, DIVISIONS, Rng, Table
from bench.training.mixing import STRIDES, Mixer, Sound, add
from dsp_kernels.jit import F32, F64
from dsp_kernels.onset import harmonic_change, superflux
from rtmeter.tracking.features.chroma import HARMONY_EVERY_FRAMES, HARMONY_RATES
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import GROUP_EDGES, GROUPS, WHITENING_FRAMES
from rtmeter.tracking.networks.metre import KINDS

UNKNOWN = -1
_DRUM_KEYS = ([35, 36], [38, 39, 40, 37], [42, 44, 46, 51, 54, 59, 69, 70])
_SCENES = {"song": 0.73, "start": 0.12, "end": 0.07, "no song": 0.08}
_BETWEEN = {
    "talk": 0.27,
    "babble": 0.13,
    "applause": 0.2,
    "crowd": 0.06,
    "tuning": 0.1,
    "nothing": 0.24,
}


@dataclass
class Example:
    """Front-end output for each frame, and the truth. Frame ``i`` ends at ``(i + 1) / 50`` s."""

    features: F32
    flux: F32
    chroma: F32
    beats: Table
    drums: F32  # (frames, 3): kick, snare and cymbal strokes, or UNKNOWN
    scene: F32  # (frames, 2): whether there is music, and people with no music; or UNKNOWN
    changes: NDArray[np.int8]  # (beats, KINDS): 1 where a change starts, -1 if it may
    is_accompanied: bool  # by a voice or a soloist who is not in the clip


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


def _changes(beats: Table) -> NDArray[np.int8]:
    changes = np.zeros((len(beats), len(KINDS)), np.int8)
    slopes = np.pad(np.abs(np.diff(np.log(beats["bpm"].clip(1)))), (1, 1))
    for i in np.flatnonzero(beats["number"][1:] == 1) + 1:
        old, new = beats[i - 1], beats[i]
        if not (old["per_bar"] and new["per_bar"]):
            changes[i, 4] = old["per_bar"] != new["per_bar"]
            continue
        step = slopes[i] - max(slopes[i - 1], slopes[i + 1])  # a ramp is no step, however steep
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


def _strokes(clip: Clip, at: F64) -> F32:
    if "hits" not in clip:
        return np.full((len(at), 3), UNKNOWN, "f4")
    strokes, hits = np.zeros((len(clip["rest_bands"]) + 2, 3), "f4"), clip["hits"]
    for column, keys in enumerate(_DRUM_KEYS):
        struck = hits[np.isin(hits["key"], keys)]
        where = np.clip(np.round(struck["start_s"] * FRAME_HZ), 0, len(strokes) - 1)
        strokes[where.astype(int), column] = np.minimum(struck["velocity"] / 80, 1)
    return strokes[np.clip(np.round(at).astype(int), 0, len(strokes) - 1)]


def _stutter(at: F64, beats: Table, now_s: F64, rng: Rng) -> None:
    """For a bar or two, play the start of a bar again in dotted or triplet notes."""
    lines = np.flatnonzero((beats["number"] == 1) & (beats["per_bar"] == 4))
    lines = lines[(beats["start_s"][lines] > 5) & (beats["start_s"][lines] < now_s[-1] - 2)]
    if len(lines):
        beat = beats[rng.choice(lines)]
        since_s = now_s - beat["start_s"]
        frames = np.flatnonzero((since_s >= 0) & (since_s < rng.choice([4, 8]) * beat["length_s"]))
        figure_s = rng.choice([3 / 4, 3 / 4, 3 / 2, 2 / 3]) * beat["length_s"]
        at[frames] = np.interp(beat["start_s"] + since_s[frames] % figure_s, now_s, at)


class Examples:
    def __init__(self, folder: Path, *, held_out: bool = False, bass_share: float = 0) -> None:
        self._clips = Clips(folder, held_out=held_out)
        self._mixer = Mixer(self._clips, bass_share)

    def draw(
        self,
        frames: int,
        rng: Rng,
        *,
        edit_share: float,
        kind: str = "",
        scene: str = "",
        way: str = "",
        returns: bool = False,
    ) -> Example:
        """``kind`` is one of ``clips.SHARES``. It, the scene and the edit are by default drawn."""
        kind = kind or self._clips.any_music(rng)
        scene = scene or str(rng.choice(list(_SCENES), p=list(_SCENES.values())))
        while True:
            runs = edit(self._clips, kind, frames / FRAME_HZ + 2, edit_share, rng, way, returns)
            if played := self._play(runs, frames, rng):
                sound, beats, strokes = played
                if kind in ("loop", "solo", "uneven", "groove") or not _against_the_backbeat(
                    beats, strokes[:300, 1]
                ):
                    break
        roughness = {"take": 0.5, "loop": 0.3, "solo": 0.15, "groove": 0.3}.get(kind, 0.9)
        is_accompanied = self._mixer.accompany(sound, roughness, rng)
        if rng.random() < roughness**2:
            self._mixer.roughen(sound, rng)
        changes = _changes(beats)
        truth = self._stage(scene, sound, beats, rng)
        song = np.flatnonzero(truth[:, 0] == 1)
        first_s, last_s = song[[0, -1]] / FRAME_HZ if len(song) else (0, 0)
        changes[(beats["start_s"] < first_s + 0.1) | (beats["start_s"] > last_s)] = 0
        is_early = beats["start_s"] < first_s + 5  # too little was heard of what came before
        changes[is_early] = -np.abs(changes[is_early])
        strokes[truth[:, 0] != 1] = UNKNOWN
        is_clean = rng.random() < 0.15
        bands = np.sqrt(sound[0]) if is_clean else self._mixer.record(sound[0], rng)
        heard = _front_end(bands.astype("f4"), np.sqrt(sound[1]).astype("f4"))
        return Example(*heard, beats, strokes, truth, changes, is_accompanied)

    def _play(self, runs: list[Run], frames: int, rng: Rng) -> tuple[Sound, Table, F32] | None:
        """The sound of the runs, their beats in its time, and the strokes. None if too short."""
        beats = np.concatenate([run.beats for run in runs]).astype(BEAT)
        speeds, source_s = np.concatenate([run.speeds for run in runs]), beats["start_s"].copy()
        beats["length_s"] /= speeds
        beats["bpm"] *= speeds
        beats["start_s"] = np.cumsum(beats["length_s"]) - beats["length_s"]
        beats["start_s"] -= rng.uniform(0, beats["length_s"][0]) * (rng.random() < 0.7)
        if beats["start_s"][-1] < frames / FRAME_HZ:
            return None
        now_s = np.arange(1, frames + 1) / FRAME_HZ
        row = np.searchsorted(beats["start_s"], now_s, "right") - 1
        at = (source_s[row] + (now_s - beats["start_s"][row]) * speeds[row]) * FRAME_HZ - 1
        if len(runs) == 1 and beats["bpm"][0] > 100 and rng.random() < 0.15:
            _stutter(at, beats, now_s, rng)
        owner = np.repeat(np.arange(len(runs)), [len(run.beats) for run in runs])[row]
        parts, strokes, seed = [], [], rng.integers(2**31)
        is_sampled = np.arange(1, frames + 1) % HARMONY_EVERY_FRAMES == 0
        for index, run in enumerate(runs):
            mine = owner == index
            places = [at[mine], (at[mine & is_sampled] + 1) / HARMONY_EVERY_FRAMES - 1]
            colours = np.random.default_rng([seed, run.clip is runs[0].clip])
            is_stretched = run.speeds[0] != 1 or rng.random() < 0.1
            parts.append(self._mixer.play(run.clip, places, is_stretched, colours))
            strokes.append(_strokes(run.clip, at[mine]))
        return [*map(np.concatenate, zip(*parts, strict=True))], beats, np.concatenate(strokes)

    def _stage(self, scene: str, sound: Sound, beats: Table, rng: Rng) -> F32:
        """Start or end the song on a downbeat, and add the room's noises. Gives Example.scene."""
        frames = len(sound[0])
        now_s, truth = np.arange(1, frames + 1) / FRAME_HZ, np.zeros((frames, 2), "f4")
        lines_s = beats["start_s"][(beats["number"] <= 1) & (beats["per_bar"] > 0)]
        lines_s = lines_s[(lines_s < 0.7 * now_s[-1]) & (lines_s > 4 * (scene == "end"))]
        line_s = rng.choice(lines_s) if len(lines_s) else np.inf
        start_s = {"start": line_s, "no song": np.inf}.get(scene, -np.inf)
        end_s = line_s + 0.08 if scene == "end" else np.inf
        plays = (now_s >= start_s) & (now_s < end_s)
        beats["per_bar"][(beats["start_s"] < start_s) | (beats["start_s"] > end_s)] = 0
        fading = np.exp(-np.maximum(now_s - end_s, 0) / np.exp(rng.uniform(-3.5, -0.7)))
        for power, stride in zip(sound, STRIDES, strict=True):
            if end_s < np.inf:  # the last chord rings out
                last = int(end_s * FRAME_HZ) // stride
                power[last:] = power[last]
            power *= ((now_s >= start_s) * fading)[stride - 1 :: stride, None].astype("f4")
        truth[:, 0] = np.where((now_s >= end_s) & (now_s < end_s + 1.5), UNKNOWN, plays)
        if rng.random() < (0.2 if scene == "song" else 0.85):
            gains = np.full(frames, 10 ** rng.uniform(-6, -1))
            add(sound, self._mixer.noise(str(rng.choice(QUIET, p=[0.7, 0.3])), frames, rng), gains)
        if scene == "song" and rng.random() < 0.12:
            gains = np.full(frames, 10 ** rng.uniform(-1.5, 0.2))
            add(sound, self._mixer.noise(str(rng.choice(PEOPLE)), frames, rng), gains)
        for span in self._gaps(now_s, start_s, end_s, rng) if scene != "song" else ():
            kind = str(rng.choice(list(_BETWEEN), p=list(_BETWEEN.values())))
            if kind != "nothing":
                gains = np.convolve(span, np.ones(size := rng.integers(1, 40)) / size)[:frames]
                add(sound, self._mixer.noise(kind, frames, rng), gains * 10 ** rng.uniform(-2, 0.3))
                truth[span & ~plays] = UNKNOWN if kind == "tuning" else (0, 1)
        return truth

    @staticmethod
    def _gaps(now_s: F64, start_s: float, end_s: float, rng: Rng) -> list[NDArray[np.bool_]]:
        """The time outside the song, give or take a little, in one part or two."""
        slack_s = rng.uniform(-1, 2.5)
        is_idle = (now_s < start_s - slack_s) | (now_s > end_s + slack_s)
        is_early = now_s < rng.uniform(-now_s[-1], now_s[-1])
        return [span for span in (is_idle & is_early, is_idle & ~is_early) if span.any()]
