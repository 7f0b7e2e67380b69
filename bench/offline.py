"""Compare the offline methods, or time the default: python -m bench.offline CORPUS [--long]"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from bench.accuracy.tracks import corpus_parser, markdown
from rtmeter import load_config
from rtmeter.cli.batch import find_audio, run_each
from rtmeter.configuration.offline import METHODS
from rtmeter.evaluation.annotations import read_annotations
from rtmeter.evaluation.scores import pool_scores, score_events
from rtmeter.offline.analysis import interpret, warm_up
from rtmeter.offline.input import listen

_CHANGING = ("band", "edits", "songs")
_MEASURES = {
    **{"pairwise_precision": "ppr", "pairwise_recall": "prr", "pfm": "pfm", "entropy_over": "So"},
    **{"entropy_under": "Su", "entropy_f": "Sf", "change_f3": "F3", "true_to_guess_s": "TTG (s)"},
    "guess_to_true_s": "GTT (s)",
}


def _score(job):
    path, config = job
    listening = listen(path, background_s=config.lartillot.background_s)
    truth = read_annotations(path, duration_s=listening.duration_s)
    events = {m: [e.to_dict() for e in interpret(listening, m, config).events] for m in METHODS}
    return path.parent.name, {m: score_events(events[m], truth, offline=True) for m in METHODS}


def compare(corpus: Path, config, jobs: int) -> None:
    paths = [p for p, _ in find_audio([corpus / s for s in (*_CHANGING, "controls", "gtzan")])[0]]
    warm_up()
    scored = list(run_each(_score, [(path, config) for path in paths], workers=jobs))

    def pooled(method, *groups):
        return pool_scores(scores[method] for group, scores in scored if group in groups)

    rows = {}
    for method in METHODS:
        figures = pooled(method, *_CHANGING)
        rows[f"`{method}`"] = {
            name: figures[k] for k, name in _MEASURES.items() if k in figures
        } | {
            "False a minute": pooled(method, "controls")["false_per_min"],
            "Levels F": pooled(method, "gtzan")["levels_f"],
        }
    print(markdown("Method", rows, list(rows["`default`"])))


def time_long_sets(corpus: Path) -> None:
    """Joins the folder's 48 kHz audio, over and over, and runs the command on it."""
    paths = [path for path, _ in find_audio([corpus / name for name in _CHANGING])[0]]
    print(
        "| Audio (min) | CPU (s) | Times real time | Peak memory (MB) |",
        "|" + " --- |" * 4,
        sep="\n",
    )
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (0.1, 12, 120):
            path, left = Path(folder, "set.wav"), round(minutes * 60 * 48_000)
            with soundfile.SoundFile(path, "w", 48_000, 1) as file:
                for source in paths * 10:
                    if left and soundfile.info(source).samplerate == 48_000:
                        audio = soundfile.read(source, left, dtype="float32", always_2d=True)[0]
                        file.write(np.clip(audio.mean(1), -1, 1))
                        left -= len(audio)
            command = [sys.executable, "-m", "rtmeter", "analyze", path]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                _, status, used = os.wait4(process.pid, 0)
            assert status == 0 and not left
            cpu_s, peak_mb = used.ru_utime + used.ru_stime, used.ru_maxrss / 1024
            print(
                f"| {minutes} | {cpu_s:.1f} | {60 * minutes / cpu_s:.0f} | {peak_mb:.0f} |",
                flush=True,
            )


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--long", action="store_true", help="time sets of up to two hours")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if args.long:
        time_long_sets(args.corpus)
    else:
        compare(args.corpus, load_config(overrides=args.set), args.jobs)


if __name__ == "__main__":
    main()
