"""The figures of docs/dj.md: python -m bench.dj CORPUS [--only PART]"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import soundfile

from bench.accuracy.tracks import corpus_parser, markdown
from bench.previews import keylock_errors
from rtmeter import load_config
from rtmeter.cli.batch import find_audio
from rtmeter.dj.decks import needle_s
from rtmeter.dj.library import open_library
from rtmeter.dj.profile import profile_of
from rtmeter.dj.ranking import rhythm_distances
from rtmeter.dj.rhythm import rhythm_of
from rtmeter.dj.transitions import Side, find_transitions
from rtmeter.offline.input import listen
from rtmeter.synth.pieces import Section, make_piece

RATE = 24_000
# B's beat rate over A's; the range of A's tempo; and each side's beats a bar and divisions.
_PAIRS = [
    ("1/1", (90, 150), (4, (2,)), (4, (2,))),
    ("1/1", (90, 130), (4, (2, 2)), (3, (2,))),
    ("2/3", (105, 150), (4, (2,)), (2, (3,))),
    ("3/2", (78, 100), (4, (3,)), (4, (2,))),
    ("3/4", (115, 150), (4, (3,)), (4, (2, 2))),
    ("4/3", (90, 115), (3, (2,)), (4, (2,))),
    ("5/4", (90, 120), (4, (2,)), (5, (2,))),
    ("4/5", (115, 150), (5, (2,)), (4, (2,))),
    ("2/1", (76, 88), (4, (2, 2)), (4, (2,))),
    ("1/2", (152, 176), (4, (2,)), (4, (2, 2))),
]
_DANCES = {
    "house": Section(bpm=125, style="dance", divisions=(2, 2)),
    "drum and bass": Section(bpm=174, style="breaks"),
    "hip hop": Section(bpm=90, style="hiphop", divisions=(2, 2)),
    "samba": Section(bpm=102, style="latin", divisions=(2, 2)),
    "reggae": Section(bpm=76, style="reggae", divisions=(2, 2)),
    "jive": Section(bpm=168, style="shuffle", divisions=(3,)),
    "waltz": Section(bpm=87, style="folk", beats_per_bar=3),
    "ska": Section(bpm=145, style="ska"),
}


def _play(section: Section, seed: int):
    bars = round(30 * section.bpm / 60 / section.beats_per_bar)
    return make_piece([replace(section, bars=bars)], samplerate=RATE, seed=seed, looseness_s=0.005)


def _side(piece, folder: Path, config) -> Side:
    soundfile.write(folder / "track.wav", piece.audio, RATE)
    profile = profile_of(folder / "track.wav", config)
    return Side(profile.pulses, profile.beats, profile.entry.phrases)


def pivots(corpus, config, folder) -> None:
    """The drift is between the true pivots of the two pieces, as the preview's needle lays them."""
    rng, results = np.random.default_rng(0), {}
    for seed in range(10 * len(_PAIRS)):
        text, tempi, *metres = _PAIRS[seed % len(_PAIRS)]
        ratio, bpm, style = Fraction(text), rng.uniform(*tempi), str(rng.choice(["plain", "rock"]))
        rates = bpm, bpm * ratio * rng.uniform(0.94, 1.06)
        pieces = [
            _play(Section(bpm=rate, beats_per_bar=n, divisions=d, style=style), 2 * seed + i)
            for i, (rate, (n, d)) in enumerate(zip(rates, metres, strict=True))
        ]
        sides = [_side(piece, folder, config) for piece in pieces]
        ways, drift_ms = find_transitions(*sides, config.dj), np.nan
        if ways and (way := ways[0]).ratio == ratio:
            a_s, b_s = (
                np.interp(np.arange(0, len(p.beats_s), 1 / n), range(len(p.beats_s)), p.beats_s)
                for p, n in zip(pieces, (ratio.numerator, ratio.denominator), strict=True)
            )
            a_s = a_s[(a_s > way.out_at) & (a_s < way.out_at + way.overlap_s)] - way.out_at
            under_s = way.in_at + needle_s(a_s, *sides, way)
            drift_ms = 1000 * np.abs(under_s[:, None] - b_s).min(1).max()
        results.setdefault("{}:{}".format(*sorted(ratio.as_integer_ratio())), []).append(drift_ms)
    results["All"] = [x for some in results.values() for x in some]
    print(
        "| Ratio | Right pivot first | Widest gap (ms): median | worst |",
        "|" + " --- |" * 4,
        sep="\n",
    )
    for name, drifts_ms in results.items():
        right = f"{np.isfinite(drifts_ms).sum()} of {len(drifts_ms)}"
        print(f"| {name} | {right} | {np.nanmedian(drifts_ms):.0f} | {np.nanmax(drifts_ms):.0f} |")


def keylock(corpus, config, folder) -> None:
    """Twenty previews of clicks and a tone, at pitches of up to 8 % either way."""
    rng = np.random.default_rng(0)
    pairs = [
        (rng.uniform(90, 175), rng.uniform(-7.5, 7.5), 100 * 60 ** rng.random()) for _ in range(20)
    ]
    cents, gaps_ms = np.abs([keylock_errors(folder, *pair, config.dj) for pair in pairs]).T
    print(f"Tone: median {np.median(cents):.2f} cents, worst {cents.max():.2f}")
    print(f"Widest gap of beats: median {np.median(gaps_ms):.1f} ms, worst {gaps_ms.max():.1f}")


def planning(corpus, config, folder) -> None:
    """Times the whole command on five sets of twenty whole records, which are in the cache."""
    paths, rng = [path for path, _ in find_audio([corpus / "whole"])[0]], np.random.default_rng(0)
    command = [sys.executable, "-m", "rtmeter", "mix", "--json", "--cache", folder / "cache.sqlite"]
    subprocess.run([*command, *paths, "--jobs=1"], capture_output=True, check=True)
    taken_s, cuts = [], 0
    for _ in range(5):
        began_s = time.perf_counter()
        plan = json.loads(subprocess.check_output([*command, *rng.permutation(paths)[:20]]))
        taken_s.append(time.perf_counter() - began_s)
        cuts += sum(row["transition"] is None for row in plan[1:])
    print(f"{len(plan)} tracks: {np.median(taken_s):.2f} s, worst {max(taken_s):.2f}; {cuts} cuts")


def _correctness(distances: np.ndarray, kinds: list[str]) -> float:
    nearest = np.argsort(distances + 1e9 * np.eye(len(kinds)))[:, :3]
    return float(np.mean(np.array(kinds)[nearest] == np.array(kinds)[:, None]))


def likeness(corpus, config, folder) -> None:
    paths = [path for path, _ in find_audio([corpus / "gtzan"])[0]]
    clips, rng = [soundfile.read(path, dtype="float32") for path in paths], np.random.default_rng(0)
    genres = [path.stem.split("_")[0] for path in paths]
    styles = [name for name in _DANCES for _ in range(10)]
    sections = [replace(_DANCES[s], bpm=_DANCES[s].bpm * rng.uniform(0.97, 1.03)) for s in styles]
    sources = (
        ((x[: len(x) // 2], rate) for x, rate in clips),
        ((x[len(x) // 2 :], rate) for x, rate in clips),
        ((x[len(x) // 2 :], round(rate * 1.12)) for x, rate in clips),
        ((_play(section, seed).audio, RATE) for seed, section in enumerate(sections)),
        clips,
    )
    firsts, seconds, sped, dances, whole = ([listen(*x).heard for x in some] for some in sources)

    def row(window, *, any_tempo=False, settings=config.dj):
        def distances(*sets):
            seeds, others = (
                [
                    rhythm_of(heard, settings).shapes[window].astype("<f2").tobytes()
                    for heard in some
                ]
                for some in sets
            )
            return np.array([rhythm_distances(x, others, any_tempo=any_tempo) for x in seeds])

        return [
            *(np.mean(distances(x, firsts).argmin(1) == range(len(x))) for x in (seconds, sped)),
            _correctness(distances(dances, dances), styles),
            _correctness(distances(whole, whole), genres),
        ]

    chances = (np.mean([x.count(kind) - 1 for kind in x]) / (len(x) - 1) for x in (styles, genres))
    rows = {
        "Default": row("overlap"),
        "`--window sliding`": row("sliding"),
        "`--any-tempo`": row("overlap", any_tempo=True),
        "`--set dj.drums_weight=0`": row("overlap", settings=replace(config.dj, drums_weight=0)),
        "Chance": [1 / len(clips), 1 / len(clips), *chances],
    }
    columns = ["Own first half", "The same, 12 % faster", "Dance styles", "Genres"]
    rows = {name: dict(zip(columns, values, strict=True)) for name, values in rows.items()}
    print(markdown("Mode", rows, columns))


def ranking(corpus, config, folder) -> None:
    """Times the whole command against 10,000 entries, copied from the profiles of 20 records."""
    paths = [path for path, _ in find_audio([corpus / "gtzan"])[0]][:20]
    profiles, cache = [profile_of(path, config) for path in paths], folder / "cache.sqlite"
    with open_library(cache, config) as library:
        library.store(library.key_of(paths[0]), profiles[0])
        for i in range(10_001):
            path = folder / ("many" if i else "one") / str(i // 100) / f"{i}.wav"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"0")
            library.store(library.key_of(path), profiles[i % len(profiles)])
    for flags in ([], ["--any-tempo"], ["--mixable"]):
        taken_s = []
        for name in ("one", "many") * 3:
            command = [
                sys.executable,
                "-m",
                "rtmeter",
                "similar",
                paths[0],
                folder / name,
                "--json",
            ]
            began_s = time.perf_counter()
            out = subprocess.check_output([*command, "--cache", cache, *flags])
            taken_s.append(time.perf_counter() - began_s)
        one_s, many_s = np.median(np.reshape(taken_s, (-1, 2)), 0)
        print(f"{len(json.loads(out))} tracks {flags}: {many_s:.2f} s; one track: {one_s:.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (pivots, keylock, planning, likeness, ranking)}
    parser = corpus_parser(__doc__)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](args.corpus, load_config(overrides=args.set), Path(folder))
        print(flush=True)


if __name__ == "__main__":
    main()
