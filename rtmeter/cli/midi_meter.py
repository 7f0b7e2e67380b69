"""``rtmeter midi-meter``."""

import argparse
import json
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from rtmeter.cli.batch import find_files
from rtmeter.cli.main import UsageError
from rtmeter.cli.options import whole_number
from rtmeter.cli.saving import Saver
from rtmeter.errors import RtmeterError
from rtmeter.plotting import require_matplotlib
from rtmeter.symbolic import model as models
from rtmeter.symbolic.examples import example_of
from rtmeter.symbolic.features import features_of
from rtmeter.symbolic.meters import METERS
from rtmeter.symbolic.midi_files import MIDI_SUFFIXES, read_midi
from rtmeter.symbolic.notes import notes_of
from rtmeter.symbolic.plot import plot_weights
from rtmeter.symbolic.signatures import DEFAULT, agree, corrected, declared
from rtmeter.text import say

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_ONE_METER_SHARE = 0.9
_FEWEST_TO_TRAIN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", metavar="FILE", type=Path, nargs="*", help="a MIDI file, or a folder of them")
    add("--check", action="store_true", help="list only files whose own signature disagrees")
    add("--write", metavar="OUT", type=Path, help="save a corrected copy: a .mid file or a folder")
    add(
        "--plot",
        metavar="OUT",
        type=Path,
        nargs="?",
        const=Path(),
        help="draw the weights: a .png, .pdf or .svg file, or a folder (default: this one)",
    )
    add("--overwrite", action="store_true", help="replace an earlier copy, plot or model")
    add("--method", choices=models.METHODS, help=f"default: {models.METHODS[0]}")
    add("--model", metavar="FILE", type=Path, help="a model of your own, to use or to write")
    add("--train", metavar="FOLDER", type=Path, help="fit --model to the MIDI files there")
    add("--seed", metavar="N", type=whole_number(0, 2**32), help="for --train; default 0")


def run(args: argparse.Namespace) -> int:
    if args.train:
        return _train(args)
    if not args.paths:
        raise UsageError("there is nothing to read: name a MIDI file or a folder")
    if args.seed is not None:
        raise UsageError("only training is random: leave out --seed, or add --train")
    files, problems = find_files(args.paths, MIDI_SUFFIXES, "MIDI")
    if args.plot and args.plot.suffix.lower() in MIDI_SUFFIXES:
        raise UsageError(f"--plot would draw into {args.plot}: put it after the MIDI files")
    for out, suffixes in ((args.write, MIDI_SUFFIXES), (args.plot, _PLOT_SUFFIXES)):
        if out and _is_file_name(out, suffixes) and len(files) > 1:
            raise UsageError(f"{out} can take only one of {len(files)} files: name a folder")
    if args.plot:
        require_matplotlib()
    model = models.load_model(args.model or models.SHIPPED)
    for problem in problems:
        say(problem)
    saver = Saver([path for path, _ in files], overwrite=args.overwrite)
    all_good = not problems
    for path, relative in files:
        try:
            _estimate_file(path, relative, model, args, saver)
        except RtmeterError as error:
            say(str(error))
            all_good = False
    return 0 if all_good else 1


def _estimate_file(
    path: Path, relative: Path, model: models.Model, args: argparse.Namespace, saver: Saver
) -> None:
    midi = read_midi(path, say)
    notes = notes_of(midi, str(path))
    found = models.estimate(model, features_of(notes), args.method or models.METHODS[0])
    line = {
        "path": str(path),
        "meter": found.meter,
        "first_downbeat_quarters": round(found.first_downbeat_quarters, 4),
        "probability": round(found.probability, 3),
    }
    stated, share = declared(midi, notes) if args.check or args.write else (None, 1.0)
    if args.check:
        stated = stated or DEFAULT
        if agree(stated, found):
            return
        line["declared_meter"] = stated.meter
        line["declared_first_downbeat_quarters"] = round(stated.first_downbeat_quarters, 4)
    print(json.dumps(line), flush=True)
    if args.write:
        name = relative.with_suffix(".mid") if relative.suffix.lower() == ".rmi" else relative
        out = args.write if _is_file_name(args.write, MIDI_SUFFIXES) else args.write / name
        saver.save(out, lambda draft: draft.write_bytes(corrected(midi, found)))
        if share < _ONE_METER_SHARE:
            say(f"{path} changes its time signature, and {out} does not: check the copy")
    if args.plot:
        is_file = _is_file_name(args.plot, _PLOT_SUFFIXES)
        out = args.plot if is_file else args.plot / relative.with_suffix(".png")
        saver.save(out, lambda draft: plot_weights(str(path), notes, found, draft))


def _train(args: argparse.Namespace) -> int:
    if not args.model:
        raise UsageError("--train needs somewhere to save its model: add --model FILE")
    if args.paths or args.check or args.write or args.plot or args.method:
        raise UsageError("--train fits every method and no more: give only --model and --seed")
    if not args.train.is_dir():
        raise RtmeterError(f"{args.train} is not a folder: give --train one with MIDI files")
    files = [path for path, _ in find_files([args.train], MIDI_SUFFIXES, "MIDI")[0]]
    saver = Saver(files, overwrite=args.overwrite)
    saver.check(args.model)
    examples = []
    all_good = True
    for path in files:
        try:
            midi = read_midi(path, say)
            notes = notes_of(midi, str(path))
        except RtmeterError as error:
            say(str(error))
            all_good = False
            continue
        stated, share = declared(midi, notes)
        if stated and stated.meter in METERS and share >= _ONE_METER_SHARE:
            examples.append(example_of(notes, stated))
        else:
            say(f"{path} is left out: it does not state just one of {', '.join(METERS)}")
    if len(examples) < _FEWEST_TO_TRAIN:
        raise RtmeterError(
            f"{args.train} has {len(examples)} MIDI files to learn from: "
            f"give at least {_FEWEST_TO_TRAIN} with true time signatures"
        )
    model = models.fit_model(examples, seed=args.seed or 0)
    saver.save(args.model, lambda draft: draft.write_bytes(models.model_bytes(model)))
    counts = Counter(example.signature.meter for example in examples)
    say(f"{args.model} is fitted to " + ", ".join(f"{counts[m]} in {m}" for m in sorted(counts)))
    return 0 if all_good else 1


def _is_file_name(out: Path, suffixes: Collection[str]) -> bool:
    return out.suffix.lower() in suffixes and not out.is_dir()
