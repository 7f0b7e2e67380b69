"""Try values of settings: python -m bench.accuracy.tune CORPUS pulse.tilt=-1,0,1 [KEY=...]

Each key is tried in turn, and keeps its best value. The last row for a key is cross-validated: each
track is scored with the value that was best on the other folds.
"""

import numpy as np

from bench.accuracy.tracks import (
    FOLDS,
    by_group,
    corpus_parser,
    fold_of,
    load_tracks,
    score_offline,
    score_tracks,
    write_fitted,
)
from rtmeter import load_config

_WORTH = {
    **{"beat_f": 1.0, "downbeat_f": 0.3, "levels_f": 0.3, "live_f": 0.7, "change_f3": 0.3},
    **{"change_f05": 0.2, "pfm": 0.3, "false_per_min": -0.15, "relock_s": -0.01},
}
_SHOWN = ("beat_f", "downbeat_f", "levels_f", "change_f3", "change_f05", "pfm", "false_per_min")


def merit(tracks, scores, chosen) -> float:
    table = by_group([tracks[i] for i in chosen], [scores[i] for i in chosen])
    table.get("mixes", {}).pop("false_per_min", None)
    return sum(_WORTH.get(key, 0) * value for row in table.values() for key, value in row.items())


def show(name, tracks, scores) -> None:
    rows = (
        f"{group} " + " ".join(f"{row[key]:.3f}".lstrip("0") for key in _SHOWN if key in row)
        for group, row in by_group(tracks, scores).items()
    )
    print(
        f"{name} {merit(tracks, scores, range(len(tracks))):.3f} | {' | '.join(rows)}", flush=True
    )


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("trials", nargs="+", metavar="KEY=A,B,C")
    parser.add_argument("--sets", nargs="+", help="only these")
    parser.add_argument("--offline", action="store_true", help="score rtmeter analyze")
    parser.add_argument("--write", action="store_true", help="put the best in config/fitted.toml")
    args = parser.parse_args()
    tracks = [t for t in load_tracks(args) if t.group in (args.sets or [t.group])]
    folds, kept, known = np.array([fold_of(track) for track in tracks]), args.set, {}

    def scored(overrides):
        config = load_config(overrides=overrides)
        if config not in known:
            known[config] = (score_offline if args.offline else score_tracks)(tracks, config)
        show(overrides[-1], tracks, known[config])
        return known[config]

    print("Each set shows those that it has of", ", ".join(_SHOWN))
    for key, values in (trial.split("=") for trial in args.trials):
        runs = {value: scored([*kept, f"{key}={value}"]) for value in values.split(",")}
        *picks, best = (
            max(runs, key=lambda v: merit(tracks, runs[v], np.flatnonzero(folds != fold)))
            for fold in range(FOLDS + 1)
        )
        show("  cross-validated", tracks, [runs[picks[fold]][i] for i, fold in enumerate(folds)])
        kept.append(f"{key}={best}")
    for section, name in (
        trial.partition("=")[0].split(".") for trial in args.trials if args.write
    ):
        write_fitted(section, {name: getattr(getattr(load_config(overrides=kept), section), name)})
    print(*kept)


if __name__ == "__main__":
    main()
