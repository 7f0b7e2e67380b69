"""Five-fold cross-validation of ``rtmeter midi-meter``, beside two baselines.

    python -m bench.midi_meter FOLDER [--repeats 3] [--methods accents prima-ga]

The truth is each file's own time signature, which no method is shown. Files with the same name
are versions of one song, and share a fold. Models are fitted to the files as they are, as
``--train`` does. Half of the files under test are delayed by a random number of beats, less than
a bar; or, in the rows marked "cut", lose that many beats of their music and start at tick 0. A
file that is refused counts as wrong.
"""

import argparse
import os
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

os.environ.update(MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

from rtmeter.cli.batch import find_files
from rtmeter.cli.options import whole_number
from rtmeter.errors import RtmeterError
from rtmeter.symbolic.examples import Example, example_of
from rtmeter.symbolic.features import Features, features_of
from rtmeter.symbolic.meters import BAR_EIGHTHS, BEAT_EIGHTHS, IS_TRIPLE, METERS, Signature
from rtmeter.symbolic.midi_files import MIDI_SUFFIXES, read_midi
from rtmeter.symbolic.model import METHODS, estimate, fit_model, load_model
from rtmeter.symbolic.notes import STEPS_PER_EIGHTH, STEPS_PER_QUARTER, Notes, notes_of
from rtmeter.symbolic.signatures import DEFAULT, agree, declared
from rtmeter.text import printable, say

_FOLDS = 5

Answers = list[tuple[Signature, Signature]]
"""The truth, and what was answered."""


@dataclass(frozen=True)
class Song:
    name: str
    notes: Notes
    features: Features
    truth: Signature


def read_songs(folder: Path) -> tuple[list[Song], int, list[float]]:
    """The songs; how many files were refused; and the CPU time that the command takes on each."""
    songs, refused, times_s = [], 0, []
    shipped = load_model()
    for path, _ in find_files([folder], MIDI_SUFFIXES, "MIDI")[0]:
        began_s = time.process_time()
        try:
            midi = read_midi(path)
            notes = notes_of(midi, str(path))
        except RtmeterError as error:
            say(str(error))
            refused += 1
            continue
        features = features_of(notes)
        estimate(shipped, features)
        times_s.append(time.process_time() - began_s)
        truth, _ = declared(midi, notes)
        if truth and truth.meter in METERS:
            songs.append(Song(path.name, notes, features, truth))
    return songs, refused, times_s


def shifted(song: Song, rng: np.random.Generator, *, cut: bool) -> Song:
    meter = METERS.index(song.truth.meter)
    beats = rng.integers(1, BAR_EIGHTHS[meter] // BEAT_EIGHTHS[meter])
    steps = int(beats * BEAT_EIGHTHS[meter] * STEPS_PER_EIGHTH)
    notes = song.notes
    if cut:
        steps = -steps - int(notes.steps[0] - notes.steps[0] % STEPS_PER_EIGHTH)
        notes = notes.where(notes.steps + steps >= 0)
    notes = notes.delayed(steps)
    downbeat_quarters = song.truth.first_downbeat_quarters + steps / STEPS_PER_QUARTER
    truth = Signature(song.truth.meter, downbeat_quarters % (BAR_EIGHTHS[meter] / 2))
    return Song(song.name, notes, features_of(notes), truth)


def by_autocorrelation(notes: Notes) -> Signature:
    """4/4, 3/4 or 6/8, by the lags at which onsets, weighted by their lengths, recur most."""
    weights = np.sqrt(notes.lengths_steps.clip(1, 4 * STEPS_PER_QUARTER))
    curve = np.bincount(notes.steps, weights)[::STEPS_PER_EIGHTH]
    centred = curve - curve.mean()

    def at(*lags: int) -> float:
        return sum(centred[lag:] @ centred[:-lag] / max(len(curve) - lag, 1) for lag in lags)

    meter = "4/4" if at(8, 16) >= at(6, 12) else "3/4" if at(2, 4) >= at(3, 9) else "6/8"
    places = np.arange(len(curve)) % BAR_EIGHTHS[METERS.index(meter)]
    return Signature(meter, int(np.bincount(places, curve).argmax()) / 2)


def cross_validate(
    songs: Sequence[Song], examples: Sequence[Example], methods: Sequence[str], seed: int
) -> dict[str, Answers]:
    rng = np.random.default_rng(seed)
    names = rng.permutation(sorted({song.name for song in songs}))
    fold_of = {name: index % _FOLDS for index, name in enumerate(names)}
    moves = rng.permutation(len(songs)) % 2
    answers: defaultdict[str, Answers] = defaultdict(list)
    for fold in range(_FOLDS):
        others = [e for e, s in zip(examples, songs, strict=True) if fold_of[s.name] != fold]
        model = fit_model(others, methods=methods)
        for song, is_moved in zip(songs, moves, strict=True):
            if fold_of[song.name] != fold:
                continue
            late, cut = (shifted(song, rng, cut=cut) if is_moved else song for cut in (False, True))
            for method in methods:
                answers[method].append((late.truth, estimate(model, late.features, method)))
                answers[f"{method}, cut"].append((cut.truth, estimate(model, cut.features, method)))
            answers["autocorrelation"].append((late.truth, by_autocorrelation(late.notes)))
            answers["always 4/4 from 0"].append((late.truth, DEFAULT))
    return answers


def shares_right(answers: Answers, refused: int) -> list[float]:
    is_triple = dict(zip(METERS, IS_TRIPLE, strict=True))
    marks = [
        (
            is_triple[truth.meter] == is_triple[answer.meter],
            truth.meter == answer.meter,
            agree(truth, Signature(truth.meter, answer.first_downbeat_quarters)),
            agree(truth, answer),
        )
        for truth, answer in answers
    ]
    return list(np.sum(marks, axis=0) / (len(answers) + refused))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--repeats", type=whole_number(1, 100), default=3, help="with new folds")
    parser.add_argument("--seed", type=whole_number(0, 2**32), default=100)
    args = parser.parse_args()
    songs, refused, times_s = read_songs(args.folder)
    if len({song.name for song in songs}) < 4 * _FOLDS:
        raise RtmeterError(f"{args.folder} has too few songs with a time signature: give 20")
    examples = [example_of(song.notes, song.truth) for song in songs]
    repeats = [
        cross_validate(songs, examples, args.methods, args.seed + n) for n in range(args.repeats)
    ]
    median_s, most_s = np.median(times_s), max(times_s)
    print(
        f"{len(songs)} files, {refused} refused; CPU a file {median_s:.3f} s, at most {most_s:.2f}"
    )
    print(f"\n{'Mean (range)':20}{'Duple/triple':22}{'Signature':22}{'First downbeat':22}Both")
    for name in repeats[0]:
        columns = np.transpose([shares_right(answers[name], refused) for answers in repeats])
        cells = (f"{c.mean():.3f} ({c.min():.3f}-{c.max():.3f})" for c in columns)
        print(f"{name:20}" + "   ".join(cells))
    first = repeats[0][args.methods[0]]
    print(f"\n{args.methods[0]}, first repeat: the truth down, the answer across")
    print(" " * 6 + "".join(f"{meter:>6}" for meter in METERS))
    for meter in METERS:
        said = [answer.meter for truth, answer in first if truth.meter == meter]
        print(f"{meter:6}" + "".join(f"{said.count(other):6}" for other in METERS))
    sure = [agree(*pair) for pair in first if getattr(pair[1], "probability", 0) >= 0.9]
    print(f"\nOf {len(sure)} answers with a probability of 0.9 or more, {sum(sure)} are right")


if __name__ == "__main__":
    try:
        main()
    except RtmeterError as error:
        sys.exit(printable(str(error)))
